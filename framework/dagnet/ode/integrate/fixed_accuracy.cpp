// The measurement of accuracy with fixed steps.
#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <functional>
#include <map>
#include <numeric>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>

namespace dagnet {
namespace {

/// One member at one budget.
struct Case {
  std::size_t member;
  std::size_t budget;  ///< Its place in the list.
  Stepping stepping;
  std::size_t method = 0;  ///< Counted from its group's first.
};

/// A driver, and the places in the list of the methods that it runs.
struct MethodGroup {
  const Driver* driver;
  std::span<const std::size_t> methods;
  std::vector<Vector> weights = {};  ///< Of each, if there are several.
};

/// Some cases, for groups of equal cost. Those pass the same times, and share the true states
/// there.
struct CaseBatch {
  std::span<const MethodGroup> groups;
  std::vector<Case> cases = {};
};

/// The true states after the steps from `done` on: for each step a table like an ensemble's.
void sample_stretch(const TrueSolutions& truth, const CaseBatch& batch, const Ensemble& ensemble,
                    std::size_t count, Table& targets) {
  const std::size_t size = truth.problem().size();
  const std::size_t width = groups_for(batch.cases.size()) * lanes;
  const std::size_t done = ensemble.turns();
  Vector times(count);
  Vector states(count * size);
  for (std::size_t lane = 0; lane < batch.cases.size() && batch.cases[lane].stepping.steps > done;
       ++lane) {
    const auto& [member, budget, stepping, method] = batch.cases[lane];
    if (lane == 0 || method == 0) {  // Or else the lane before has the same times.
      const Integration& own = ensemble.integration(lane);
      std::ranges::generate(times, [&, k = done]() mutable { return own.time_after(++k); });
      truth.sample(member, times, states);
    }
    double* cell = &targets(lane, 0);
    for (std::size_t k = 0; k < count; ++k, cell += width * size) {
      for (std::size_t c = 0; c < size; ++c) {
        cell[c * lanes] = states[k * size + c];
      }
    }
  }
}

/// The largest errors, a row for each of the batch's groups.
Matrix largest_errors(const CaseBatch& batch, const TrueSolutions& truth, double begin) {
  const std::size_t size = truth.problem().size();
  const std::size_t groups = groups_for(batch.cases.size());
  const std::size_t stretch = std::clamp<std::size_t>(4096 / size, 1, 256 / groups);
  std::deque<InitialConditions> initial;
  std::deque<Ensemble> ensembles;
  for (const MethodGroup& group : batch.groups) {
    initial.push_back(group.driver->prepare(mapped(batch.cases, [&](const Case& one) {
      Integration integration = integration_of(truth, one.member, begin, one.stepping);
      integration.weights = group.weights.empty() ? integration.weights : group.weights[one.method];
      return integration;
    })));
    ensembles.emplace_back(*group.driver, initial.back(), Launch{.groups = groups});
  }
  Table targets(stretch * groups * lanes, size);
  Table units(batch.cases.size(), size);
  for (std::size_t lane = 0; lane < units.samples(); ++lane) {
    units.set_sample(lane, truth.units(batch.cases[lane].member));
  }
  const auto raise_errors = batch.groups[0].driver->backend().simd->raise_errors;
  Matrix errors(ensembles.size(), groups * lanes);
  // A lane that has ended takes steps of length 0 beside the others, and 0 times a slope that is
  // not finite is NaN. So its error is set aside after its own last step.
  Matrix finals = errors;
  std::vector<std::size_t> going(ensembles.size(), batch.cases.size());
  for (std::size_t done = 0; done < batch.cases.front().stepping.steps; done += stretch) {
    sample_stretch(truth, batch, ensembles[0], stretch, targets);
    for (std::size_t i = 0; i < ensembles.size(); ++i) {
      ensembles[i].run({[&](const Ensemble& now) {
        const std::size_t k = now.turns() - done - 1;
        for (std::size_t group = 0; group < now.moved_groups(); ++group) {
          raise_errors(now.state(group), targets.from(k * groups + group).data,
                       units.from(group).data, size, &errors(i, group * lanes));
        }
        for (std::size_t& count = going[i]; count > 0 && !now.is_running(count - 1); --count) {
          finals(i, count - 1) = errors(i, count - 1);
        }
        return k + 1 < stretch ? 1 : Ensemble::pause;
      }});
    }
  }
  return finals;
}

/// Mostly each method has a driver, into which its weights are folded. But few
/// members leave lanes empty, so then Runge-Kutta methods of equal cost share one driver, and each
/// lane gets its tableau as weights.
class MethodGroups {
 public:
  MethodGroups(const std::vector<Method>& methods, const TrueSolutions& truth, bool is_scheduled,
               const Backend& backend) {
    const Problem& problem = flow_of(truth, is_scheduled);
    for (std::size_t i = 0; i < methods.size(); ++i) {
      const Method& method = methods[i];
      const bool can_share = truth.members().rows < lanes && !truth.problem().is_field() &&
                             method.family != nullptr && method.tableau &&
                             fixed_step_part(*method.tableau).stages() == method.cost();
      alike_[{method.cost(), method.fixed.starting_steps(), method.fixed.cost_of(limits::history),
              can_share}]
          .push_back(i);
    }
    for (const auto& [kind, alike] : alike_) {
      std::vector<MethodGroup>& groups = by_kind.emplace_back();
      if (std::get<bool>(kind) && alike.size() > 1) {
        const auto layouts = mapped(alike, [&](std::size_t i) {
          const Tableau used = fixed_step_part(*methods[i].tableau);
          return Layout<double>()
              .add_triangle("a", used.a)
              .add_row("b", used.b)
              .add_row("c", used.c);
        });
        const Step& step = family_step(families().front(), layouts[0]);
        SolveProgram program = fixed_program(truth, step, is_scheduled);
        program.add(slot::weights, Slot::Role::given, Lengths(step.weights(), 1));
        groups.push_back({&drivers_.emplace_back(problem, std::move(program), backend), alike,
                          mapped(layouts, std::mem_fn(&Layout<double>::flattened))});
        continue;
      }
      for (const std::size_t& i : alike) {
        groups.push_back(
            {&drivers_.emplace_back(problem, fixed_program(truth, methods[i].fixed, is_scheduled),
                                    backend),
             {&i, 1}});
      }
    }
  }

