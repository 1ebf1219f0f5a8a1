// The measurement of accuracy between the steps.
#include <cmath>
#include <numbers>

#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/program/dense_output.hpp>

namespace dagnet {
namespace {

constexpr double times_of_step = 4;
constexpr Range even_times{64, 512};
constexpr std::size_t most_landmarks = 256;
constexpr std::size_t most_values = 2'000'000;  ///< Of one member's rows.

/// Even ones, ever earlier ones, and some wherever the true solution changes fast: a step may pass
/// over a transient, and be right at its end.
Vector test_times(const TrueSolutions& truth, std::size_t member, double steps) {
  constexpr int decades = 9;
  const Range whole{truth.problem().interval.low, truth.end()};
  Vector times;
  // Multiples of the golden ratio keep time with no step.
  const auto add_within = [&](double first, double last) {
    const double share =
        std::fmod(static_cast<double>(times.size() + member) * std::numbers::phi, 1);
    times.push_back(std::lerp(first, last, share));
  };
  const auto time_at = [&](double share) { return std::lerp(whole.low, whole.high, share); };
  const double count =
      std::clamp(std::ceil(times_of_step * steps), even_times.low, even_times.high);
  for (std::size_t k = 0; static_cast<double>(k) < count; ++k) {
    add_within(time_at(static_cast<double>(k) / count),
               time_at(static_cast<double>(k + 1) / count));
  }
  for (int k = 2; k <= 2 * decades; ++k) {
    add_within(time_at(std::pow(0.1, (k + 1) / 2.0)), time_at(std::pow(0.1, k / 2.0)));
  }
  const Vector landmarks = truth.landmarks(member);
  for (std::size_t k = 1; k < landmarks.size(); k += landmarks.size() / most_landmarks + 1) {
    add_within(landmarks[k - 1], std::min(landmarks[k], whole.high));
  }
  std::ranges::sort(times);
  const std::size_t stride = times.size() * truth.problem().size() / most_values + 1;
  std::erase_if(times, [stride, k = std::size_t{0}](double) mutable { return k++ % stride != 0; });
  return times;
}

Driver dense_driver(const TrueSolutions& truth, const Method& method, const Stepping& stepping,
                    const Backend& backend) {
  if (stepping.steps == 0) {
    return controlled_driver(truth, method, backend, true);
  }
  const Problem& flow = flow_of(truth, stepping.schedule != nullptr);
  SolveProgram program = fixed_program(truth, method.fixed, stepping.schedule != nullptr);
  add_scaled_tolerance(program, flow);
  add_dense_output(program);
  return {flow, std::move(program), backend};
}

/// Of the members from `first` on.
void note_dense_errors(const TrueSolutions& truth, const Driver& driver, const Sampling& sampling,
                       const Stepping& stepping, double steps, const Vector& at, std::size_t first,
                       std::span<double> errors) {
  std::vector<Vector> times;
  std::vector<Matrix> rows;
  std::vector<Integration> all;
  for (std::size_t member = first; member < first + errors.size(); ++member) {
    Integration& own =
        all.emplace_back(integration_of(truth, member, truth.problem().interval.low, stepping));
    own.times = times.emplace_back(at.empty() ? test_times(truth, member, steps) : at);
    own.rows = rows.emplace_back(own.times.size(), sampling.width()).entries.data();
  }
  const InitialConditions initial = driver.prepare(std::move(all));
  Ensemble ensemble(driver, initial, {.groups = initial.slots.groups(), .sampling = &sampling});
  ensemble.run();
  for (std::size_t i = 0; i < errors.size(); ++i) {
    errors[i] = ensemble.endings()[i].has_arrived() ? 0 : infinity;
    for (std::size_t k = 0; k < ensemble.endings()[i].rows; ++k) {
      const auto state = rows[i].row(k).first(truth.problem().size());
      errors[i] = std::max(errors[i], truth.error_of(first + i, times[i][k], state));
    }
  }
}

}  // namespace

std::vector<Vector> digits_between_steps(const TrueSolutions& truth, const Method& method,
                                         const std::vector<Stepping>& steppings, double steps,
                                         const Backend& backend, const Vector& at) {
  const Problem& problem = truth.problem();
  const Driver driver = dense_driver(truth, method, steppings[0], backend);
  const Sampling sampling(driver, problem.size());
  const auto measure = [&](const TrueSolutions& some) {
    const std::size_t together = problem.is_field() ? 1 : driver.usual_groups() * lanes;
    Matrix errors(steppings.size(), some.members().rows);
    const std::size_t blocks = (errors.columns - 1) / together + 1;
    parallel_for(blocks * errors.rows, [&](std::size_t job) {
      const std::size_t first = job % blocks * together;
      note_dense_errors(
          some, driver, sampling, steppings[job / blocks], steps, at, first,
          errors.row(job / blocks).subspan(first, std::min(together, errors.columns - first)));
    });
    std::vector<Accuracy> rows;
    while (rows.size() < errors.rows) {
      Accuracy& row = rows.emplace_back(Accuracy{std::to_string(rows.size())});
      std::ranges::for_each(errors.row(rows.size() - 1),
                            [&](double error) { row.add_error(error, some); });
    }
    return rows;
  };
  return mapped(truth.is_kept() ? measure(truth) : member_by_member(truth, measure),
                std::mem_fn(&Accuracy::member_digits));
}

}  // namespace dagnet
