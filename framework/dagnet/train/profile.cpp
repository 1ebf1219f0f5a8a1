#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include <dagnet/base/lists.hpp>
#include <dagnet/train/optimize/trust_region.hpp>
#include <dagnet/train/profile.hpp>

namespace dagnet {
namespace {

/// One side of one profile. Its weights are scaled ones.
class ProfileSide {
 public:
  ProfileSide(const ProfiledFit& fit, const Task& scaled, std::size_t entry, double side)
      : fit_(fit),
        task_(scaled),
        scales_(fit.task.scales),
        entry_(entry),
        side_(side),
        inside_{scales_.scaled(fit.weights), fit.deviance.lowest} {
    note(inside_);
  }

  /// The interval takes in every minimum that is low enough, also one beyond a ridge.
  Profile::End follow() {
    Profile::End end = walk();
    if (end.kind == Profile::End::Kind::found && move_to_furthest_minimum()) {
      end = walk();
      end.is_past_gap = true;
    }
    end.follows_stall = met_stall_ && end.kind == Profile::End::Kind::found;
    return end;
  }

  const std::map<double, double>& points() const { return points_; }
  const Start& lowest() const { return lowest_; }

 private:
  Profile::End walk() {
    // In the root of the deviance: the rise that a step aims at, and how near the end must be.
    constexpr double aimed_rise = 0.55;
    constexpr double near = 1e-3;
    constexpr int most_points = 300;
    using Kind = Profile::End::Kind;
    const Range bounds = task_.constraints->bounds()[entry_];
    const double bound = side_ > 0 ? bounds.high : bounds.low;
    const double last = std::isfinite(bound) ? bound : far_value();
    double step = first_step();
    for (int count = 0; count < most_points && side_ * (last - at(inside_)) > 0; ++count) {
      step = std::min(step, side_ * (last - at(inside_)));
      Start next = fitted(step == side_ * (last - at(inside_)) ? last : at(inside_) + side_ * step);
      const double left = fit_.coverage - root_of(inside_);
      const bool is_unresolved = step < 1e-9 * (std::abs(at(inside_)) + first_step());
      if (std::abs(root_of(next) - fit_.coverage) < near || is_unresolved) {
        improve_from_other_minima(next);
      }
      const double rise = root_of(next) - root_of(inside_);
      if (points_.size() == 1 && count < 3 && rise > 2 * aimed_rise) {  // The plot needs points.
        step *= std::max(aimed_rise / rise, 0.1);
        continue;
      }
      if (std::abs(rise - left) < near || (is_unresolved && !(rise < left))) {
        if (!std::isfinite(next.loss) || has_stalled(next)) {
          return {Kind::undefined, value_of(at(inside_))};
        }
        note(next);
        return {Kind::found,
                value_of(at(inside_) + side_ * step * std::clamp(left / rise, 0.0, 1.5))};
      }
      if (!(rise < left)) {
        step *= std::isfinite(rise) ? std::max(left / rise, 0.1) : 0.25;
        continue;
      }
      before_ = std::exchange(inside_, std::move(next)).weights;
      if (has_stalled(inside_)) {
        met_stall_ = true;
      } else {
        note(inside_);
      }
      step *= rise > 0 ? std::min(std::min(aimed_rise, left - rise) / rise, 3.0) : 3;
      step = scales_.is_logarithmic(entry_) ? std::min(step, std::numbers::ln10) : step;
    }
    const Kind at_last = last == bound ? Kind::bound : Kind::flat;
    return {side_ * (last - at(inside_)) > 0 ? Kind::undefined : at_last, value_of(at(inside_))};
  }

  double at(const Start& point) const { return point.weights[entry_]; }
  double root_of(const Start& point) const {
    return std::isfinite(point.loss) ? fit_.deviance.root(point.loss) : infinity;
  }

  double value_of(double scaled) const {
    Vector weights = inside_.weights;
    weights[entry_] = scaled;
    return scales_.values(weights, fit_.task.constraints->bounds())[entry_];
  }

  void note(const Start& point) {
    points_[value_of(at(point))] = point.loss;
    lowest_ = point.loss < lowest_.loss ? point : lowest_;
  }

  double usual_size(std::size_t j) const {
    const double size = std::max(std::abs(fit_.weights[j]), std::abs(fit_.first_weights[j]));
    const double error = fit_.standard_errors[j];
    return size > 0 ? size : (std::isfinite(error) && error > 0 ? error : 1);
  }

  double far_value() const {
    constexpr double far = 1e8;
    if (!scales_.is_logarithmic(entry_)) {
      return at(inside_) + side_ * far * usual_size(entry_);
    }
    const double first = scales_.scaled(entry_, fit_.first_weights[entry_]);
    return side_ * (std::max(side_ * at(inside_), side_ * first) + std::log(far));
  }

  double first_step() const {
    const double error = fit_.standard_errors[entry_] / scales_.slopes(fit_.weights)[entry_];
    const double most = scales_.is_logarithmic(entry_) ? 1 : usual_size(entry_);
    return (error > 0 ? std::min(error, most) : most) / 2;
  }

  bool move_to_furthest_minimum() {
    const double before = at(inside_);
    for (const Vector& other : fit_.others) {
      Start point{scales_.scaled(other)};
      if (side_ * (at(point) - at(inside_)) > first_step()) {
        point.loss = task_.objective->loss(point.weights);
        if (root_of(point) < 0.95 * fit_.coverage) {
          note(inside_ = std::move(point));
          before_.clear();
        }
      }
    }
    return at(inside_) != before;
  }

