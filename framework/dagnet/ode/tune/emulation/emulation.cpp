#include <cmath>
#include <numeric>

#include <dagnet/exec/operations.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/ode/tune/emulation/chebyshev_sums.hpp>
#include <dagnet/ode/tune/emulation/domain.hpp>
#include <dagnet/ode/tune/emulation/emulation.hpp>
#include <dagnet/ode/tune/extremes.hpp>

namespace dagnet {
namespace {

/// The errors of the test samples must lie so far below the goal.
constexpr double margin = 0.7;

struct EmulatorSamples {
  Matrix points;
  Matrix values;
  Matrix units;  ///< In which the goal is an error of 1.

  EmulatorSamples within(const EmulatorDomain& domain) const {
    EmulatorSamples left{Matrix(0, points.columns), Matrix(0, values.columns),
                         Matrix(0, values.columns)};
    for (std::size_t i = 0; i < points.rows; ++i) {
      domain.contains(points.row(i)) ? left.add(*this, i) : void();
    }
    return left;
  }

  void add(const EmulatorSamples& other, std::size_t i) {
    points.append_row(other.points.row(i));
    values.append_row(other.values.row(i));
    units.append_row(other.units.row(i));
  }

  Matrix residuals(const ChebyshevSums& sums) const {
    Matrix found = sums.values_at(points);
    for (std::size_t k = 0; k < found.entries.size(); ++k) {
      found.entries[k] = (found.entries[k] - values.entries[k]) * units.entries[k];
    }
    return found;
  }
};

Vector largest_of_rows(const Matrix& rows) {
  Vector found(rows.rows);
  std::ranges::generate(found, [&, i = std::size_t{0}]() mutable {
    return all_finite(rows.row(i++)) ? largest(rows.row(i - 1)) : infinity;
  });
  return found;
}

class EmulatorBuilder {
 public:
  EmulatorBuilder(const Problem& problem, const Target& target, const OutputErrors& outputs,
                  double integration, std::uint64_t seed, const Backend& backend)
      : problem_(problem),
        target_(target),
        outputs_(outputs),
        backend_(backend),
        seed_(seed),
        random_(seed, "emulator"),
        domain_(problem),
        sums_(domain_.size()),
        operations_of_term_(static_cast<double>(target.outputs.size(problem)) + 1),
        most_terms_(
            std::min(target.by_effort(700.0, 2500.0, 6000.0), integration / operations_of_term_)) {}

  Emulation run() {
    constexpr std::size_t tests = 800;
    constexpr std::size_t samples_of_term = 4;
    constexpr std::size_t most_extremes = 64;
    training_ = test_ = solved({});
    std::vector<Vector> points = fresh_points(tests);
    const Matrix extremes = extreme_members(problem_, most_extremes, seed_);
    for (std::size_t i = 0; i < extremes.rows; ++i) {
      points.push_back(domain_.point_of(extremes.row(i)));
    }
    add(points, test_);
    while (static_cast<double>(sums_.terms()) < most_terms_) {
      add(fresh_points(std::max(samples_of_term * sums_.terms() + 100, training_.points.rows) -
                       training_.points.rows),
          training_);
      if (!leave_out_failures()) {
        break;
      }
      sums_.fit(training_.points, training_.values, backend_);
      result_.fitting_operations +=
          static_cast<double>(training_.points.rows * sums_.terms() * sums_.terms());
      const Vector errors = largest_of_rows(test_.residuals(sums_));
      if (largest(errors) < margin && passes_search()) {
        return finished();
      }
      result_.growth.emplace_back(operations_of_term_ * static_cast<double>(sums_.terms()),
                                  target_.digits - std::log10(largest(errors)));
      const Matrix residuals = training_.residuals(sums_);
      if (is_stalled() &&
          leave_out_slab(training_.points,
                         mapped(largest_of_rows(residuals), [](double x) { return x * x; }), 0.8,
                         0.1)) {
        continue;
      }
      if (is_hopeless()) {
        break;
      }
      sums_.grow(training_.points, residuals);
    }
    return result_;
  }

