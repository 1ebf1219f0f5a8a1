#include <algorithm>
#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/simulation/bdf_sweep.hpp>

namespace dagnet {
namespace {

constexpr std::size_t most_points = 6;  // Of a step of the order 5.

/// Of a point and those before it, the latest first.
using Coefficients = std::array<double, most_points>;

/// The times of a step's points, from its end and in units of its size.
Coefficients nodes_of(const BdfRecord& record, std::size_t k) {
  Coefficients nodes{};
  for (std::size_t j = 1; j <= record.points[k].order; ++j) {
    nodes[j] = (record.points[k - j].elapsed - record.points[k].elapsed) /
               (record.points[k].elapsed - record.points[k - 1].elapsed);
  }
  return nodes;
}

/// Lagrange's, for the value at a time within the step that ends at the point k.
Coefficients interpolation_at(const BdfRecord& record, std::size_t k, double t) {
  const BdfRecord::Point& end = record.points[k];
  const Coefficients nodes = nodes_of(record, k);
  const double x =
      end.order == 0
          ? 0
          : std::clamp((t - end.start - end.elapsed) / (end.elapsed - record.points[k - 1].elapsed),
                       -1.0, 0.0);
  Coefficients found{};
  for (std::size_t j = 0; j <= end.order; ++j) {
    found[j] = 1;
    for (std::size_t m = 0; m <= end.order; ++m) {
      found[j] *= m == j ? 1 : (x - nodes[m]) / (nodes[j] - nodes[m]);
    }
  }
  return found;
}

/// For each stop, the point whose step has it.
std::vector<std::size_t> points_of(const BdfRecord& record, std::span<const double> stops) {
  return mapped(stops, [&, k = std::size_t{0}](double t) mutable {
    while (k + 1 < record.points.size() && record.points[k].time() < t) {
      ++k;
    }
    return k;
  });
}

/// A root has an infinite slope at 0, where nothing has any effect yet.
double finite_or_0(double x) {
  return std::abs(x) < infinity ? x : 0;
}

}  // namespace

/// The step to the point k is (I - c J) s[k] = the sum of history[j] s[k - j], plus c df/dp. The
/// entries of several points are evaluated at once, in vector lanes.
class BdfSweep::Steps {
 public:
  Steps(const BdfSweep& sweep, const BdfRecord& record, std::span<const double> member)
      : derivatives_(sweep.of_slopes_),
        record_(record),
        inputs_(together, 3 + record.states.columns + member.size()),
        entries_(together, derivatives_.entries.size()),
        runner_(derivatives_.kernel.runner()),
        factors_(sweep.factors_.borrow()),
        matrix_(derivatives_.by_state.places.size()) {
    for (std::size_t lane = 0; lane < together; ++lane) {
      inputs_.set_sample(lane, member, 1 + record.states.columns);
    }
  }

  /// Returns how many earlier points it takes. At a start, s only goes on.
  std::size_t prepare(std::size_t k) {
    const std::size_t order = record_.points[k].order;
    history = {0, 1};
    c = 0;
    if (order == 0) {
      return 1;
    }
    const Coefficients nodes = nodes_of(record_, k);
    double leading = 0;
    std::for_each(&nodes[1], &nodes[order] + 1, [&](double node) { leading -= 1 / node; });
    for (std::size_t j = 1; j <= order; ++j) {
      double above = -1;
      double below = leading * nodes[j];
      for (std::size_t m = 1; m <= order; ++m) {
        above *= m == j ? 1 : nodes[m];
        below *= m == j ? 1 : nodes[m] - nodes[j];
      }
      history[j] = above / below;
    }
    c = (record_.points[k].elapsed - record_.points[k - 1].elapsed) / leading;
    evaluate_around(k);
    const double* entry = &entries_(lane_, 0);
    for (std::size_t i = 0; const auto [row, column] : derivatives_.by_state.places) {
      matrix_[i] = (row == column ? 1 : 0) - c * finite_or_0(entry[i * lanes]);
      ++i;
    }
    factors_->factorize(matrix_);
    return order;
  }

  /// Calls visit(row, parameter, c df/dp).
  template <class Visit>
  void for_each_forcing(Visit visit) {
    const double* entry = entries_.from(0).data + lane_ + matrix_.size() * lanes;
    for (std::size_t i = 0; const auto [row, column] : derivatives_.by_varied) {
      visit(row, column, c * entry[i++ * lanes]);
    }
  }

  const SparseLu& factors() const { return *factors_; }

  Coefficients history{};
  double c = 0;

 private:
  static constexpr std::size_t together = lanes;

