// Where the slots of a solve's program lie in the columns of a table.
#pragma once

#include <dagnet/exec/tape.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

/// They lie in the order of their roles, so those that a block writes in place come first.
class SlotColumns {
 public:
  /// Of the slots from the role `first` on. The program must outlive this.
  SlotColumns(const SolveProgram& program, Slot::Role first);

  /// The first column of a slot. Throws Error if there is none of that name.
  std::size_t of(std::string_view name) const;

  /// How many columns the slots up to this role fill, and their parts.
  std::size_t through(Slot::Role last) const { return total_of(parts_through(last)); }
  Lengths parts_through(Slot::Role last) const;
  std::size_t count() const { return through(Slot::Role::given); }
  bool has_arrays() const { return count() > parts_through(Slot::Role::given).size(); }

  /// The columns from `first` on, as inputs of a kernel. `gap` others follow those that move.
  SlotValues inputs(Graph& graph, std::size_t first = 0, std::size_t gap = 0) const;

  /// The parts of the slots up to this role, in the order of their columns.
  Exprs flattened(const SlotValues& values, Slot::Role last) const;

  /// A kernel's program that gives those slots these values.
  Program in_place(const SlotValues& values, Slot::Role last) const;

 private:
  const SolveProgram& program_;
  std::vector<const Slot*> order_;
};

}  // namespace dagnet