 private:
  /// Every third is drawn from the population.
  std::vector<Vector> fresh_points(std::size_t count) {
    const Matrix members = problem_.draw_members(count / 3 + 1, random_.bits(), "emulator");
    std::vector<Vector> points;
    while (points.size() < count) {
      points.push_back(points.size() % 3 == 2 ? domain_.point_of(members.row(points.size() / 3))
                                              : domain_.drawn(random_));
    }
    return points;
  }

  /// Those of them that the domain has.
  EmulatorSamples solved(const std::vector<Vector>& points) {
    EmulatorSamples found{Matrix(0, domain_.size()), {}, Matrix(0, target_.outputs.size(problem_))};
    Matrix members = found.points;
    for (const Vector& point :
         filtered(points, [&](const Vector& own) { return domain_.contains(own); })) {
      found.points.append_row(point);
      members.append_row(domain_.member_of(point));
      found.units.append_row(
          scaled(outputs_.units(members.row(members.rows - 1)), std::pow(10, target_.digits)));
    }
    found.values = outputs_.precise(members);
    result_.solutions += members.rows;
    return found;
  }

  void add(const std::vector<Vector>& points, EmulatorSamples& samples) {
    const EmulatorSamples more = solved(points);
    for (std::size_t i = 0; i < more.points.rows; ++i) {
      samples.add(more, i);
    }
  }

  void leave_out(EmulatorDomain::Region region) {
    domain_.leave_out(std::move(region));
    training_ = training_.within(domain_);
    test_ = test_.within(domain_);
  }

  /// The narrowest range of one coordinate that has this share of the weights, if it is no wider
  /// than `widest`. Returns whether there is one.
  bool leave_out_slab(const Matrix& points, const Vector& weights, double share, double widest) {
    constexpr std::size_t most_slabs = 3;
    constexpr double padding = 0.02;
    const double wanted = share * std::reduce(weights.begin(), weights.end());
    EmulatorDomain::Region best;
    for (std::size_t j = 0; domain_.regions() < most_slabs && j < points.columns; ++j) {
      std::vector<std::pair<double, double>> along(points.rows);
      std::ranges::generate(along, [&, i = std::size_t{0}]() mutable {
        ++i;
        return std::pair{points(i - 1, j), weights[i - 1]};
      });
      std::ranges::sort(along);
      double sum = 0;
      for (auto first = along.begin(), last = first; last != along.end(); ++last) {
        for (sum += last->second; sum >= wanted && first <= last; sum -= first++->second) {
          if (last->first - first->first < widest) {
            widest = last->first - first->first;
            best.assign(points.columns, {-2, 2});
            best[j] = {first->first - padding, last->first + padding};
          }
        }
      }
    }
    const bool is_found = !best.empty();
    is_found ? leave_out(std::move(best)) : void();
    return is_found;
  }

  /// Of the members that have no results. False if they lie in no small region.
  bool leave_out_failures() {
    for (const EmulatorSamples* samples : {&test_, &training_}) {
      const Vector fails = mapped(largest_of_rows(samples->values),
                                  [](double x) { return x < infinity ? 0.0 : 1.0; });
      if (largest(fails) > 0 && !leave_out_slab(samples->points, fails, 1, 0.6)) {
        return false;
      }
    }
    return true;
  }

  double gain_over(std::size_t rounds) const {
    const auto& growth = result_.growth;
    return growth.size() > rounds ? growth.back().second - growth[growth.size() - 1 - rounds].second
                                  : infinity;
  }

  /// As at a kink or a jump. A sum of few terms may just not have caught up yet.
  bool is_stalled() const { return sums_.terms() > 100 && gain_over(2) < 0.8; }

  /// Even if each round gained twice as much as the last two did on average.
  bool is_hopeless() const {
    constexpr std::size_t fewest_terms = 400;
    const double rounds_left =
        std::log(most_terms_ / static_cast<double>(sums_.terms())) / std::log(1.5);
    return sums_.terms() > fewest_terms &&
           result_.growth.back().second + gain_over(2) * rounds_left < target_.digits;
  }

