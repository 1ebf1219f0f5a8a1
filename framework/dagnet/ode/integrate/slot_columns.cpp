#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/slot_columns.hpp>

namespace dagnet {

SlotColumns::SlotColumns(const SolveProgram& program, Slot::Role first) : program_(program) {
  for (const Slot& slot : program.slots()) {
    if (slot.role >= first) {
      order_.push_back(&slot);
    }
  }
  std::ranges::stable_sort(order_, {}, &Slot::role);
}

std::size_t SlotColumns::of(std::string_view name) const {
  std::size_t column = 0;
  for (const Slot* slot : order_) {
    if (slot->name == name) {
      return column;
    }
    column += total_of(slot->parts);
  }
  throw Error("a solve's program has no slot named " + quote(name));
}

Lengths SlotColumns::parts_through(Slot::Role last) const {
  Lengths parts;
  for (const Slot* slot : order_) {
    append(parts, slot->role <= last ? slot->parts : Lengths());
  }
  return parts;
}

SlotValues SlotColumns::inputs(Graph& graph, std::size_t first, std::size_t gap) const {
  const auto leaves = [&](const Slot& slot) {
    if (slot.role < order_.front()->role) {
      return Exprs();
    }
    const std::size_t passed = slot.role > Slot::Role::moving ? gap : 0;
    return inputs_of(graph, first + of(slot.name) + passed, slot.parts);
  };
  return {program_, leaves,
          graph.weights(0, program_.has(slot::weights) ? 0 : program_.step().weights())};
}

Exprs SlotColumns::flattened(const SlotValues& values, Slot::Role last) const {
  Exprs all;
  for (const Slot* slot : order_) {
    append(all, slot->role <= last ? values[slot->name] : Exprs());
  }
  return all;
}

Program SlotColumns::in_place(const SlotValues& values, Slot::Role last) const {
  return {.outputs = flattened(values, last),
          .in_place = true,
          .lengths = has_arrays() ? parts_through(last) : Lengths()};
}

}  // namespace dagnet
