// One block of a solve's program as statements.
//
// A slot that is one number is a variable of its name. In Python, so is each vector. In C and
// Fortran, vectors are arrays of n numbers: the parts of the state lie end to end in `y`, and those
// of the other slots in `work`, where the given ones come first.
#pragma once

#include <dagnet/formula/formula_text.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

struct Dialect {
  Language language;
  std::string prefix = {};  ///< Of the helpers' names in C.
  std::string arguments =
      {};  ///< What f and its Jacobian take after the usual ones, like ", user".
};

/// The variable of one part of a slot.
std::string variable_of(const Slot& slot, std::size_t part);

/// The program's equation is an open one. The program must outlive this.
class BlockPrinter {
 public:
  BlockPrinter(const SolveProgram& program, Dialect dialect);

  std::string text_of(const std::vector<SolveProgram::Block>& blocks, std::size_t indent);

  /// It first leaves the loop around it, if the program is done.
  std::string turn(std::size_t indent, bool is_starting = false);

  /// How many arrays of `work` the statements so far need.
  std::size_t work_arrays() const { return arrays_ - state_arrays_; }

 private:
  class Writer;

  const SolveProgram& program_;
  Dialect dialect_;
  bool is_by_component_;
  std::map<std::string, std::size_t> first_arrays_;  ///< Of each vector slot.
  std::size_t state_arrays_;
  std::size_t slot_arrays_ = 0;
  std::size_t arrays_ = 0;
};

}  // namespace dagnet
