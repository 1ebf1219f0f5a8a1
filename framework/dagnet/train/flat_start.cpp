#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/train/flat_start.hpp>
#include <dagnet/train/objective/rows/sample_objective.hpp>
#include <dagnet/train/scaled_starts.hpp>

namespace dagnet {
namespace {

/// How the residuals respond to the weights at one point.
struct Response {
  double squares = 0;
  Vector floors = {};  ///< A weight whose column of the Jacobian is no longer has no effect.
  std::vector<std::size_t> dead = {};
  std::vector<std::size_t> blind = {};  ///< Those, and the ones that only act together.
  std::size_t rank = 0;
};

/// Without `floors`, a weight is dead if doubling it, or adding 1, would hardly move the residuals.
Response response_at(const Objective& squares, const Vector& weights, double threshold,
                     Vector floors = {}) {
  const std::size_t size = weights.size();
  const Linearization model = squares.linearize(weights);
  Response response{model.loss, std::move(floors)};
  if (!all_finite(model.triangle.r().entries)) {
    return response;
  }
  const Matrix columns = transposed(model.triangle.r());
  Matrix scaled(size, size);
  for (std::size_t j = 0; j < size; ++j) {
    if (response.floors.size() == j) {
      response.floors.push_back(1e-6 * std::sqrt(model.loss) / std::max(std::abs(weights[j]), 1.));
    }
    if (const double length = norm(columns.row(j)); length > response.floors[j]) {
      add_scaled(scaled.row(j), 1 / length, columns.row(j));
    } else {
      response.dead.push_back(j);
    }
  }
  const Matrix blind =
      response.dead.size() == size ? identity(size) : null_space(transposed(scaled), threshold);
  response.rank = size - blind.columns;
  for (std::size_t j = 0; j < size; ++j) {
    if (norm(blind.row(j)) > 1e-3) {
      response.blind.push_back(j);
    }
  }
  return response;
}

/// The sums of squares that the models 0 and "the mean" leave.
struct Baselines {
  double zero = 0;
  double mean = 0;
};

Baselines baselines_of(const Samples& samples) {
  Baselines sums;
  for (std::size_t j = 0; j < samples.targets; ++j) {
    double total = 0;
    double mean = 0;
    for (std::size_t i = 0; i < samples.size(); ++i) {
      const double weight = 1 / (samples.sigma_of(i, j) * samples.sigma_of(i, j));
      const double y = samples.table(i, samples.inputs + j);
      const double before = y - mean;
      total += weight;
      mean += before * weight / total;
      sums.mean += weight * before * (y - mean);
      sums.zero += weight * y * y;
    }
  }
  return sums;
}

class FlatStartSearch {
 public:
  FlatStartSearch(const LoweredNetwork& network, const Settings& settings,
                  const std::shared_ptr<const Samples>& samples, const Task& task,
                  const SearchPlan& plan, Session& session)
      : network_(network),
        settings_(settings),
        samples_(samples),
        task_(task),
        plan_(plan),
        session_(session),
        squares_(sample_objective(network, samples, ErrorKind::sse, task.backend)),
        baselines_(baselines_of(*samples)) {}

  FlatStart run(Start& best) {
    constexpr std::size_t most_rounds = 3;
    FlatStart found;
    for (std::size_t round = 0;; ++round) {
      const Response here = response_at(*squares_, best.weights, 1e-8);
      if (!looks_stuck(best, here, round == 0)) {
        return found;
      }
      std::vector<Vector> starts = guess_starts(round);
      const bool is_the_place = responds_more(starts, here);
      if (!is_the_place && here.rank < best.weights.size() && !is_poor(here)) {
        return found;
      }
      if (round < most_rounds && !starts.empty()) {
        found.starts_tried += starts.size();
        if (improve(best, std::move(starts), round)) {
          found.was_left = true;
          continue;
        }
      }
      if (is_the_place && is_to_blame(best, here)) {
        found.weights = here.blind;
      }
      return found;
    }
  }

 private:
  bool is_poor(const Response& here) const { return here.squares > 0.5 * baselines_.mean; }

  bool looks_stuck(const Start& best, const Response& here, bool is_first) const {
    constexpr std::size_t few = 32;
    const std::size_t size = best.weights.size();
    const bool has_stalled = best.stop == StopReason::converged ||
                             best.stop == StopReason::min_gradient ||
                             (best.stop == StopReason::iterations &&
                              (!task_.options.iterations || 2 * here.dead.size() > size));
    if (!has_stalled || !(here.squares > 1e-20 * baselines_.zero) || here.floors.empty()) {
      return false;
    }
    // Idle units and saturated classes are the rule in a large network that is trained well.
    // Without noise, the weights of a good fit hardly differ in their effects.
    if (size > few || settings_.error == ErrorKind::cross_entropy || samples_->are_drawn ||
        task_.options.optimizer == "minimax") {
      return 2 * here.dead.size() > size && is_poor(here);
    }
    return here.rank < size || (is_first && is_poor(here) &&
                                !response_at(*squares_, plan_.starts[0], 1e-8).blind.empty());
  }

