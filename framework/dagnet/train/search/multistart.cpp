#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/train/search/drawn_starts.hpp>
#include <dagnet/train/search/multistart.hpp>

namespace dagnet {
namespace {

/// In the units of SearchedModel::work. On two cores, that is two minutes for up to 25 weights.
double budget_for(std::size_t weights) {
  constexpr double usual = 240e9;
  constexpr double most_usual = 7;
  return usual * std::clamp(std::pow(static_cast<double>(weights) / 25, 1.4), 1.0, most_usual);
}

class Rounds {
 public:
  Rounds(SearchedModel& model, const WeightLayout& layout, const Settings& settings,
         Session& session, ProgressScope& progress)
      : model_(model),
        options_(settings.options),
        session_(session),
        progress_(progress),
        drawer_(layout, settings),
        weights_(model.size(layout)),
        budget_(budget_for(weights_)),
        usual_iterations_(30 + static_cast<double>(weights_) / 2) {}

  Multistart run() {
    model_.adapt_to(drawer_.given());
    work_ = model_.work(drawer_.given());
    follow("the first start", {drawer_.given()}, {}, false);
    for (std::size_t round = 1; !session_.is_halted() && !is_over(); ++round) {
      if (const std::vector<std::size_t> order = ranking(starts_); !order.empty()) {
        model_.adapt_to(starts_[order[0]].weights);
      }
      follow_round(round, false);
      if (!session_.is_halted() && !is_over() && !ranking(starts_).empty()) {
        follow_round(round, true);
      }
    }
    require_a_survivor(model_.task(), starts_);
    return result();
  }

 private:
  double lowest() const {
    const std::vector<std::size_t> order = ranking(starts_);
    return order.empty() ? infinity : starts_[order[0]].loss;
  }

  /// The more weights there are, the smaller may be the basin of the lowest minimum.
  SearchAccount account() const {
    constexpr std::size_t few = 10;
    constexpr std::size_t starts_of_weight = 100;
    SearchAccount found;
    const double level = lowest() + same_minimum;
    for (std::size_t i = 0; i < starts_.size(); ++i) {
      const std::size_t agrees = !starts_[i].is_dropped() && starts_[i].loss < level ? 1 : 0;
      (is_derived_[i] ? found.derived : found.drawn) += 1;
      (is_derived_[i] ? found.derived_agreeing : found.agreeing) += agrees;
    }
    found.is_sure = found.agreeing >= 6 + weights_ * weights_ / 2 ||
                    (found.agreeing >= few && found.drawn >= starts_of_weight * weights_);
    return found;
  }

  bool is_over() const {
    constexpr std::size_t most_starts = 20'000;
    constexpr std::size_t most_in_vain = 300;
    if (options_.starts) {
      return starts_.size() >= *options_.starts;
    }
    // Where starts cost next to nothing, more of them may show a second minimum that is as good.
    const bool has_enough = starts_.size() >= 150 || spent_ > 1e-3 * budget_;
    return (account().is_sure && has_enough) || budget_ - spent_ < 2 * usual_iterations_ * work_ ||
           starts_.size() >= (ranking(starts_).empty() ? most_in_vain : most_starts) ||
           (options_.goal && lowest() <= *options_.goal);
  }

  /// The best of each level, from the lowest on.
  std::vector<Vector> minima() const {
    constexpr std::size_t most = 12;
    std::vector<Vector> found;
    double level = -infinity;
    for (const std::size_t i : ranking(starts_)) {
      if (found.size() < most && starts_[i].loss > level + same_minimum) {
        found.push_back(starts_[i].weights);
        level = starts_[i].loss;
      }
    }
    return found;
  }

  /// Rounds double in size, up to a share of the budget.
  void follow_round(std::size_t round, bool derives) {
    constexpr double share_of_budget = 0.05;
    constexpr double fewest = 8;
    const double affordable =
        std::min(std::max(share_of_budget * budget_ / (usual_iterations_ * work_), fewest),
                 (budget_ - spent_) / (usual_iterations_ * work_));
    const double wanted =
        std::ldexp(fewest, static_cast<int>(std::min<std::size_t>(round, 6)) - (derives ? 1 : 0));
    const std::size_t count =
        options_.starts
            ? std::min(static_cast<std::size_t>(wanted), *options_.starts - starts_.size())
            : static_cast<std::size_t>(std::max(std::min(wanted, affordable), 2.0));
    const std::vector<Vector> best = minima();
    std::vector<Vector> from;
    for (std::size_t number = starts_.size(); from.size() < count; ++number) {
      from.push_back(derives ? drawer_.derived(best, number) : drawer_.drawn(number));
    }
    follow(fmt::format("round {}, {}", round, derives ? "derived" : "drawn"), std::move(from),
           derives ? std::vector<Task>() : model_.preparations(round), derives);
  }

  /// Each time that the iterations have doubled, the worse half is given up.
  SearchPlan plan_for(const std::string& activity, std::vector<Vector> from) const {
    constexpr std::size_t fewest_kept = 2;
    const std::size_t count = from.size();
    const double most = std::clamp(budget_ / (4 * work_), 10.0, 10 * usual_iterations_);
    SearchPlan plan{activity, std::move(from),
                    options_.iterations.value_or(static_cast<std::size_t>(most))};
    plan.is_worth_keeping = starts_.empty();
    for (Cut cut{static_cast<std::size_t>(usual_iterations_ / 2), count / 2};
         cut.keep >= fewest_kept; cut = {2 * cut.iteration, cut.keep / 2}) {
      plan.cuts.push_back(cut);
    }
    return plan;
  }