  /// Looks ever closer around the worst samples. What it finds joins the test, and where the sums
  /// have failed that before, the region is left out.
  bool passes_search() {
    constexpr std::size_t near_each = 48;
    constexpr std::size_t centres = 6;
    constexpr std::size_t most_regions = 10;
    for (const double reach : {0.0, 0.2, 0.05, 0.01}) {
      const Vector errors = largest_of_rows(test_.residuals(sums_));
      std::vector<std::size_t> order(errors.size());
      std::iota(order.begin(), order.end(), 0);
      std::ranges::stable_sort(order, std::greater(), [&](std::size_t i) { return errors[i]; });
      std::vector<Vector> points = fresh_points(centres * near_each);
      for (std::size_t k = 0; reach > 0 && k < points.size(); ++k) {
        std::ranges::transform(
            test_.points.row(order[k % centres]), points[k].begin(),
            [&](double x) { return std::clamp(x + random_.uniform(-reach, reach), -1.0, 1.0); });
      }
      add(points, test_);
    }
    while (true) {
      const Vector errors = largest_of_rows(test_.residuals(sums_));
      const auto worst = std::ranges::max_element(errors);
      if (*worst < 2 || !std::exchange(has_failed_search_, true) ||
          domain_.regions() >= most_regions) {
        return *worst < 2;
      }
      leave_out(
          mapped(test_.points.row(static_cast<std::size_t>(worst - errors.begin())), [](double x) {
            return Range{x - 0.1, x + 0.1};
          }));
    }
  }

  /// It drops as many small coefficients as leave the test its margin.
  Emulation finished() {
    const Vector allowed = mapped(largest_of_rows(test_.residuals(sums_)),
                                  [](double error) { return std::max(margin, 1.2 * error); });
    const Vector goals =
        mapped(largest_of_rows(transposed(test_.units)), [](double unit) { return 1 / unit; });
    ChebyshevSums chosen = sums_.pruned(scaled(goals, 1e-6));
    for (int halvings = 2; halvings < 12; ++halvings) {
      const ChebyshevSums fewer = sums_.pruned(scaled(goals, std::ldexp(1, -halvings)));
      if (std::ranges::equal(largest_of_rows(test_.residuals(fewer)), allowed, std::less())) {
        chosen = fewer;
        break;
      }
    }
    const Network description{.inputs = {{"p", domain_.size()}},
                              .nodes = chained(domain_.nodes(), chosen.nodes()),
                              .outputs = {"values", "holds"}};
    Registry registry;
    register_builtin_nodes(registry);
    Mistakes mistakes;
    result_.emulator = std::make_shared<Emulator>(
        Emulator{description, lower(description, registry, mistakes), target_.outputs});
    mistakes.throw_if_any();
    result_.terms = chosen.terms();
    result_.operations = operations_of({.outputs = result_.emulator->network.output_scalars()});
    result_.share_outside = domain_.share_outside();
    result_.regions = domain_.regions();
    std::erase_if(result_.growth,
                  [&](const auto& point) { return point.first >= result_.operations; });
    result_.growth.emplace_back(
        result_.operations,
        target_.digits - std::log10(largest(test_.residuals(chosen).entries) + 1e-9));
    return result_;
  }

  const Problem& problem_;
  const Target& target_;
  const OutputErrors& outputs_;
  Backend backend_;
  std::uint64_t seed_;
  Random random_;
  EmulatorDomain domain_;
  ChebyshevSums sums_;
  double operations_of_term_;
  double most_terms_;
  EmulatorSamples training_;
  EmulatorSamples test_;
  bool has_failed_search_ = false;
  Emulation result_;
};

}  // namespace

Emulation emulate(const Problem& problem, const Target& target, const OutputErrors& outputs,
                  double integration, std::uint64_t seed, const Backend& backend) {
  constexpr std::size_t most_outputs = 2000;
  // It could not tell which members stop.
  const bool may_stop =
      target.outputs.has_summaries && std::ranges::any_of(problem.text().events, &EventText::stops);
  return may_stop || !problem.has_ranges() || problem.is_field() || problem.interval_varies() ||
                 target.outputs.size(problem) > most_outputs
             ? Emulation()
             : EmulatorBuilder(problem, target, outputs, integration, seed, backend).run();
}

}  // namespace dagnet