  /// A bound, a constraint or a penalty may hold a weight at 0, and so make another one idle.
  bool is_to_blame(const Start& best, const Response& here) const {
    bool is_held =
        !settings_.options.loss.penalties.empty() || task_.constraints->needs_projection();
    for (std::size_t j = 0; j < best.weights.size(); ++j) {
      is_held = is_held || task_.constraints->is_blocked(j, best.weights[j], 1) ||
                task_.constraints->is_blocked(j, best.weights[j], -1);
    }
    return is_poor(here) || (!here.dead.empty() && !is_held);
  }

  std::vector<Vector> guess_starts(std::size_t round) {
    constexpr std::size_t most_rows = 400;
    if (!some_) {
      std::vector<std::size_t> rows = Random(0, "rows for starts").permutation(samples_->size());
      rows.resize(std::min(rows.size(), most_rows));
      some_ = std::make_shared<Samples>(samples_->select(rows));
      some_squares_ = sample_objective(network_, some_, ErrorKind::sse, task_.backend);
    }
    const std::size_t size = network_.weights.count;
    const std::size_t count = samples_->size() * size * size < 1'000'000 ? 64 : 16;
    return scaled_starts(*some_squares_, *some_, *task_.constraints, plan_.starts[0], count,
                         task_.options.seed + round);
  }

  /// Its threshold is stricter than that of `here`, so that rounding alone cannot raise the rank.
  bool responds_more(std::vector<Vector> places, const Response& here) const {
    // The starts have a low error, which may be just what a flat model has.
    append(places, scaled_guesses(*some_, *task_.constraints, plan_.starts[0],
                                  4000 / network_.weights.count));
    return std::ranges::any_of(places, [&](const Vector& weights) {
      return response_at(*some_squares_, weights, 1e-6, here.floors).rank > here.rank;
    });
  }

  bool improve(Start& best, std::vector<Vector> starts, std::size_t round) const {
    const std::size_t kept = starts.size() / 8 + 1;
    const std::vector<Start> tried =
        search(task_,
               {fmt::format("trying other starts, round {}", round + 1),
                std::move(starts),
                plan_.iterations,
                {{40, kept}}},
               session_);
    const std::vector<std::size_t> order = ranking(tried);
    const bool is_better =
        !order.empty() && tried[order[0]].loss < best.loss - 1e-6 * std::abs(best.loss);
    if (is_better) {
      best = tried[order[0]];
    }
    if (is_interrupted() || session_.stopped) {
      throw Interrupted();
    }
    return is_better;
  }

  const LoweredNetwork& network_;
  const Settings& settings_;
  std::shared_ptr<const Samples> samples_;
  const Task& task_;
  const SearchPlan& plan_;
  Session& session_;
  std::shared_ptr<const Objective> squares_;
  Baselines baselines_;
  std::shared_ptr<const Samples> some_;  ///< Few enough to try thousands of weights on.
  std::shared_ptr<const Objective> some_squares_;
};

}  // namespace

FlatStart leave_flat_start(const LoweredNetwork& network, const Settings& settings,
                           const std::shared_ptr<const Samples>& samples, const Task& task,
                           const SearchPlan& plan, std::vector<Start>& starts, Session& session) {
  Start& best = starts[ranking(starts).front()];
  if (best.weights.empty() || best.weights.size() > limits::modest_weights ||
      plan.iterations == 0 || session.stopped || network.memory || !network.residuals.empty()) {
    return {};
  }
  const double stuck = best.loss;
  FlatStart found;
  try {
    found = FlatStartSearch(network, settings, samples, task, plan, session).run(best);
  } catch (const Interrupted&) {
    best.stop = is_interrupted() ? StopReason::interrupted : StopReason::stopped;
  }
  for (Start& start : starts) {
    const bool is_flat = &start == &best
                             ? !found.weights.empty()
                             : (found.was_left || !found.weights.empty()) && !start.is_dropped() &&
                                   std::abs(start.loss - stuck) <= 1e-9 * std::abs(stuck);
    start.stop = is_flat ? StopReason::flat : start.stop;
  }
  if (!found.weights.empty()) {
    session.log(LogLevel::warning,
                "the fit is stuck where the model is flat; give the weights other start values");
  }
  return found;
}

}  // namespace dagnet
