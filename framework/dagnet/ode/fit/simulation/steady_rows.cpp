// The simulator's steady states: before a series begins, and as its last time.
#include <dagnet/base/lists.hpp>
#include <dagnet/ode/fit/simulation/simulator.hpp>

namespace dagnet {
namespace {

/// Long steps of the implicit Euler method take the derivatives the rest of their way.
void add_steady_steps(const Vector& state, BdfRecord& record) {
  constexpr int count = 12;
  const double age = record.points.back().time() - record.points[0].time();
  for (int k = 0; k < count; ++k) {
    BdfRecord::Point next = record.points.back();
    next.elapsed += 4 * age;
    next.order = 1;
    record.points.push_back(next);
    record.states.append_row(state);
  }
}

}  // namespace

/// Null if there is none. The simulation then says why.
std::shared_ptr<const StateWithSlopes> Simulator::steady_state(const Problem& equation,
                                                               const SimulationInput& input,
                                                               const Precision& precision,
                                                               bool with_slopes,
                                                               Simulation& simulation) const {
  // Mostly Newton's method gives it all its digits, but it may depend on the way there too.
  constexpr double loosest = 1e-6;
  constexpr std::size_t least_evaluations = 20'000;
  const bool sweeps = with_slopes && !equation.text().has_jumps() && !equation.needs_bdf();
  const Carries carries = sweeps ? Carries::one : (with_slopes ? Carries::all : Carries::none);
  const FitSystem& own = system(equation, carries, Method::bdf_name);
  const Vector seeds = mixed_seeds(input, precision);
  const Vector member = own.member_for(input.member, precision, seeds);
  const double begin =
      &equation == &series_.problem ? input.experiment->begin : equation.interval.low;
  const std::size_t size = equation.size();
  BdfRecord record{{}, Matrix(0, size)};
  const Stepping stepping{0, std::min(precision.tolerance, loosest)};
  const auto [found, ending] =
      own.settle({.member = member,
                  .interval = {begin, std::max(begin, equation.interval.high)},
                  .stepping = stepping,
                  .state = own.first_state(member, begin, simulation.first.get(), seeds),
                  .most_evaluations = least_evaluations + 4 * precision.most_evaluations,
                  .record = sweeps ? &record : nullptr});
  simulation.work += 2 * own.work_of(ending, 1);
  if (found.how != Termination::arrived) {
    simulation.ending.how = Termination::collapsed;
    simulation.cause =
        found.cause.empty() ? "an event stops the solution before it is steady" : found.cause;
    return nullptr;
  }
  auto steady = std::make_shared<StateWithSlopes>(StateWithSlopes{slice(found.state, 0, size)});
  if (sweeps) {
    add_steady_steps(steady->state, record);
    const BdfSweep& sweep = sweep_of(equation);
    steady->slopes = sweep.forward(
        record, input.member, first_slopes(equation, input, simulation, begin), {}, simulation);
    simulation.work += sweep.work_of_step() * static_cast<double>(record.points.size());
  } else if (with_slopes) {
    Matrix by_parameter(series_.varied.size(), size);
    by_parameter.entries = slice(found.state, size, by_parameter.entries.size());
    steady->slopes = transposed(by_parameter);
  }
  return steady;
}

/// Many groups mostly share a few conditions to settle under.
void Simulator::equilibrate(std::span<const SimulationInput> inputs, const Precision& precision,
                            bool with_slopes, std::span<Simulation> simulations) const {
  std::map<Vector, std::size_t> places;
  std::vector<std::vector<std::size_t>> sharing;
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const Vector key =
        mapped(read_by_equilibration_, [&](std::size_t k) { return inputs[i].member[k]; });
    if (inputs[i].experiment->equilibrates) {
      const bool is_new = !all_finite(key) || places.try_emplace(key, sharing.size()).second;
      (is_new ? sharing.emplace_back() : sharing[places[key]]).push_back(i);
    }
  }
  parallel_for(sharing.size(), [&](std::size_t k) {
    Simulation& leader = simulations[sharing[k][0]];
    leader.first = steady_state(*series_.problem.equilibration, inputs[sharing[k][0]], precision,
                                with_slopes, leader);
    leader.cause = leader.first ? "" : "under 'equilibrate', " + leader.cause;
    for (const std::size_t i : std::span(sharing[k]).subspan(1)) {
      simulations[i].first = leader.first;
      simulations[i].ending = leader.ending;
      simulations[i].cause = leader.cause;
    }
  });
}

void Simulator::add_steady_row(const SimulationInput& input, const Precision& precision,
                               bool with_slopes, Simulation& simulation) const {
  const auto steady = steady_state(series_.problem, input, precision, with_slopes, simulation);
  if (!steady) {
    return;
  }
  const std::size_t stop = simulation.values.rows - 1;
  // What depends on the time has long settled by then.
  constexpr double late = 1e12;
  const double t = late * std::max(series_.problem.interval.high, 1.0);
  const FitSystem& plain = system(series_.problem, Carries::none, Method::bdf_name);
  std::ranges::copy(chained(plain.problem().outputs_at(
                                t, steady->state, plain.member_for(input.member, precision, {})),
                            steady->state),
                    simulation.values.row(stop).begin());
  simulation.ending.rows = stop + 1;
  if (with_slopes) {
    sweep_of(series_.problem).observe(input.member, t, steady->slopes, stop, simulation);
  }
}

}  // namespace dagnet
