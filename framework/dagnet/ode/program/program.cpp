#include <dagnet/base/text.hpp>
#include <dagnet/ode/program/program.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {

SlotValues::SlotValues(const SolveProgram& program, const std::function<Exprs(const Slot&)>& leaves,
                       Exprs shared_weights)
    : program_(&program), shared_weights_(std::move(shared_weights)) {
  for (const Slot& slot : program.slots()) {
    values_[slot.name] = leaves(slot);
  }
}

const Exprs& SlotValues::operator[](std::string_view name) const {
  static const Exprs none;
  const auto found = values_.find(name);
  return found == values_.end() ? none : found->second;
}

SolveProgram::SolveProgram(std::shared_ptr<const Equation> equation, const Step& step)
    : equation_(std::move(equation)), step_(&step) {
  add_like_state(slot::state, Slot::Role::differentiated);
  add(slot::parameters, Slot::Role::given, Lengths(equation_->parameters(), 1));
  add(slot::begin, Slot::Role::given);
  add(slot::end, Slot::Role::given);
}

bool SolveProgram::has(std::string_view name) const {
  return find_named(slots_, name) != nullptr;
}

void SolveProgram::add(std::string_view name, Slot::Role role, Lengths parts, bool is_vector) {
  if (has(name)) {
    throw Error("two parts of a solve's program have a slot named " + quote(name));
  }
  slots_.push_back({std::string(name), role, std::move(parts), is_vector});
}

Attempt SolveProgram::turn(SlotValues& values, bool is_starting) const {
  Attempt attempt = (is_starting ? try_starting_step : try_step)(values);
  SlotValues accepted = values;
  for (const auto& block : on_accept) {
    block(attempt, accepted);
  }
  for (const Slot& slot : slots_) {
    values[slot.name] = part_by_part([&](Expr a, Expr b) { return where(attempt.accepted, a, b); },
                                     accepted[slot.name], values[slot.name]);
  }
  return attempt;
}

void apply_blocks(const std::vector<SolveProgram::Block>& blocks, SlotValues& values) {
  for (const SolveProgram::Block& block : blocks) {
    block(values);
  }
}

}  // namespace dagnet
