#include <algorithm>
#include <cmath>
#include <complex>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/stability.hpp>
#include <dagnet/ode/solve/solver.hpp>
#include <dagnet/report/plot/contour.hpp>
#include <dagnet/report/plot/field_plots.hpp>
#include <dagnet/report/plot/plots.hpp>
#include <dagnet/spec/method/catalogue.hpp>

namespace dagnet {
namespace {

Plot region_plot(const std::vector<Method>& methods, const std::vector<Amplification>& factors) {
  Plot plot{.name = "stability",
            .title = "Stability region",
            .caption =
                "Inside its curve, a step of h does not amplify the solution of y\u2032 = \u03BBy.",
            .x_label = "Re h\u03BB",
            .y_label = "Im h\u03BB",
            .same_scale = true};
  for (std::size_t i = 0; i < methods.size(); ++i) {
    const double reach = factors[i].reach();
    const bool is_rational = factors[i].is_rational();
    if (is_rational) {
      plot.caption =
          "Outside its curve, a step of h does not amplify the solution of y\u2032 = \u03BBy.";
    }
    trace_zeros(
        [&](double x, double y) {
          return std::log(factors[i].growth({x, y}) + 1e-300);
        },
        is_rational ? Range{-reach / 2, 2 * reach} : Range{-reach, reach / 2}, {-reach, reach},
        plot.series.emplace_back(Series{methods[i].name, Series::Style::line, i}));
  }
  plot.series.push_back({"", Series::Style::context, 0, {0, 0}, {-1e299, 1e299}});
  return plot;
}

Plot oscillator_plot(const std::vector<Method>& methods,
                     const std::vector<Amplification>& factors) {
  constexpr int points = 400;
  constexpr double most_shown = 2;
  Plot plot{.name = "stability",
            .title = "Stability",
            .caption =
                "The most that a step of h amplifies a solution of q\u2033 = \u2212\u03C9\u00B2q. "
                "Above 1, it is unstable.",
            .x_label = "h\u03C9",
            .y_label = "amplification"};
  const double reach = factors.front().reach();
  for (std::size_t i = 0; i < methods.size(); ++i) {
    Series& curve = plot.series.emplace_back(Series{methods[i].name, Series::Style::line, i});
    for (int k = 0; k <= points; ++k) {
      const double growth = factors[i].growth({0, reach * k / points});
      curve.add(reach * k / points, growth <= most_shown ? growth : std::nan(""));
    }
  }
  return plot;
}

/// None, if the first method's step has no such thing.
std::vector<Plot> stability_plots(const std::vector<Method>& methods) {
  std::vector<Amplification> factors;
  for (const Method& method : methods) {
    const std::optional<Amplification> factor = Amplification::of(method, 0);
    if (!factor) {
      return {};
    }
    factors.push_back(*factor);
  }
  return {(factors.front().is_second_order() ? oscillator_plot : region_plot)(methods, factors)};
}

Plot verdict_plot(const Spec& spec, const Problem& problem, const Evaluation& evaluation) {
  const Verdict& verdict = evaluation.verdict;
  std::vector<std::string> shown;
  for (const Accuracy& row : evaluation.table) {
    if (std::ranges::count(shown, row.method) == 0) {
      shown.push_back(row.method);
    }
  }
  Plot plot = work_precision_plot(verdict.curves, shown, problem.name);
  if (verdict.counts_work) {
    plot.x_label = "work, in evaluations";
  }
  const Curve own = rows_of(evaluation.table, trained_name);
  const double length = spec.evaluate.interval.high - spec.evaluate.interval.low;
  const double stretch = length / (problem.interval.high - problem.interval.low);
  if (verdict.is_adaptive) {
    plot.band = {own.front().evaluations, own.back().evaluations};
  } else if (spec.rollouts) {
    plot.band = {stretch * spec.rollouts->evaluations.low,
                 stretch * spec.rollouts->evaluations.high};
  } else if (spec.steps && spec.method) {
    const double at_trained_step =
        static_cast<double>(spec.method->cost()) * length / spec.steps->h;
    plot.band = {at_trained_step, at_trained_step};
  }
  return plot;
}

/// The middle member, integrated at the middle of the tested costs.
class Showcase {
 public:
  Showcase(Problem problem, Range tested, const Evaluation& evaluation, const Backend& backend)
      : problem_(std::move(problem)),
        own_end_(std::min(problem_.interval.high, tested.high)),
        evaluation_(evaluation),
        backend_(backend) {
    Matrix member(0, problem_.parameters.size());
    member.append_row(problem_.middle_member());
    problem_.interval.high = tested.high;
    truth_ = std::make_unique<TrueSolutions>(problem_, member, tested.high, backend);
    // Most of what a stiff solution does may be over within a sliver of the interval.
    const Vector marks = truth_->landmarks(0);
    if (truth_->is_stiff() && !marks.empty() && marks[0] == 0 && problem_.axis.direction > 0 &&
        marks[marks.size() / 4] < 1e-3 * tested.high) {
      earliest_ = marks[marks.size() / 20 + 1];
    }
    const Curve own = rows_of(evaluation.table, trained_name);
    middle_ = own[(own.size() - 1) / 2];
    budget_ =
        middle_.evaluations * (tested.high - problem_.interval.low) / (tested.high - tested.low);
  }

