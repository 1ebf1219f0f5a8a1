// A solve's program as the body of a function in C, Fortran or Python. The exported solvers are
// this text, and so they are the program that the driver runs and the tests check.
#pragma once

#include <dagnet/export/export.hpp>
#include <dagnet/export/printer/block_text.hpp>

namespace dagnet {

// The programs of a method, for an equation that its user supplies.

/// A guard takes the problem's scale as the slot `atol`.
SolveProgram printed_equal_steps(const Exported& method, bool is_guarded = false);
SolveProgram printed_schedule(const Exported& method, bool is_guarded, bool has_breaks);

struct PrintedControl {
  bool has_max_step = true;
  bool has_breaks = false;
  bool follows_sizes = false;  ///< See peaks.hpp. Otherwise the slot `atol` is all there is.
};

SolveProgram printed_control(const Exported& pair, PrintedControl options = {});

struct Printing {
  Dialect dialect;
  std::size_t indent;
  /// The first value of each variable that the function's caller decides, as source text. They are
  /// assigned in the order of the slots.
  std::map<std::string, std::string> given;
  /// Without `init`, the function goes on with an integration that has begun.
  bool begins = true;
  /// With breaks or a schedule: the length of an array `stops`, which has their times and then the
  /// end.
  std::size_t stops = 0;
};

struct PrintedSolver {
  std::string declarations;  ///< Fortran wants them before any statement.
  std::string statements;
  std::size_t work_arrays = 0;
};

/// See block_text.hpp for the variables that it leaves, and the arrays that it needs.
PrintedSolver print_solver(const SolveProgram& program, const Printing& printing);

}  // namespace dagnet
