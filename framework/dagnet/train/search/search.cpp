#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <limits>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/train/search/misfit.hpp>
#include <dagnet/train/search/search.hpp>
#include <dagnet/train/search/sharing.hpp>

namespace dagnet {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto status_period = std::chrono::milliseconds(100);
constexpr auto shortest_slice = std::chrono::milliseconds(250);
constexpr auto usual_slice = std::chrono::milliseconds(1000);

class Search {
 public:
  Search(const Task& task, SearchPlan plan, Session& session)
      : task_(task),
        plan_(std::move(plan)),
        session_(session),
        optimizer_(optimizer_type(task.options.optimizer).make(task)),
        history_capacity_(std::clamp<std::size_t>((1U << 21U) / plan_.starts.size(), 16, 1000)),
        // A search that begins after a stop was planned from unfinished results, and is not saved.
        state_(session.checkpoint != nullptr && !is_halted()
                   ? session.checkpoint->searches[plan_.activity]
                   : unsaved_),
        starts_(state_.starts) {
    std::erase_if(plan_.cuts, [&](const Cut& cut) { return cut.iteration >= plan_.iterations; });
    plan_.cuts.push_back({plan_.iterations, plan_.starts.size()});
    if (starts_.empty()) {
      for (Vector& weights : plan_.starts) {
        starts_.push_back({.weights = std::move(weights)});
      }
    } else {
      take_over_from_adam();
      check_saved_state();
    }
    std::size_t running = starts_.size();
    std::size_t reached = 0;
    for (const Cut& cut : plan_.cuts) {
      planned_ += running * (cut.iteration - reached);
      running = std::min(running, cut.keep);
      reached = cut.iteration;
    }
  }

  std::vector<Start> run() {
    // The work comes in slices, between which it can be shared out anew, and saved.
    Clock::duration slice = shortest_slice;

    while (state_.cuts_made < plan_.cuts.size() && !halted_) {
      const Cut& cut = plan_.cuts[state_.cuts_made];
      const std::vector<std::size_t> waiting = waiting_for(cut.iteration);
      if (waiting.empty()) {
        make(cut);
        continue;
      }
      work_on(waiting, cut.iteration, Clock::now() + slice);
      if (const auto before = Clock::now();
          session_.save && !halted_ && before >= session_.save_time) {
        session_.save();
        slice = std::max<Clock::duration>({usual_slice, 50 * (Clock::now() - before)});
        session_.save_time = Clock::now() + slice;
      }
    }
    std::vector<Start> starts = &state_ == &unsaved_ ? std::move(starts_) : starts_;
    if (halted_) {
      wind_down(starts);
    } else if (session_.on_status) {
      report(planned_, nullptr);
    }
    return starts;
  }

 private:
  bool is_halted() const { return session_.is_halted(); }

  /// Up to release 1.1, adam was the default for max_abs, and for many groups. Such a start goes on
  /// from its best weights.
  void take_over_from_adam() {
    const std::size_t size = plan_.starts[0].size();
    const std::string& optimizer = task_.options.optimizer;
    const bool was_adam =
        optimizer == "minimax" || (optimizer == "lm" && size > limits::modest_weights);
    for (Start& start : starts_) {
      if (was_adam && start.weights.size() == size &&
          start.memory.size() == make_adam(task_)->memory_size(size)) {
        optimizer_->begin(start);
      }
    }
  }

  void check_saved_state() const {
    const std::size_t size = plan_.starts[0].size();
    const auto fits = [&](const Start& start) {
      const bool is_under_way = start.begun && start.stop == StopReason::running;
      return start.weights.size() == size && start.iterations <= plan_.iterations &&
             (start.memory.size() == optimizer_->memory_size(size) ||
              (start.memory.empty() && !is_under_way));
    };
    if (!std::ranges::all_of(starts_, fits) || state_.cuts_made > plan_.cuts.size()) {
      throw CheckpointMisfit();
    }
  }

  /// The starts that have steps to take before this iteration, or have yet to be closed.
  std::vector<std::size_t> waiting_for(std::size_t iteration) {
    std::vector<std::size_t> waiting;
    done_ = 0;
    for (std::size_t i = 0; i < starts_.size(); ++i) {
      const Start& start = starts_[i];
      const bool running = start.stop == StopReason::running;
      if (running
              ? !start.begun || start.iterations < iteration || start.iterations == plan_.iterations
              : !start.memory.empty()) {
        waiting.push_back(i);
      }
      done_ += running || start.stop == StopReason::abandoned ? start.iterations
                                                              : next_cut(start.iterations);
    }
    return waiting;
  }

