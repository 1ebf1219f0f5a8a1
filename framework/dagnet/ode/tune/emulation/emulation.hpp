// Grows an emulator until it keeps the goal, or until integrating is cheaper.
#pragma once

#include <dagnet/ode/tune/output_errors.hpp>

namespace dagnet {

struct Emulation {
  std::shared_ptr<const Emulator> emulator = {};  ///< Null if it was given up.
  std::size_t terms = 0;
  double operations = 0;     ///< For one member.
  double share_outside = 0;  ///< Of the members, which are integrated.
  std::size_t regions = 0;   ///< Within the ranges, in which it fails.
  /// For each size that it had, about its operations and the digits of its worst sample.
  std::vector<std::pair<double, double>> growth = {};
  std::size_t solutions = 0;      ///< That building it took,
  double fitting_operations = 0;  ///< and what its least squares took.
};

/// `integration` is the operations of one solution.
Emulation emulate(const Problem& problem, const Target& target, const OutputErrors& outputs,
                  double integration, std::uint64_t seed, const Backend& backend);

}  // namespace dagnet
