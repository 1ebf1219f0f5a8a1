#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/exec/operations.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/bdf/proposals.hpp>
#include <dagnet/ode/integrate/driver.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/program/events/events.hpp>

namespace dagnet {

Stepping Stepping::with_steps(std::size_t count) const {
  const std::shared_ptr<const StepSchedule> own =
      schedule && count != steps ? schedule->resized(count) : schedule;
  return {own ? own->steps() : count, 0, own};
}

std::string stepping_text(const Stepping& stepping) {
  if (stepping.schedule) {
    return "a schedule of " + count_of(stepping.steps, "step");
  }
  return stepping.steps > 0 ? count_of(stepping.steps, "equal step")
                            : fmt::format("a tolerance of {:g}", stepping.tolerance);
}

double Integration::next_break(double t) const {
  const auto next = std::ranges::upper_bound(breaks, t);
  return next == breaks.end() ? interval.high : std::min(*next, interval.high);
}

SolveProgram with_equal_steps(const Problem& problem, const Step& step) {
  SolveProgram program(equation_of(problem), step);
  add_equal_steps(program);
  return program;
}

SolveProgram with_schedule(const Problem& problem, const Step& step, const HybridSystem* system) {
  SolveProgram program(equation_of(problem), step);
  add_scheduled_steps(program, system != nullptr);
  if (system != nullptr) {
    add_doses(program, *system);
  }
  return program;
}

SolveProgram with_control(const Problem& problem, const Step& step, ControlOptions options,
                          const HybridSystem* system) {
  SolveProgram program(equation_of(problem), step);
  if (system != nullptr) {
    begin_events(program, *system);
  }
  add_scaled_tolerance(program, problem);
  options.has_max_step = problem.max_step < infinity;
  add_step_size_control(program, options);
  if (system != nullptr) {
    add_events(program, *system);
  }
  return program;
}

SolveProgram with_control(const Problem& problem, const Method& pair, const HybridSystem* system,
                          const Backend& backend) {
  if (pair.is_bdf) {
    SolveProgram program(equation_of(problem), pair.whole);
    begin_proposals(program, problem, backend);
    if (system != nullptr) {
      begin_events(program, *system);
    }
    add_scaled_tolerance(program, problem);
    add_proposals(program);
    if (system != nullptr) {
      add_events(program, *system);
    }
    return program;
  }
  require_estimate(pair);
  return with_control(problem, pair.adaptive.value(), {{estimate_order(pair)}}, system);
}

Driver::Driver(const Problem& problem, SolveProgram program, const Backend& backend)
    : problem_(problem),
      program_(std::move(program)),
      columns_(program_, Slot::Role::differentiated),
      backend_(backend),
      init_([this] { return applying(program_.init); }, compiled_quickly(backend)),
      turn_([this] { return turn(0); }, backend),
      sensitive_turn_([this] { return turn(program_.step().weights()); }, backend),
      starting_turn_([this] { return starting_turn(0); }, backend),
      sensitive_starting_turn_([this] { return starting_turn(program_.step().weights()); },
                               backend),
      on_event_([this] { return applying(program_.on_event); }, compiled_quickly(backend)) {}

std::size_t Driver::usual_groups() const {
  if (!problem_.is_small() || program_.bdf) {
    return 1;
  }
  // The stages of a small state wait for each other, and more lanes fill those waits.
  constexpr std::size_t few_variables = 4;
  return problem_.size() <= few_variables ? most_groups : most_interleaved;
}

double Driver::operations(bool is_starting) const {
  return operations_of(is_starting ? starting_turn(0) : turn(0));
}

Program Driver::applying(const std::vector<SolveProgram::Block>& blocks) const {
  SlotValues values = columns_.inputs(*graph_);
  apply_blocks(blocks, values);
  return columns_.in_place(values, Slot::Role::given);
}

Recurrence Driver::recurrence(SlotValues& values, Graph& graph) const {
  Exprs before = columns_.flattened(values, Slot::Role::differentiated);
  program_.turn(values);
  return {std::move(before), columns_.flattened(values, Slot::Role::differentiated),
          graph.weights(0, program_.step().weights())};
}

Program Driver::starting_turn(std::size_t sensitivities) const {
  SlotValues values =
      columns_.inputs(*graph_, 0, columns_.through(Slot::Role::differentiated) * sensitivities);
  program_.turn(values, true);
  return columns_.in_place(values, Slot::Role::moving);
}

Program Driver::turn(std::size_t sensitivities) const {
  const Lengths parts = columns_.parts_through(Slot::Role::differentiated);
  const std::size_t first = columns_.through(Slot::Role::moving);
  const std::size_t gap = total_of(parts) * sensitivities;
  SlotValues values = columns_.inputs(*graph_, 0, gap);
  const Recurrence step = recurrence(values, *graph_);
  Program kernel = columns_.in_place(values, Slot::Role::moving);
  if (!columns_.has_arrays()) {
    append(kernel.outputs, sensitivities > 0 ? step.forward(graph_->inputs(first, gap)) : Exprs());
    kernel.outputs = share_reciprocals(kernel.outputs);
  } else if (sensitivities > 0) {
    // One forward sweep is written, and run for each weight in turn.
    kernel.sweeps = {sensitivities, kernel.outputs.size(), columns_.count() + gap};
    Exprs seeds = inputs_of(*graph_, first, parts);
    for (std::size_t p = 0; p < sensitivities; ++p) {
      seeds.push_back(
          compute(Op::equal, graph_->input(kernel.sweeps.counter), static_cast<double>(p)));
    }
    append(kernel.outputs, push_forward(step.after, chained(step.before, step.weights), seeds));
    append(kernel.lengths, parts);
  }
  return kernel;
}

bool Driver::carries() const {
  return program_.has(slot::carried) &&
         (program_.step().memory().empty() || program_.step().first_slope());
}

Table Driver::given_slots(const std::vector<Integration>& integrations, std::size_t width) const {
  Table slots(integrations.size(), width);
  const auto give = [&](std::string_view name, auto values_of) {
    if (program_.has(name)) {
      const std::size_t column = columns_.of(name);
      for (std::size_t i = 0; i < integrations.size(); ++i) {
        slots.set_sample(i, values_of(integrations[i]), column);
      }
    }
  };
  using One = const Integration&;
  give(slot::state, [](One one) { return std::span(one.state); });
  give(slot::parameters, [](One one) { return one.member; });
  give(slot::weights, [](One one) { return one.weights; });
  give(slot::atol, [](One one) { return one.atol; });
  give(slot::begin, [](One one) { return std::array{one.interval.low}; });
  give(slot::end, [](One one) { return std::array{one.interval.high}; });
  if (program_.has(slot::steps)) {
    give(slot::steps, [](One one) { return std::array{static_cast<double>(one.stepping.steps)}; });
    give(slot::step_size, [](One one) { return std::array{one.step_size()}; });
  }
  give(slot::rtol, [](One one) { return std::array{one.stepping.tolerance}; });
  give(slot::max_step,
       [this](One one) { return std::array{std::min(problem_.max_step, one.max_step)}; });
  give(slot::stop, [](One one) { return std::array{one.next_break(one.interval.low)}; });
  give(slot::stretch, [](One one) {
    return std::array{one.interval.low, one.next_break(one.interval.low)};
  });
  return slots;
}

InitialConditions Driver::prepare(std::vector<Integration> integrations) const {
  Table slots = given_slots(integrations, columns_.count());
  slots.pad();
  const auto runner = init_.runner();
  runner->serve(integrations.size());
  runner->run(slots.from(0), slots.from(0), slots.groups());
  slots.pad();
  return {std::move(integrations), std::move(slots)};
}

}  // namespace dagnet
