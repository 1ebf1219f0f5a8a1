#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/ode/bdf/proposals.hpp>
#include <dagnet/ode/program/peaks.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

/// From the time, the stretch, the state and the parameters, to a consistent state and the rates of
/// its algebraic components. Those are NaN if there is none.
class ConsistentState : public Routine {
 public:
  explicit ConsistentState(std::shared_ptr<const CompiledSystem> compiled)
      : compiled_(std::move(compiled)), algebraic_(compiled_->problem().mass().algebraic) {}

  std::size_t results() const override { return compiled_->problem().size() + algebraic_.size(); }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }

  void run(const Batch& batch) const override {
    Vector last;
    Vector found;
    for (std::size_t lane = 0; lane < batch.groups * lanes; ++lane) {
      // Spare lanes repeat the one before.
      if (const Vector x = mapped(batch.arguments, [&](Strip one) { return one[lane]; });
          x != last) {
        found = solved(last = x);
      }
      for (std::size_t k = 0; k < found.size(); ++k) {
        batch.results[k][lane] = found[k];
      }
    }
  }

 private:
  Vector solved(const Vector& arguments) const {
    const std::size_t size = compiled_->problem().size();
    const auto system = compiled_->borrow();
    system->begin(std::span(arguments).subspan(3 + size), {arguments[1], arguments[2]});
    Vector y = slice(arguments, 3, size);
    Vector rates(size, std::nan(""));
    if (system->make_consistent(arguments[0], y)) {
      system->rates(arguments[0], y, rates);
    } else {
      y = slice(arguments, 3, size);
      std::ranges::for_each(algebraic_, [&](std::size_t c) { y[c] = std::nan(""); });
    }
    return chained(y, mapped(algebraic_, [&](std::size_t c) { return rates[c]; }));
  }

  std::shared_ptr<const CompiledSystem> compiled_;
  std::vector<std::size_t> algebraic_;
};

Attempt try_proposal(SlotValues& values) {
  const Expr t = values.one(slot::time);
  const Expr then = values.one(slot::proposed_time);
  Attempt attempt{is_below(t, then), values.point(t), then - t, then, {}};
  attempt.result.next = values[slot::proposed_state];
  if (values.program().veto) {
    values.program().veto(attempt, values);
  }
  const auto chosen = [&](Expr after, Expr before) {
    return where(attempt.accepted, after, before);
  };
  values[slot::state] = part_by_part(chosen, attempt.result.next, attempt.from.state);
  values.one(slot::time) = chosen(then, t);
  values.one(slot::factor) = 1;
  values.one(slot::rejected) = 1 - attempt.accepted;
  values.one(slot::halt) = 0;
  return attempt;
}

}  // namespace

void begin_proposals(SolveProgram& program, const Problem& problem, const Backend& backend) {
  program.bdf = std::make_shared<const CompiledSystem>(problem, backend);
  // A field has no events, so the driver is the first to look at its state, and constrains it.
  if (!problem.has_constraints() || problem.is_field()) {
    return;
  }
  program.add(slot::rates, Slot::Role::moving, Lengths(problem.mass().algebraic.size(), 1));
  program.constrain = [routine = std::make_shared<ConsistentState>(program.bdf)](SlotValues& values,
                                                                                 Expr t) {
    Exprs& state = values[slot::state];
    const Exprs stretch =
        values[slot::stretch].empty() ? Exprs{-infinity, infinity} : values[slot::stretch];
    const Exprs arguments = chained(Exprs{t}, stretch, state, values[slot::parameters]);
    Graph& graph = *graph_of(arguments);
    const Exprs results = graph.results_of(graph.call(routine, arguments));
    state = slice(results, 0, state.size());
    values[slot::rates] = slice(results, state.size(), results.size() - state.size());
  };
}

void add_proposals(SolveProgram& program) {
  using Role = Slot::Role;
  for (const std::string_view name :
       {slot::time, slot::step_size, slot::factor, slot::rejected, slot::halt}) {
    program.add(name, Role::moving);
  }
  for (const std::string_view name :
       {slot::stop, slot::rtol, slot::max_step, slot::proposed_time}) {
    program.add(name, Role::given);
  }
  program.add_like_state(slot::proposed_state, Role::given);
  program.add_like_state(slot::allowed, Role::constant);
  if (program.equation().has_breaks()) {
    program.add(slot::stretch, Role::given, {1, 1});
  }
  program.init.emplace_back([](SlotValues& values) {
    constexpr double first_share = 1e-6;  // It is only the first that a root is sought in.
    SlotValues without_peaks = values;
    std::ranges::fill(without_peaks[slot::peak], 0);
    values[slot::allowed] = values.program().absolute_tolerance(without_peaks);
    values.one(slot::time) = values.one(slot::begin);
    values.one(slot::step_size) =
        first_share *
        least_of(values.one(slot::end) - values.one(slot::begin), values.one(slot::max_step));
    values.one(slot::factor) = 1;
    values.one(slot::rejected) = values.one(slot::halt) = 0;
  });
  program.try_step = try_proposal;
}

}  // namespace dagnet