  std::vector<std::vector<MethodGroup>> by_kind;

 private:
  /// Those that take as many steps for any budget.
  std::map<std::tuple<std::size_t, std::size_t, std::size_t, bool>, std::vector<std::size_t>>
      alike_;
  std::deque<Driver> drivers_;
};

}  // namespace

std::vector<Accuracy> measure_fixed(const TrueSolutions& truth, double begin,
                                    const std::vector<Method>& methods,
                                    const std::vector<std::size_t>& budgets, const Backend& backend,
                                    const Stepping& spread) {
  if (!truth.is_kept()) {
    return member_by_member(truth, [&](const TrueSolutions& one) {
      return measure_fixed(one, begin, methods, budgets, backend, spread);
    });
  }
  const std::size_t members = truth.members().rows;
  // A field's lanes run one after the other, so one that has ended would still take its time.
  const std::size_t most_lanes =
      truth.problem().is_field() ? std::gcd(members, lanes) : most_interleaved * lanes;
  std::vector<std::size_t> falling(budgets.size());
  std::iota(falling.begin(), falling.end(), 0);
  std::ranges::stable_sort(falling, std::greater(), [&](std::size_t b) { return budgets[b]; });
  const MethodGroups all(methods, truth, spread.schedule != nullptr, backend);
  std::vector<CaseBatch> batches;
  for (const std::vector<MethodGroup>& groups : all.by_kind) {
    const Step& step = methods[groups[0].methods[0]].fixed;
    const std::vector<Stepping> steppings = mapped(
        budgets, [&](std::size_t budget) { return spread.with_steps(step.steps_for(budget)); });
    const std::size_t sharing = groups[0].methods.size();
    for (std::size_t job = 0; job < budgets.size() * members * sharing; ++job) {
      const std::size_t b = falling[job / sharing / members];
      if (steppings[b].steps > 0 && step.cost_of(steppings[b].steps) <= budgets[b]) {
        if (job % most_lanes == 0) {
          batches.push_back({groups});
        }
        batches.back().cases.push_back({job / sharing % members, b, steppings[b], job % sharing});
      }
    }
  }

  Matrix errors(methods.size() * budgets.size(), members);
  std::ranges::fill(errors.entries, infinity);  // Stands for a budget too small for one step.
  parallel_for(batches.size(), [&](std::size_t v) {
    const CaseBatch& batch = batches[v];
    const Matrix found = largest_errors(batch, truth, begin);
    for (std::size_t i = 0; i < found.rows; ++i) {
      for (std::size_t lane = 0; lane < batch.cases.size(); ++lane) {
        const Case& one = batch.cases[lane];
        errors(batch.groups[i].methods[one.method] * budgets.size() + one.budget, one.member) =
            found(i, lane);
      }
    }
  });

  std::vector<Accuracy> rows;
  for (std::size_t row = 0; row < errors.rows; ++row) {
    rows.push_back(
        {methods[row / budgets.size()].name, static_cast<double>(budgets[row % budgets.size()])});
    std::ranges::for_each(errors.row(row),
                          [&](double error) { rows.back().add_error(error, truth); });
  }
  return rows;
}

}  // namespace dagnet