  void follow(const std::string& activity, std::vector<Vector> from,
              const std::vector<Task>& preparations, bool derives) {
    constexpr std::size_t iterations_of_preparation = 8;
    const double expected = static_cast<double>(from.size()) * usual_iterations_ * work_;
    const double share = options_.starts ? static_cast<double>(starts_.size() + from.size()) /
                                               static_cast<double>(*options_.starts)
                                         : (spent_ + expected) / budget_;
    shown_share_ = std::clamp(share, shown_share_, 1.0);
    progress_.go_on_to(0.95 * shown_share_, lowest());
    double iterations = 0;
    for (std::size_t k = 0; k < preparations.size(); ++k) {
      from = mapped(
          search(preparations[k],
                 {fmt::format("{}, preparation {}", activity, k), from, iterations_of_preparation},
                 session_),
          [&](const Start& start) {
            iterations += static_cast<double>(start.iterations);
            return start.weights;
          });
    }
    std::vector<Start> found = search(model_.task(), plan_for(activity, std::move(from)), session_);
    for (const Start& start : found) {
      iterations += static_cast<double>(start.iterations) + 0.5;
    }
    is_derived_.resize(starts_.size() + found.size(), derives);
    if (!session_.is_halted()) {
      try {
        verify(found);
        measure_work(found);
      } catch (const Interrupted&) {  // The session is halted now, and that ends the search.
      }
    }
    spent_ += iterations * work_;
    append(starts_, found);
    session_.log(
        LogLevel::detail,
        fmt::format("{}: {} starts, the lowest loss is {:.8g}; {:.1f}% of the effort is spent",
                    activity, found.size(), lowest(), 100 * spent_ / budget_));
  }

  /// On data without noise, an sd has shrunk to the errors of the integration, and must follow
  /// them.
  void verify(Start& start) const {
    constexpr std::size_t most_steps = 8;
    const std::optional<Task> tighter = model_.tighter_task(start.weights);
    const double loss = tighter ? tighter->objective->loss(start.weights) : start.loss;
    if (!tighter || !std::isfinite(loss) || loss < start.loss + 1) {
      start.loss = loss;
      return;
    }
    const Task scaled = on_scales(*tighter, tighter->scales, start.weights.size());
    const std::unique_ptr<Optimizer> optimizer = make_lm(scaled);
    Start own{tighter->scales.scaled(start.weights)};
    optimizer->begin(own);
    while (own.stop == StopReason::running && own.iterations++ < most_steps) {
      optimizer->step(own);
    }
    start.weights = tighter->scales.values(own.weights, tighter->constraints->bounds());
    start.loss = own.loss;
  }

  void verify(std::vector<Start>& found) const {
    double best = lowest();
    for (const std::size_t i : ranking(found)) {
      if (Start& start = found[i]; start.loss < best - same_minimum / 10) {
        verify(start);
        start.stop = std::isfinite(start.loss) ? start.stop : StopReason::non_finite;
        best = std::min(best, start.loss);
      }
    }
  }

  /// On a few of these starts, each as often as its iterations warrant.
  void measure_work(const std::vector<Start>& found) {
    constexpr std::size_t most_samples = 12;
    Vector works(std::min(found.size(), most_samples));
    parallel_for(works.size(), [&](std::size_t i) { works[i] = model_.work(found[i].weights); });
    const Vector counts = mapped(std::span(found).first(works.size()), [](const Start& start) {
      return static_cast<double>(start.iterations) + 0.5;
    });
    work_ = std::lerp(work_, dot(works, counts) / dot(counts, Vector(counts.size(), 1)), 0.5);
  }

  Multistart result() const {
    constexpr std::size_t most_kept = 1000;
    constexpr double tie = 1e-3;
    std::vector<std::size_t> kept = ranking(starts_);
    const double level = starts_[kept[0]].loss + tie;
    if (starts_.size() > most_kept) {
      kept.resize(std::min(kept.size(), most_kept - 1));
      kept = distinct(chained(std::vector<std::size_t>{0}, kept));
      std::ranges::sort(kept);
    }
    Multistart found{starts_.size() > most_kept
                         ? mapped(kept, [&](std::size_t i) { return starts_[i]; })
                         : starts_,
                     account()};
    found.best = static_cast<std::size_t>(std::ranges::find_if(found.starts,
                                                               [&](const Start& start) {
                                                                 return !start.is_dropped() &&
                                                                        start.loss <= level;
                                                               }) -
                                          found.starts.begin());
    found.affordable_iterations = budget_ / (50 * work_);
    return found;
  }

  SearchedModel& model_;
  const TrainOptions& options_;
  Session& session_;
  ProgressScope& progress_;
  StartDrawer drawer_;
  std::size_t weights_;
  double budget_;
  double usual_iterations_;  ///< That a start takes on average.
  double work_ = 0;          ///< Of one iteration.
  double spent_ = 0;
  double shown_share_ = 0;
  std::vector<Start> starts_;
  std::vector<bool> is_derived_;
};

}  // namespace

Multistart search_likelihood(SearchedModel& model, const WeightLayout& layout,
                             const Settings& settings, Session& session, ProgressScope& progress) {
  return Rounds(model, layout, settings, session, progress).run();
}

}  // namespace dagnet