  std::vector<Plot> plots(const std::vector<Method>& methods) const {
    const std::string member = problem_.describe_member(problem_.middle_member());
    Plot errors{
        .name = "error",
        .title = "Error against time",
        .caption = fmt::format(
            "The largest error in each stretch of time{}, with {}{} evaluations each.", member,
            middle_.tolerance > 0 ? "about " : "", with_commas(static_cast<std::size_t>(budget_))),
        .x_label = time_label(),
        .y_label = problem_.has_scale() ? "error, over each variable's scale" : "error",
        .log_x = earliest_ > 0,
        .log_y = true};
    Series steps{trained_name, Series::Style::points};
    FieldPictures fields(*truth_);
    const RowSink watch = [&, shown = -infinity](std::span<const double> row) mutable {
      constexpr double most_shown = 400;
      fields.add_step(row);
      if (row[0] <= own_end_ && place_of(row[0]) >= shown + place_of(own_end_) / most_shown) {
        shown = place_of(row[0]);
        add_point(steps, row);
      }
    };
    for (const Method& method : methods) {
      errors.series.push_back(
          error_curve(method, errors.series.size(), errors.series.empty() ? watch : RowSink()));
    }
    if (!fields.is_empty()) {
      return chained(std::vector{errors}, fields.plots(member, time_label()));
    }
    const bool is_plane = problem_.size() > 1;
    const Series path = true_path();
    const auto extent = [](const Vector& values) {
      return std::ranges::max(values) - std::ranges::min(values);
    };
    return {
        errors,
        {.name = "trajectory",
         .title = "Trajectory",
         .caption = fmt::format("The true solution{}, and steps of the trained method.", member),
         .x_label = is_plane ? problem_.state[0] : time_label(),
         .y_label = problem_.state[is_plane ? 1 : 0],
         .same_scale = is_plane && std::abs(std::log2(extent(path.x) / extent(path.y))) < 1,
         .series = {steps, path}}};
  }

 private:
  /// The share of the plotted axis that lies before a time, and the reverse.
  double place_of(double t) const {
    const auto [begin, end] = problem_.interval;
    return earliest_ > 0 ? std::log(std::max(t / earliest_, 1.0)) / std::log(end / earliest_)
                         : (t - begin) / (end - begin);
  }
  double time_at(double place) const {
    const auto [begin, end] = problem_.interval;
    return earliest_ > 0 ? earliest_ * std::pow(end / earliest_, place)
                         : std::lerp(begin, end, place);
  }

  /// Times far from 0 are shown from the interval's beginning.
  std::string time_label() const {
    const double origin = problem_.axis.origin;
    return origin == 0 ? "t"
                       : fmt::format("t {} {:.16g}", origin > 0 ? "\u2212" : "+", std::abs(origin));
  }

  /// `row` is t and the state.
  void add_point(Series& series, std::span<const double> row) const {
    const bool is_plane = problem_.size() > 1;
    series.add(is_plane ? row[1] : problem_.axis.direction * row[0], row[is_plane ? 2 : 1]);
  }

  Series true_path() const {
    constexpr int points = 3000;
    Series path{"true solution", Series::Style::line, 5};
    for (int i = 0; i <= points; ++i) {
      const double t = i == 0 ? problem_.interval.low : time_at(place_of(own_end_) * i / points);
      Vector row = truth_->at(0, t);
      row.insert(row.begin(), t);
      add_point(path, row);
    }
    return path;
  }

  void integrate(const Method& method, const RowSink& sink) const {
    Stepping stepping{
        std::max<std::size_t>(method.fixed.steps_for(static_cast<std::size_t>(budget_)), 1)};
    if (middle_.tolerance > 0) {
      const Curve curve = rows_of(evaluation_.verdict.curves, method.name);
      const double matching = tolerance_for(curve, digits_for(curve, middle_.evaluations));
      stepping = {0, method.name == trained_name || !std::isfinite(matching) ? middle_.tolerance
                                                                             : matching};
    }
    Solver(problem_, method, {stepping}, {}, backend_).follow(problem_.middle_member(), sink);
  }