  std::size_t next_cut(std::size_t iteration) const {
    return std::ranges::lower_bound(plan_.cuts, iteration, {}, &Cut::iteration)->iteration;
  }

  void make(const Cut& cut) {
    const Uninterrupted whole;
    const std::vector<std::size_t> order = ranking(starts_);
    for (std::size_t place = cut.keep; place < order.size(); ++place) {
      end(starts_[order[place]], StopReason::abandoned);
    }
    ++state_.cuts_made;
  }

  void work_on(const std::vector<std::size_t>& waiting, std::size_t until,
               Clock::time_point deadline) {
    // Those that are furthest behind come first, so that no long start is left to run alone.
    std::vector<std::size_t> queue = own_share(session_.ranks, waiting);
    std::ranges::stable_sort(queue, {}, [&](std::size_t i) { return starts_[i].iterations; });
    std::atomic<std::size_t> next = 0;
    parallel_for(queue.size(), [&](std::size_t) {
      if (const std::size_t place = next++; place == 0 || Clock::now() < deadline) {
        advance(queue[place], until, deadline);
      }
    });
    halted_ = is_halted();
    if (session_.ranks != nullptr && session_.ranks->count() > 1 &&
        pool_shares(*session_.ranks, waiting, starts_, halted_)) {
      halted_ = true;
      set_interrupted(true);
    }
  }

  /// Gives the start this reason, if it has none, and lets the optimiser close it.
  void end(Start& start, StopReason reason) const {
    start.stop = start.stop == StopReason::running ? reason : start.stop;
    if (!start.memory.empty() && !start.is_dropped()) {
      optimizer_->finish(start);
    }
    start.memory = {};
  }

  void take_step(std::size_t index) {
    Start& start = starts_[index];
    if (start.begun) {
      optimizer_->step(start);
      ++start.iterations;
    } else {
      optimizer_->begin(start);
      start.begun = true;
    }
    start.history.record(start.iterations, start.loss, history_capacity_);
    if (start.stop == StopReason::running && task_.options.goal &&
        start.loss <= *task_.options.goal) {
      start.stop = StopReason::goal;
    }
    if (session_.observer.on_iteration && start.iterations > 0) {
      const std::scoped_lock lock(session_.mutex);
      if (!session_.stopped &&
          !session_.observer.on_iteration({index, start.iterations, start.loss})) {
        session_.stopped = true;
      }
    }
  }

  void advance(std::size_t index, std::size_t until, Clock::time_point deadline) {
    Start& start = starts_[index];
    std::size_t reported = start.iterations;
    auto now = Clock::now();
    auto due = now + status_period;
    std::size_t stride = 1;
    std::size_t unclocked = 0;
    deadline = std::max(deadline, now + Clock::duration(1));  // One step at least.
    try {
      while (start.stop == StopReason::running && (!start.begun || start.iterations < until) &&
             now < deadline && !is_halted()) {
        take_step(index);
        // The clock costs as much as a small step, so it is read less often while steps are quick.
        if (++unclocked < stride) {
          continue;
        }
        const auto before = std::exchange(now, Clock::now());
        stride = now - before < std::chrono::microseconds(50) ? 2 * stride : 1;
        unclocked = 0;
        if (now >= due) {
          report(start.iterations - std::exchange(reported, start.iterations), &start);
          due = now + status_period;
        }
      }
      if (start.stop != StopReason::running ||
          (start.begun && start.iterations == plan_.iterations)) {
        end(start, StopReason::iterations);
      }
    } catch (const Interrupted&) {
      return;  // The start is as it was before the step that was cut short.
    }
    report((start.stop == StopReason::running ? start.iterations : until) - reported, &start);
  }

  void report(std::size_t more_iterations, const Start* start) {
    const std::scoped_lock lock(session_.mutex);
    done_ = start == nullptr ? planned_ + 1 : std::min(done_ + more_iterations, planned_);
    if (start != nullptr && !start->is_dropped()) {
      best_ = std::min(best_, start->loss);
    }
    if (session_.on_status && (start == nullptr || Clock::now() >= next_status_)) {
      next_status_ = Clock::now() + status_period;
      session_.on_status(
          {plan_.activity, static_cast<double>(done_) / static_cast<double>(planned_ + 1), best_});
    }
  }

