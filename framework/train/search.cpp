#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/train/search.hpp>

namespace dagnet {
namespace {

using Clock = std::chrono::steady_clock;
constexpr auto status_period = std::chrono::milliseconds(100);

class Search {
 public:
  Search(const Task& task, SearchPlan plan, Session& session)
      : task_(task),
        plan_(std::move(plan)),
        session_(session),
        optimizer_(optimizer_type(task.options.optimizer).make(task)),
        history_capacity_(std::clamp<std::size_t>((1U << 21U) / plan_.starts.size(), 16, 1000)) {
    for (Vector& weights : plan_.starts) {
      starts_.push_back({.weights = std::move(weights)});
    }
    std::erase_if(plan_.cuts, [&](const Cut& cut) { return cut.iteration >= plan_.iterations; });
    plan_.cuts.push_back({plan_.iterations, starts_.size()});
    std::size_t running = starts_.size();
    std::size_t reached = 0;
    for (const Cut& cut : plan_.cuts) {
      planned_ += running * (cut.iteration - reached);
      running = std::min(running, cut.keep);
      reached = cut.iteration;
    }
  }

  std::vector<Start> run() {
    for (const Cut& cut : plan_.cuts) {
      parallel_for(starts_.size(), [&](std::size_t index) { advance(index, cut.iteration); });
      if (is_halted()) {
        break;
      }
      const std::vector<std::size_t> order = ranking(starts_);
      for (std::size_t place = cut.keep; place < order.size(); ++place) {
        end(starts_[order[place]], StopReason::abandoned);
      }
    }
    if (is_halted()) {
      wind_down();
    } else {
      report(planned_, nullptr);
    }
    return std::move(starts_);
  }

 private:
  bool is_halted() const { return session_.stopped || is_interrupted(); }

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

  void advance(std::size_t index, std::size_t until) {
    Start& start = starts_[index];
    std::size_t reported = start.iterations;
    auto due = Clock::now() + status_period;
    const bool was_running = start.stop == StopReason::running;
    try {
      while (start.stop == StopReason::running && (!start.begun || start.iterations < until) &&
             !is_halted()) {
        take_step(index);
        if (Clock::now() >= due) {
          report(start.iterations - std::exchange(reported, start.iterations), &start);
          due = Clock::now() + status_period;
        }
      }
      if (start.stop != StopReason::running ||
          (start.begun && start.iterations == plan_.iterations)) {
        end(start, StopReason::iterations);
      }
    } catch (const Interrupted&) {
      return;  // The start is as it was before the step that was cut short.
    }
    if (was_running && !is_halted()) {
      report(until - reported, &start);
    }
  }

  void report(std::size_t more_iterations, const Start* start) {
    const std::scoped_lock lock(session_.mutex);
    done_ = std::min(done_ + more_iterations, planned_);
    if (start != nullptr && !start->is_dropped()) {
      best_ = std::min(best_, start->loss);
    }
    if (session_.on_status && (start == nullptr || Clock::now() >= next_status_)) {
      next_status_ = Clock::now() + status_period;
      session_.on_status(
          {plan_.activity,
           planned_ == 0 ? 1 : static_cast<double>(done_) / static_cast<double>(planned_), best_});
    }
  }

  /// Closes the starts that were under way, so that the best of them is a proper result.
  void wind_down() {
    const bool interrupted = is_interrupted();
    const StopReason reason = interrupted ? StopReason::interrupted : StopReason::stopped;
    set_interrupted(false);
    for (Start& start : starts_) {
      end(start, reason);
    }
    set_interrupted(interrupted);
  }

  const Task& task_;
  SearchPlan plan_;
  Session& session_;
  std::unique_ptr<Optimizer> optimizer_;
  std::size_t history_capacity_;
  std::vector<Start> starts_;

  // Guarded by the session's mutex.
  std::size_t planned_ = 0;
  std::size_t done_ = 0;
  double best_ = infinity;
  Clock::time_point next_status_ = Clock::now() + status_period;
};

}  // namespace

std::vector<Start> search(const Task& task, SearchPlan plan, Session& session) {
  return Search(task, std::move(plan), session).run();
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
  throw Error(fmt::format(
      "{} went non-finite: {}. {}", which,
      cause.empty() ? "every node is finite, but the loss or its gradient overflows" : cause,
      failed->iterations == 0 ? "Choose other start values, or give the weights bounds"
                              : "Lower train.learning_rate, or give the weights bounds"));
}

}  // namespace dagnet
