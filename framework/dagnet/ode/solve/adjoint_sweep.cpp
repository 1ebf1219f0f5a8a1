#include <algorithm>
#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/solve/adjoint_sweep.hpp>

namespace dagnet {
namespace {

/// A written-out elimination is taken back operation by operation, and a library's by one more
/// solve.
Problem with_choice_of_solves(Problem problem, const Step& step) {
  constexpr double most_written_out = 20'000;
  problem.exchanges_rows =
      step.solves() > 0 && problem.jacobian().elimination.of_factors > most_written_out;
  return problem;
}

}  // namespace

AdjointKernels::AdjointKernels(const AdjointProblem& adjoint, Step step, const Backend& backend)
    : adjoint_(adjoint),
      method_(std::move(step)),
      problem_(with_choice_of_solves(adjoint.problem, method_)),
      time_(adjoint.problem.size() + adjoint.names),
      choice_(time_ + 2 + adjoint.problem.size() + adjoint.problem.parameters.size()),
      forward_([this] { return Program{.outputs = state_after()}; }, compiled_quickly(backend)),
      result_(
          [this] {
            const Exprs results = adjoint_.problem.outputs_program(point()).outputs;
            return pulled_back(results, graph_->inputs(choice_, results.size()));
          },
          compiled_quickly(backend)),
      step_(
          [this] { return pulled_back(state_after(), graph_->inputs(0, adjoint_.problem.size())); },
          compiled_quickly(backend)),
      beginning_(
          [this] {
            return pulled_back(adjoint_.problem.initial(point()),
                               graph_->inputs(0, adjoint_.problem.size()));
          },
          compiled_quickly(backend)) {}

Point AdjointKernels::point() const {
  const Problem& problem = adjoint_.problem;
  return {graph_->input(time_), graph_->inputs(time_ + 2, problem.size()),
          graph_->inputs(time_ + 2 + problem.size(), problem.parameters.size())};
}

Exprs AdjointKernels::state_after() const {
  Point from = point();
  const Expr end = graph_->input(time_ + 1);
  from.stretch = adjoint_.problem.switches.has_breaks() ? Exprs{from.t, end} : Exprs();
  return method_.take(problem_, from, end - from.t, {}).next;
}

Program AdjointKernels::pulled_back(const Exprs& roots, const Exprs& seeds) const {
  const Exprs state = point().state;
  const Exprs offsets = graph_->inputs(choice_ - 1 - adjoint_.names, adjoint_.names);
  Exprs adjoints = pull_back(roots, seeds, chained(state, offsets));
  for (std::size_t k = state.size(); k < adjoints.size(); ++k) {
    adjoints[k] = adjoints[k] + graph_->input(k);
  }
  // The offsets are 0, and need not be added.
  return {.outputs = move_inputs(adjoints, [&](std::size_t input) {
            const bool is_offset = input + 1 < choice_ && input + 1 + adjoint_.names >= choice_;
            return is_offset ? 0 : graph_->input(input);
          })};
}

AdjointSweep::AdjointSweep(const AdjointKernels& kernels, const InitialConditions& initial)
    : kernels_(kernels),
      adjoint_(kernels.adjoint_),
      initial_(initial),
      steps_(initial.integrations.size(), Matrix(0, 1 + adjoint_.own_size)),
      has_tasks_(steps_.size()),
      of_rows_(steps_.size()),
      of_summaries_(steps_.size(), Vector(adjoint_.windows.size() * adjoint_.names, std::nan(""))),
      lanes_(lanes, kernels.choice_ + adjoint_.problem.outputs.size()),
      next_(lanes, kernels.time_) {
  for (std::size_t i = 0; i < steps_.size(); ++i) {
    Vector first{initial.integrations[i].interval.low};
    while (first.size() <= adjoint_.own_size) {
      first.push_back(initial.slots(i, first.size() - 1));
    }
    steps_[i].append_row(first);
  }
}

/// No step passes a break, nor an end of a summary's window.
double AdjointSweep::end_of_stretch(std::size_t integration, double t) const {
  double end = initial_.integrations[integration].next_break(t);
  for (const auto [from, to] : adjoint_.windows) {
    end = std::min({end, from > t ? from : infinity, to > t ? to : infinity});
  }
  return end;
}

void AdjointSweep::see(const Ensemble& ensemble) {
  constexpr std::size_t steps_of_bdf = 5;
  Vector row(1 + adjoint_.own_size);
  for (std::size_t lane = 0; lane < ensemble.size(); ++lane) {
    const std::size_t i = ensemble.index(lane);
    const double last = has_tasks_[i] ? 0 : steps_[i](steps_[i].rows - 1, 0);
    const bool ends_step =
        ensemble.bdf() == nullptr || ensemble.bdf()->counts().steps % steps_of_bdf == 0 ||
        !ensemble.is_running(lane) || ensemble.time(lane) >= end_of_stretch(i, last);
    if (ensemble.has_moved(lane) && !has_tasks_[i] && ends_step) {
      row[0] = ensemble.time(lane);
      ensemble.read_state(lane, std::span(row).subspan(1));
      steps_[i].append_row(row);
    }
    if (!ensemble.is_running(lane)) {
      add_tasks(i, ensemble.endings()[i]);
    }
  }
  if (tasks_.size() >= 4 * lanes) {
    flush();
  }
}

void AdjointSweep::add_tasks(std::size_t integration, const Ending& ending) {
  if (has_tasks_[integration] || ending.how == Termination::stiff) {
    return;
  }
  has_tasks_[integration] = true;
  const Integration& own = initial_.integrations[integration];
  of_rows_[integration].resize(ending.rows * adjoint_.of_row() * adjoint_.names);
  for (std::size_t k = 0; k < ending.rows * adjoint_.of_row(); ++k) {
    const std::size_t row = k / adjoint_.of_row();
    tasks_.push_back({integration, k % adjoint_.of_row(), row, {own.times[row], own.times[row]}});
  }
  for (std::size_t k = 0; ending.has_arrived() && k < adjoint_.windows.size(); ++k) {
    const auto [from, to] = adjoint_.windows[k];
    if (from < to || (to >= own.interval.low && to <= own.interval.high)) {
      tasks_.push_back({integration,
                        adjoint_.of_row() + k,
                        0,
                        {from, std::clamp(to, own.interval.low, own.interval.high)}});
    }
  }
}

void AdjointSweep::flush() {
  for (std::size_t first = 0; first < tasks_.size(); first += lanes) {
    sweep(std::span(tasks_).subspan(first, std::min(lanes, tasks_.size() - first)));
  }
  for (const Task& task : std::exchange(tasks_, {})) {
    steps_[task.integration] = {};
  }
}

/// The last step is cut short, at the time of the result.
void AdjointSweep::set_step(std::size_t lane, const Task& task, std::size_t step) {
  const Matrix& steps = steps_[task.integration];
  const double t = steps(step, 0);
  const double end =
      step + 1 < steps.rows ? std::min(steps(step + 1, 0), task.window.high) : task.window.high;
  lanes_.set_sample(lane, std::array{t, end}, kernels_.time_);
  lanes_.set_sample(lane, steps.row(step).subspan(1), kernels_.time_ + 2);
  lanes_(lane, kernels_.choice_ - 1) = (t + end) / 2 > task.window.low ? 1 : 0;
}

void AdjointSweep::sweep(std::span<const Task> tasks) {
  const std::size_t size = adjoint_.problem.size();
  const auto run = [&](const SharedKernel::Borrowed& runner, const auto& takes_it) {
    runner->serve(tasks.size());
    runner->run(lanes_.from(0), next_.from(0), 1);
    for (std::size_t lane = 0; lane < tasks.size(); ++lane) {
      for (std::size_t c = 0; takes_it(lane) && c < next_.columns(); ++c) {
        lanes_(lane, c) = next_(lane, c);
      }
    }
  };
  std::array<std::size_t, lanes> left{};  // The steps that begin before the result's time.
  std::fill_n(lanes_.from(0).data, lanes_.columns() * lanes, 0);
  for (std::size_t lane = 0; const Task& task : tasks) {
    const Matrix& steps = steps_[task.integration];
    while (left[lane] < steps.rows && steps(left[lane], 0) < task.window.high) {
      ++left[lane];
    }
    lanes_.set_sample(lane, initial_.integrations[task.integration].member,
                      kernels_.time_ + 2 + size);
    lanes_(lane, kernels_.choice_ + task.result) = 1;
    set_step(lane, task, left[lane] > 0 ? left[lane] - 1 : 0);
    ++lane;
  }
  // The state at that time.
  const auto forward = kernels_.forward_.runner();
  forward->serve(tasks.size());
  forward->run(lanes_.from(0), next_.from(0), 1);
  for (std::size_t lane = 0; lane < tasks.size(); ++lane) {
    lanes_(lane, kernels_.time_) = tasks[lane].window.high;
    for (std::size_t c = 0; left[lane] > 0 && c < size; ++c) {
      lanes_(lane, kernels_.time_ + 2 + c) = next_(lane, c);
    }
  }
  run(kernels_.result_.runner(), [](std::size_t) { return true; });
  const auto step = kernels_.step_.runner();
  for (std::size_t back = 1; back <= std::ranges::max(left); ++back) {
    throw_if_interrupted();
    for (std::size_t lane = 0; lane < tasks.size(); ++lane) {
      back <= left[lane] ? set_step(lane, tasks[lane], left[lane] - back) : void();
    }
    run(step, [&](std::size_t lane) { return back <= left[lane]; });
  }
  run(kernels_.beginning_.runner(), [](std::size_t) { return true; });
  for (std::size_t lane = 0; lane < tasks.size(); ++lane) {
    const auto [integration, result, row, window] = tasks[lane];
    const std::size_t of_row = adjoint_.of_row();
    for (std::size_t k = 0; k < adjoint_.names; ++k) {
      (result < of_row
           ? of_rows_[integration][(row * adjoint_.names + k) * of_row + result]
           : of_summaries_[integration][k * adjoint_.windows.size() + result - of_row]) =
          lanes_(lane, size + k);
    }
  }
}

std::vector<Vector> AdjointSweep::finish(const Ensemble& ensemble, std::size_t width) {
  for (std::size_t i = 0; i < steps_.size(); ++i) {
    add_tasks(i, ensemble.endings()[i]);
  }
  flush();
  const std::size_t count = adjoint_.of_row() * adjoint_.names;
  for (std::size_t i = 0; i < steps_.size(); ++i) {
    for (std::size_t row = 0; row * count < of_rows_[i].size(); ++row) {
      std::copy_n(&of_rows_[i][row * count], count,
                  initial_.integrations[i].rows + (row + 1) * width - count);
    }
  }
  return std::move(of_summaries_);
}

}  // namespace dagnet
