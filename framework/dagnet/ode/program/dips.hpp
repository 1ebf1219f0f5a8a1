// A part of a solve's program that notes a variable which dips to its absolute tolerance and grows
// back. It brings the relative error of its trough along, which may be of any size.
#pragma once

#include <dagnet/ode/program/peaks.hpp>
#include <dagnet/ode/program/program.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {

namespace slot {
/// Both are for each part that can regrow.
constexpr std::string_view trough = "trough";
constexpr std::string_view has_dipped = "has_dipped";
}  // namespace slot

/// As the slot `atol` of such a part, this leaves only the relative tolerance, whatever its peak.
constexpr double no_atol = 1e-300;

/// It needs step-size control.
inline void add_dip_test(SolveProgram& program, const Problem& problem) {
  std::vector<std::size_t> parts;
  for (std::size_t part = 0; part < problem.parts.size(); ++part) {
    parts.insert(parts.end(), problem.signs()[part].can_regrow ? 1 : 0, part);
  }
  if (program.has(slot::peak)) {
    program.absolute_tolerance = [parts,
                                  usual = program.absolute_tolerance](const SlotValues& values) {
      Exprs atol = usual(values);
      for (const std::size_t part : parts) {
        atol[part] = where(is_below(no_atol, values[slot::atol][part]), atol[part], no_atol);
      }
      return atol;
    };
  }
  const Lengths lengths = mapped(parts, [&](std::size_t part) { return problem.parts[part]; });
  program.add(slot::trough, Slot::Role::moving, lengths, true);
  program.add(slot::has_dipped, Slot::Role::moving, lengths, true);
  program.init.emplace_back([](SlotValues& values) {
    std::ranges::fill(values[slot::trough], infinity);
    std::ranges::fill(values[slot::has_dipped], 0);
  });
  program.on_accept.emplace_back([parts](const Attempt& attempt, SlotValues& values) {
    // The error that has grown back counts from so many tolerances on, or this share of the value.
    constexpr double many = 100;
    constexpr double large_share = 0.1;
    const Expr share = least_of(many * values.one(slot::rtol), large_share);
    const Exprs atol = values.program().absolute_tolerance(values);
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const Expr size = magnitude(values[slot::state][parts[k]]);
      const Expr allowed = atol[parts[k]];
      Expr& trough = values[slot::trough][k];
      trough = where(is_below(size, magnitude(attempt.from.state[parts[k]])),
                     least_of(trough, size), trough);
      const Expr counts =
          is_below((trough + allowed) * (many * allowed + share * size), size * allowed);
      values[slot::has_dipped][k] = most_of(values[slot::has_dipped][k], counts);
    }
  });
}

}  // namespace dagnet