  Start descent(Vector weights, double value) const {
    constexpr std::size_t most_iterations = 200;
    std::vector<Range> bounds = task_.constraints->bounds();
    bounds[entry_] = {value, value};
    weights[entry_] = value;
    Task held = task_;
    held.constraints = std::make_shared<Constraints>(
        task_.constraints->equations(), std::move(bounds), weights.size(), task_.backend);
    const std::unique_ptr<Optimizer> optimizer = make_lm(held);
    Start start{std::move(weights)};
    optimizer->begin(start);
    const double negligible = 1e-7 * fit_.deviance.unit;
    for (int idle = 0;
         start.stop == StopReason::running && idle < 3 && start.iterations++ < most_iterations;) {
      throw_if_interrupted();
      const double before = start.loss;
      optimizer->step(start);
      idle = before - start.loss < negligible ? idle + 1 : 0;
    }
    start.loss = start.stop == StopReason::infeasible ? infinity : start.loss;
    return start;
  }

  /// Whether a descent has ended where a short step still promises much, as it does at the edge of
  /// the model's domain. The profile then lies lower than the point, by an unknown amount.
  bool has_stalled(const Start& point) const {
    constexpr double short_step = 0.01;  // As a share of each weight.
    constexpr double much = 0.2;         // Of the rise at one standard error.
    if (task_.constraints->needs_projection()) {
      return false;
    }
    Vector scale;
    std::vector<bool> held;
    for (std::size_t j = 0; j < point.weights.size(); ++j) {
      const auto [low, high] = task_.constraints->bounds()[j];
      const double w = point.weights[j];
      const double size =
          scales_.is_logarithmic(j) ? 1 : std::max(std::abs(w), short_step * usual_size(j));
      scale.push_back(1 / size);
      held.push_back(j == entry_ || std::min(w - low, high - w) < short_step * size);
    }
    const Linearization model = task_.objective->linearize(point.weights);
    return !model.is_finite() ||
           (std::ranges::count(held, false) > 0 &&
            model.predicted_gain(
                TrustRegion(model, scale, held, task_.backend).solve(short_step).change) >
                much * fit_.deviance.unit);
  }

  /// From the last point, or from where the last two lead if that is lower.
  Start fitted(double value) const {
    Vector from = inside_.weights;
    from[entry_] = value;
    if (!before_.empty()) {
      const double share = (value - at(inside_)) / (at(inside_) - before_[entry_]);
      Vector ahead = scaled(inside_.weights, 1 + share);
      add_scaled(ahead, -share, before_);
      task_.constraints->clamp(ahead);
      const double loss = task_.objective->loss(ahead);
      from = std::isfinite(loss) && !(task_.objective->loss(from) < loss) ? ahead : from;
    }
    return descent(std::move(from), value);
  }

  /// A descent that has kept to the wrong valley would end the interval too early.
  void improve_from_other_minima(Start& point) const {
    constexpr std::size_t most_tried = 3;
    const std::vector<Vector> all = chained(std::vector<Vector>{fit_.weights}, fit_.others);
    for (const Vector& other : std::span(all).first(std::min(all.size(), most_tried))) {
      Start found = descent(scales_.scaled(other), at(point));
      point = root_of(found) < root_of(point) - 0.01 ? std::move(found) : point;
    }
  }

  const ProfiledFit& fit_;
  const Task& task_;
  const Scales& scales_;
  std::size_t entry_;
  double side_;
  Start inside_;   ///< The furthest point that is known to lie in the interval.
  Vector before_;  ///< The weights of the one before.
  std::map<double, double> points_;
  Start lowest_{};
  bool met_stall_ = false;
};

}  // namespace

Profiles find_profiles(const ProfiledFit& fit, const std::vector<std::size_t>& entries,
                       Session& session) {
  const Task scaled = on_scales(fit.task, fit.task.scales, fit.weights.size());
  Profiles found{mapped(entries, [](std::size_t entry) { return Profile{entry, {}}; })};
  std::vector<std::optional<ProfileSide>> sides(2 * entries.size());
  double done = 0;
  parallel_for(sides.size(), [&](std::size_t k) {
    found.profiles[k / 2].ends[k % 2] =
        sides[k].emplace(fit, scaled, entries[k / 2], k % 2 == 0 ? -1 : 1).follow();
    if (const std::scoped_lock lock(session.mutex); session.on_status) {
      session.on_status(
          {"profiling", ++done / static_cast<double>(sides.size()), fit.deviance.lowest});
    }
  });
  double lowest = fit.deviance.lowest - 0.1 * fit.deviance.unit;
  for (std::size_t k = 0; k < sides.size(); ++k) {
    const ProfileSide& side = sides[k].value();
    Profile& profile = found.profiles[k / 2];
    for (const auto& [value, loss] : side.points()) {
      if (profile.values.empty() || value > profile.values.back()) {
        profile.values.push_back(value);
        profile.losses.push_back(loss);
      }
    }
    if (side.lowest().loss < lowest) {
      lowest = side.lowest().loss;
      found.better = {fit.task.scales.values(side.lowest().weights, fit.task.constraints->bounds()),
                      lowest};
    }
  }
  return found;
}

}  // namespace dagnet
