// Weights that are searched in their logarithms.
#pragma once

#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/network.hpp>

namespace dagnet {

struct Task;

struct Scales {
  /// For each weight, the natural logarithm of its base, or 0 if it is taken as it is. It may be
  /// empty if all are.
  Vector logs_of_bases = {};

  bool is_logarithmic(std::size_t entry) const {
    return entry < logs_of_bases.size() && logs_of_bases[entry] != 0;
  }

  double scaled(std::size_t entry, double value) const;
  double value(std::size_t entry, double scaled) const;
  Vector scaled(Vector values) const;
  /// One that rests on a bound gets just that bound. There may be no bounds.
  Vector values(std::span<const double> scaled, const std::vector<Range>& bounds) const;

  /// Of each value, by its scaled weight.
  Vector slopes(std::span<const double> values) const;
};

/// The same task, in terms of the scaled weights. It adds to the graph of the constraints.
Task on_scales(const Task& task, const Scales& scales, std::size_t weights);

}  // namespace dagnet