  void evaluate_around(std::size_t k) {
    lane_ = k % together;
    if (std::exchange(first_, k - lane_) == k - lane_) {
      return;
    }
    throw_if_interrupted();
    for (std::size_t lane = 0; lane < together; ++lane) {
      const std::size_t own = std::min(first_ + lane, record_.points.size() - 1);
      const BdfRecord::Point& point = record_.points[own];
      inputs_(lane, 0) = point.time();
      inputs_.set_sample(lane, record_.states.row(own), 1);
      inputs_.set_sample(lane, std::array{point.stretch.low, point.stretch.high},
                         inputs_.columns() - 2);
    }
    runner_->run(inputs_.from(0), entries_.from(0), 1);
  }

  const Derivatives& derivatives_;
  const BdfRecord& record_;
  Table inputs_;
  Table entries_;
  SharedKernel::Borrowed runner_;
  decltype(std::declval<const Pool<SparseLu>&>().borrow()) factors_;
  Vector matrix_;
  std::size_t first_ = 1;  ///< The point in the first lane.
  std::size_t lane_ = 0;
};

BdfSweep::Derivatives::Derivatives(const Problem& problem,
                                   const std::function<Exprs(const Point&)>& rows,
                                   const std::vector<std::size_t>& varied, const Backend& backend)
    : by_state{problem.size()},
      kernel([this] { return Program{.outputs = entries}; }, compiled_quickly(backend)) {
  const std::size_t size = problem.size();
  Pattern all{size + problem.parameters.size()};
  const Exprs found = entries_of(rows(problem.point_in(graph)), 0, problem, all);
  Exprs later;
  for (std::size_t k = 0; k < found.size(); ++k) {
    const auto [row, column] = all.places[k];
    const auto place = std::ranges::find(varied, column - size);
    if (column < size) {
      by_state.places.push_back({row, column});
      entries.push_back(found[k]);
    } else if (place != varied.end()) {
      by_varied.push_back({row, static_cast<std::size_t>(place - varied.begin())});
      later.push_back(found[k]);
    }
  }
  append(entries, later);
}

BdfSweep::BdfSweep(const Problem& problem, const Exprs& outputs,
                   const std::vector<std::size_t>& varied, const Backend& backend)
    : problem_(problem),
      outputs_(outputs.size()),
      varied_(varied.size()),
      backend_(backend),
      of_slopes_(
          problem,
          [&](Point point) {
            point.stretch = point.t.graph()->inputs(1 + problem.size() + problem.parameters.size(),
                                                    problem.switches.has_breaks() ? 2 : 0);
            return problem.rhs(point);
          },
          varied, backend),
      of_outputs_(
          problem,
          [&](const Point& point) { return problem.axis.rebased(problem.at(outputs, point)); },
          varied, backend),
      of_initial_(
          problem, [&](const Point& point) { return problem.initial(point); }, varied, backend) {}

double BdfSweep::work_of_step() const {
  const auto [of_factors, of_solve] = factors_.borrow()->cost();
  const auto size = static_cast<double>(problem_.size());
  return 150 + 4 * static_cast<double>(of_slopes_.entries.size()) + 20 * size +
         std::pow(of_factors, 0.9) +
         static_cast<double>(groups_for(varied_)) * (of_solve / 2 + 15 * size);
}

Matrix BdfSweep::first_slopes(std::span<const double> member, double t) const {
  Table inputs(1, 1 + problem_.size() + member.size());
  Table entries(1, of_initial_.entries.size());
  inputs(0, 0) = t;
  inputs.set_sample(0, member, 1 + problem_.size());
  inputs.pad();
  of_initial_.kernel.runner()->run(inputs.from(0), entries.from(0), 1);
  Matrix slopes(problem_.size(), varied_);
  for (std::size_t k = of_initial_.by_state.places.size();
       const auto [row, column] : of_initial_.by_varied) {
    slopes(row, column) = entries(0, k++);
  }
  return slopes;
}

Table BdfSweep::at_stops(std::span<const double> member, std::span<const double> times,
                         std::size_t first_stop, const Simulation& simulation) const {
  Table inputs(times.size(), 1 + problem_.size() + member.size());
  Table entries(times.size(), of_outputs_.entries.size());
  for (std::size_t i = 0; i < times.size(); ++i) {
    inputs(i, 0) = times[i];
    inputs.set_sample(i, simulation.values.row(first_stop + i).subspan(outputs_), 1);
    inputs.set_sample(i, member, 1 + problem_.size());
  }
  if (!times.empty()) {
    inputs.pad();
    of_outputs_.kernel.runner()->run(inputs.from(0), entries.from(0), inputs.groups());
  }
  return entries;
}

/// The slopes of the state have rows of this width.
void BdfSweep::add_outputs(const Table& entries, std::size_t sample, const double* slopes,
                           std::size_t width, std::size_t stop, Simulation& simulation) const {
  Matrix& found = simulation.sensitivities;
  std::size_t k = 0;
  for (const auto [row, column] : of_outputs_.by_state.places) {
    backend_.simd->add_scaled(&found(stop * outputs_ + row, 0), entries(sample, k++),
                              slopes + column * width, varied_);
  }
  for (const auto [row, column] : of_outputs_.by_varied) {
    found(stop * outputs_ + row, column) += entries(sample, k++);
  }
}

void BdfSweep::observe(std::span<const double> member, double t, const Matrix& slopes,
                       std::size_t stop, Simulation& simulation) const {
  add_outputs(at_stops(member, {&t, 1}, stop, simulation), 0, slopes.entries.data(), varied_, stop,
              simulation);
}

Matrix BdfSweep::forward(const BdfRecord& record, std::span<const double> member,
                         const Matrix& first, std::span<const double> stops,
                         Simulation& simulation) const {
  const std::size_t width = groups_for(varied_) * lanes;
  const std::size_t block = problem_.size() * width;
  AlignedDoubles memory((most_points + 1) * block);
  const auto slopes_at = [&](std::size_t k) {
    return std::span(memory).subspan(k % most_points * block, block);
  };
  const std::span<double> scratch = std::span(memory).last(block);
  // The sum of so many points from k backward, each times its factor.
  const auto combine = [&](std::size_t k, const double* factors, std::size_t count,
                           std::span<double> to) {
    std::array<Strip, most_points> from;
    std::generate_n(from.begin(), count, [&] { return Strip{slopes_at(k--).data(), lanes}; });
    const Strip result{to.data(), lanes};
    backend_.simd->multiply({factors, 0, 1, from.data(), &result, 1, count, block / lanes});
  };
  for (std::size_t i = 0; i < first.rows; ++i) {
    std::ranges::copy(first.row(i), &slopes_at(0)[i * width]);
  }
  const Table of_outputs = at_stops(member, stops, 0, simulation);
  const std::vector<std::size_t> points = points_of(record, stops);
  Steps steps(*this, record, member);
  for (std::size_t k = 0, stop = 0; k < record.points.size(); ++k) {
    const std::span<double> own = slopes_at(k);
    if (k > 0) {
      const std::size_t count = steps.prepare(k);
      combine(k - 1, &steps.history[1], count, own);
    }
    if (record.points[k].order > 0) {
      steps.for_each_forcing(
          [&](std::size_t row, std::size_t p, double x) { own[row * width + p] += x; });
      steps.factors().solve({own, scratch, width, backend_.simd->update_rows});
    }
    for (; stop < stops.size() && points[stop] == k; ++stop) {
      combine(k, interpolation_at(record, k, stops[stop]).data(), record.points[k].order + 1,
              scratch);
      add_outputs(of_outputs, stop, scratch.data(), width, stop, simulation);
    }
  }
  Matrix last(0, varied_);
  for (std::size_t i = 0; i < problem_.size(); ++i) {
    last.append_row(slopes_at(record.points.size() - 1).subspan(i * width, varied_));
  }
  return last;
}

Vector BdfSweep::backward(const BdfRecord& record, std::span<const double> member,
                          const Matrix& first, std::span<const double> stops,
                          const Simulation& simulation, const Matrix& factors) const {
  Vector gradient(varied_);
  Matrix adjoints(record.points.size(), problem_.size());
  const auto pass_back = [&](std::size_t to, double factor, std::span<const double> x) {
    backend_.simd->add_scaled(&adjoints(to, 0), factor, x.data(), x.size());
  };
  const Table of_outputs = at_stops(member, stops, 0, simulation);
  Vector of_stop(problem_.size());
  for (std::size_t stop = 0; const std::size_t k : points_of(record, stops)) {
    auto next = [&, i = std::size_t{0}](std::size_t row) mutable {
      const double entry = of_outputs(stop, i++);
      return factors(stop, row) == 0 ? 0 : factors(stop, row) * entry;
    };
    std::ranges::fill(of_stop, 0);
    std::ranges::for_each(of_outputs_.by_state.places,
                          [&](auto at) { of_stop[at.column] += next(at.row); });
    std::ranges::for_each(of_outputs_.by_varied,
                          [&](auto at) { gradient[at.column] += next(at.row); });
    const Coefficients shares = interpolation_at(record, k, stops[stop++]);
    for (std::size_t j = 0; j <= record.points[k].order; ++j) {
      pass_back(k - j, shares[j], of_stop);
    }
  }
  Steps steps(*this, record, member);
  for (std::size_t k = record.points.size() - 1; k > 0; --k) {
    const std::size_t count = steps.prepare(k);
    const std::span<double> own = adjoints.row(k);
    if (record.points[k].order > 0) {
      steps.factors().solve(own, true);
      steps.for_each_forcing(
          [&](std::size_t row, std::size_t p, double x) { gradient[p] += own[row] * x; });
    }
    for (std::size_t j = 1; j <= count; ++j) {
      pass_back(k - j, steps.history[j], own);
    }
  }
  add_scaled(gradient, 1, adjoints.row(0) * first);
  return gradient;
}

}  // namespace dagnet