  Series error_curve(const Method& method, std::size_t colour, const RowSink& watch) const {
    constexpr double stretches = 200;
    constexpr double most_compared = 5000;
    Series curve{method.name, Series::Style::line, colour};
    double compared = 0;
    try {
      integrate(method, [&](std::span<const double> row) {
        const double t = row[0];
        if (watch) {
          watch(row);
        }
        if (place_of(t) >= compared + 1 / most_compared) {
          compared = place_of(t);
          if (curve.x.empty() || compared >= place_of(curve.x.back()) + 1 / stretches) {
            curve.add(t, truth_->uncertainty(0));
          }
          curve.y.back() = std::max(curve.y.back(), truth_->error_of(0, t, row.subspan(1)));
        }
      });
    } catch (const Error&) {
      curve.name += " (fails)";
    }
    std::ranges::for_each(curve.x, [&](double& t) { t *= problem_.axis.direction; });
    return curve;
  }

  Problem problem_;
  double own_end_;
  const Evaluation& evaluation_;
  Backend backend_;
  std::unique_ptr<TrueSolutions> truth_;
  Accuracy middle_;
  double budget_ = 0;
  double earliest_ = 0;  ///< Of a logarithmic axis of time, if there is one.
};

/// An integration that has all but blown up would only stretch the axis. So it ends some way below
/// the best result of any method that is shown, wherever the problem's units put that.
double lowest_drawn(const std::vector<Accuracy>& rows, const std::vector<std::string>& shown) {
  constexpr double depth = 18;
  double best = -infinity;
  for (const Accuracy& row : rows) {
    best = std::ranges::count(shown, row.method) > 0 ? std::max(best, row.digits()) : best;
  }
  return std::floor(best - depth);
}

}  // namespace

Plot work_precision_plot(const std::vector<Accuracy>& rows, const std::vector<std::string>& shown,
                         const std::string& problem) {
  Plot plot{
      .name = "work_precision",
      .title = "Work and precision",
      .caption = fmt::format("On {}, with {}. Higher is better.", problem,
                             rows.front().tolerance > 0 ? "step-size control" : "fixed steps"),
      .x_label = "evaluations of the right-hand side",
      .y_label = "correct digits",
      .log_x = true};
  for (const std::string& method : shown) {
    plot.series.push_back({method, Series::Style::marked_line, plot.series.size()});
  }
  Series others{"other catalogue methods", Series::Style::context};
  const double floor = lowest_drawn(rows, shown);
  bool is_raised = false;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const double digits =
        std::isfinite(rows[i].digits()) ? std::max(rows[i].digits(), floor) : std::nan("");
    is_raised = is_raised || digits > rows[i].digits();
    Series* own = find_named(plot.series, rows[i].method);
    if (own == nullptr && i > 0 && rows[i].method != rows[i - 1].method) {
      others.add(std::nan(""), std::nan(""));
    }
    (own != nullptr ? *own : others).add(rows[i].evaluations, digits);
  }
  plot.series.push_back(others);
  if (is_raised) {
    plot.caption += fmt::format(" Results below {:g} digits are drawn at {:g}.", floor, floor);
  }
  return plot;
}

std::vector<Plot> method_plots(const Spec& spec, const MethodResult& method,
                               const Backend& backend) {
  if (method.stability) {
    return {spectrum_plot(method.method, *method.stability)};
  }
  std::vector<Method> methods{method.method};
  if (!method.evaluation || !spec.problem) {
    // The last peer stands in for the rival that no test has named.
    return stability_plots({method.method, peers_of(method.method, catalogue()).back()});
  }
  methods.push_back(*find_named(catalogue(), method.evaluation->verdict.against_peers.rival));
  std::vector<Plot> plots = chained(
      std::vector{verdict_plot(spec, *spec.problem, *method.evaluation)}, stability_plots(methods));
  try {
    if (spec.evaluate.interval.high > spec.problem->interval.low) {
      std::ranges::move(Showcase(*spec.problem, spec.evaluate.interval, *method.evaluation, backend)
                            .plots(methods),
                        std::back_inserter(plots));
    }
  } catch (const Error& error) {
    plots[0].caption += fmt::format(" No trajectory is shown: {}.", error.what());
  }
  if (const std::optional<LongRun>& long_run = method.evaluation->verdict.long_run) {
    append(plots, long_run_plots(*long_run));
  }
  return plots;
}

}  // namespace dagnet