  /// Closes the starts that were under way, so that the best of them is a proper result. That may
  /// cost a pass over the data, so after a signal the best go first, while there is time.
  void wind_down(std::vector<Start>& starts) const {
    const Uninterrupted grace(0.3);
    const auto in_time = [](auto action) {
      try {
        action();
        return true;
      } catch (const Interrupted&) {
        return false;
      }
    };
    if (plan_.is_worth_keeping && !starts[0].begun) {
      in_time([&] { optimizer_->begin(starts[0]); });
    }
    for (const std::size_t i : ranking(starts)) {
      const StopReason reason = is_interrupted() ? StopReason::interrupted : StopReason::stopped;
      if (!in_time([&] { end(starts[i], reason); }) && task_.constraints->needs_projection()) {
        starts[i].loss = infinity;
      }
    }
  }

  const Task& task_;
  SearchPlan plan_;
  Session& session_;
  std::unique_ptr<Optimizer> optimizer_;
  std::size_t history_capacity_;
  SearchState unsaved_;
  SearchState& state_;
  std::vector<Start>& starts_;
  bool halted_ = false;  ///< All ranks agree on it.

  // Guarded by the session's mutex.
  std::size_t planned_ = 0;
  std::size_t done_ = 0;
  double best_ = infinity;
  Clock::time_point next_status_ = Clock::now() + status_period;
};

}  // namespace

std::vector<Start> search(const Task& task, SearchPlan plan, Session& session) {
  plan.activity = session.chapter + plan.activity;
  // Without a step, the weights are to stay just as they are.
  const bool is_scaled = !task.scales.logs_of_bases.empty() && plan.iterations > 0;
  for (Vector& weights : is_scaled ? std::span(plan.starts) : std::span<Vector>()) {
    weights = task.scales.scaled(std::move(weights));
  }
  const Task searched = is_scaled ? on_scales(task, task.scales, plan.starts[0].size()) : task;
  std::vector<Start> starts = Search(searched, std::move(plan), session).run();
  for (Start& start : starts) {
    if (is_scaled) {
      start.weights = task.scales.values(start.weights, task.constraints->bounds());
    }
    // A Jacobian takes about one pass for each weight, and a generation of cma a few in all.
    const std::size_t each = task.options.optimizer == "lm" ? start.weights.size() + 3 : 10;
    session.passes += static_cast<double>(start.iterations * each);
  }
  return starts;
}

std::vector<std::size_t> ranking(const std::vector<Start>& starts) {
  std::vector<std::size_t> order;
  for (std::size_t i = 0; i < starts.size(); ++i) {
    if (!starts[i].is_dropped() && std::isfinite(starts[i].loss)) {
      order.push_back(i);
    }
  }
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return starts[i].loss; });
  return order;
}

void require_a_survivor(const Task& task, const std::vector<Start>& starts) {
  if (!ranking(starts).empty()) {
    return;
  }
  throw_if_interrupted();
  const std::string which =
      starts.size() == 1 ? "the start" : fmt::format("all {} starts", starts.size());
  const auto failed = std::ranges::find(starts, StopReason::non_finite, &Start::stop);
  if (failed == starts.end()) {
    throw Error(fmt::format(
        "{} failed to meet the constraints, which stay off by {:.2g}. Check that the order, "
        "the constraints and the bounds can hold together, or try more starts",
        which, largest(task.constraints->residuals(starts[0].weights))));
  }
  const std::string cause = task.objective->diagnose(failed->weights);
  const bool has_overshot =
      failed->iterations > 0 &&
      std::ranges::count(optimizer_type(task.options.optimizer).keys, "learning_rate") > 0;
  throw Error(fmt::format(
      "{} went non-finite: {}. {}, or give the weights bounds{}", which,
      cause.empty() ? "every node is finite, but the loss or its gradient overflows" : cause,
      has_overshot ? "Lower train.learning_rate" : "Choose other start values",
      has_overshot || cause.empty() || !task.has_rows
          ? ""
          : ". If the model is not defined for that row, remove it, or give it a value with "
            "where()"));
}

}  // namespace dagnet
