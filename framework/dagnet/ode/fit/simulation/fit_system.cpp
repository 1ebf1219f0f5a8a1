#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/ode/fit/simulation/fit_system.hpp>
#include <dagnet/ode/fit/simulation/variational.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/ode/program/dense_output.hpp>

namespace dagnet {
namespace {

/// Steps end on the times of the measurements, where the state may be pulled towards them.
SolveProgram fitting_program(const Problem& problem, const HybridSystem* system,
                             bool has_given_state, const Method& method, const Backend& backend) {
  SolveProgram program =
      method.is_bdf
          ? with_control(problem, method, system, backend)
          : with_control(problem, method.whole,
                         {.controller = {estimate_order(method)}, .has_stops = true}, system);
  if (!has_given_state) {
    add_initial_state(program, problem);
  }
  add_samples(program);
  return program;
}

/// In nanoseconds, for BDF's one lane or for a whole vector.
double work_of_one_evaluation(const Driver& driver, const Method& method) {
  if (!method.is_bdf) {
    return (60 + 0.45 * driver.operations()) / static_cast<double>(driver.program().step().cost());
  }
  const Problem& problem = driver.problem();
  const auto [of_slopes, of_solve, of_factors] =
      Jacobian(problem, problem.own_size()).cost(problem);
  return 60 + 0.5 * of_slopes + 12 * static_cast<double>(problem.size()) +
         0.7 * static_cast<double>(1 + problem.derivatives()) * of_solve + 0.02 * of_factors;
}

}  // namespace

double size_of_varied(const MeasuredSeries& series, std::span<const double> member,
                      const Precision& precision, std::size_t which) {
  const double size =
      std::max(std::abs(member[series.varied[which]]), precision.weight_sizes[which]);
  return size > 1e-150 ? size : 1;
}

FitSystem::FitSystem(const MeasuredSeries& series, const Problem& equation, const Method& method,
                     Carries carries, const Backend& backend)
    : series_(series),
      method_(method),
      carries_(carries),
      derivatives_(carries == Carries::all ? series.varied.size()
                                           : (carries == Carries::one ? 1 : 0)),
      has_given_state_(equation.equilibration != nullptr),
      problem_(variational_problem(
          equation, &equation == &series.problem ? series.formulas.value().parts : Exprs(),
          series.varied, derivatives_, carries == Carries::one)),
      hybrid_(HybridSystem::of(problem_,
                               {.switches = derivatives_ == 0 && problem_.text().has_jumps() &&
                                            equation.text().nonnegative.empty()})),
      flow_(hybrid_ ? hybrid_->flow() : problem_),
      driver_(flow_, fitting_program(flow_, hybrid_.get(), has_given_state_, method, backend),
              backend),
      sampling_(driver_, equation.size()),
      work_of_evaluation_(work_of_one_evaluation(driver_, method)) {
  if (series.data.has_records) {
    between_.emplace(between_records(problem_, problem_.interval));
  }
}

Vector FitSystem::member_for(std::span<const double> member, const Precision& precision,
                             const Vector& seeds) const {
  // A derivative times the size of its parameter may be this much less accurate than the state.
  constexpr double slack = 10;
  Vector own = chained(Vector(), member, precision.scale);
  double length = 0;
  for (std::size_t p = 0; carries_ != Carries::none && p < series_.varied.size(); ++p) {
    const double size = size_of_varied(series_, member, precision, p);
    carries_ == Carries::all ? own.push_back(slack / size)
                             : void(length += std::abs(seeds[p]) / size);
  }
  return carries_ == Carries::one ? chained(std::move(own), std::array{slack * length}, seeds)
                                  : own;
}

Vector FitSystem::first_state(std::span<const double> own_member, double t,
                              const StateWithSlopes* first, const Vector& seeds) const {
  if (first == nullptr || !has_given_state_) {
    return has_given_state_ ? problem_.initial(own_member, t) : Vector();
  }
  if (carries_ == Carries::none) {
    return first->state;
  }
  return chained(first->state, carries_ == Carries::one ? first->slopes * seeds
                                                        : transposed(first->slopes).entries);
}

std::vector<Ending> FitSystem::run(std::vector<Integration> integrations,
                                   const Ensemble::Observer& observer) const {
  for (Integration& own : integrations) {
    if (hybrid_ && flow_.switches.has_breaks()) {
      own.breaks = hybrid_->breaks(own.member, own.interval).for_tolerance(own.stepping.tolerance);
    }
  }
  const InitialConditions initial = driver_.prepare(std::move(integrations));
  Ensemble ensemble(driver_, initial,
                    {.groups = driver_.usual_groups(),
                     .refills = true,
                     .stops_at_times = true,
                     .sampling = &sampling_});
  ensemble.run(observer);
  std::vector<Ending> endings = ensemble.endings();
  for (std::size_t i = 0; i < endings.size(); ++i) {
    // An event that stops the solution leaves the later measurements without a value.
    if (endings[i].has_arrived() && endings[i].rows < initial.integrations[i].times.size()) {
      endings[i].how = Termination::collapsed;
    }
  }
  return endings;
}

std::pair<SteadyState, Ending> FitSystem::settle(Integration integration) const {
  constexpr double intervals = 1e12;  // Unless they go on for ever, the later breaks count too.
  const Range interval = integration.interval;
  for (const double reach : {intervals, 1.0}) {
    const Range within{interval.low,
                       interval.low + reach * std::max(interval.high - interval.low, 1e-9)};
    const Breaks found = hybrid_ ? hybrid_->breaks(integration.member, within)
                                 : problem_.switches.breaks(integration.member, within);
    integration.breaks = found.times;
    if (found.is_complete) {
      break;
    }
  }
  const InitialConditions initial = driver_.prepare({until_steady(std::move(integration))});
  Ensemble ensemble(driver_, initial, {.groups = 1});
  SteadyState found = find_steady_state(driver_, problem_, ensemble);
  return {std::move(found), ensemble.endings()[0]};
}

Ending FitSystem::follow(const Experiment& experiment, const Vector& member,
                         const Precision& precision, Matrix& rows) const {
  std::unique_lock lock(mutex_);
  std::unique_ptr<const Solver>& solver =
      solvers_[{precision.tolerance, precision.most_evaluations}];
  if (!solver) {
    solver = std::make_unique<Solver>(between_.value(), method_,
                                      SolveOptions{.stepping = {0, precision.tolerance},
                                                   .most_evaluations = precision.most_evaluations},
                                      Vector{infinity}, driver_.backend());
  }
  lock.unlock();
  const Subject subject = experiment.subject->observed_at(experiment.stops);
  const SubjectSolution found = solve_subject(problem_, *solver, subject, member);
  Ending ending{found.status == MemberStatus::exhausted ? Termination::exhausted
                                                        : Termination::collapsed};
  ending.how = found.status == MemberStatus::ok ? Termination::arrived : ending.how;
  ending.evaluations = found.evaluations;
  const std::size_t size = series_.problem.size();
  for (std::size_t k = 0; k < subject.records.size(); ++k) {
    const auto row = std::span(found.rows).subspan(k * solver->width(), solver->width());
    if (subject.records[k].is_observation && !std::isnan(row[0])) {
      std::ranges::copy(chained(Vector(), row.first(size), row.last(rows.columns - size)),
                        rows.row(ending.rows++).begin());
      ending.t = subject.records[k].time;
    }
  }
  return ending;
}

double FitSystem::work_of(const Ending& ending, std::size_t together) const {
  constexpr double of_integration = 1500;
  constexpr double of_record = 5000;
  const double share =
      method_.is_bdf ? 1
                     : static_cast<double>(groups_for(together)) / static_cast<double>(together);
  return of_integration +
         static_cast<double>(ending.rows) *
             (between_ ? of_record : static_cast<double>(40 + 3 * width())) +
         share * work_of_evaluation_ * static_cast<double>(ending.evaluations);
}

}  // namespace dagnet
