#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/bdf/implicit_system.hpp>

namespace dagnet {
namespace {

/// The root of the sum of the squares of x / units, over as many components as have a unit.
double length_in_units(std::span<const double> x, const Vector& units) {
  double sum = 0;
  for (std::size_t c = 0; c < units.size(); ++c) {
    sum += std::pow(x[c] / units[c], 2);
  }
  return std::sqrt(sum);
}

/// Calls visit(first) for the equation's own components, and for each derivative of them.
template <class Visit>
void for_each_copy(const Problem& problem, const Visit& visit) {
  for (std::size_t d = 0; d <= problem.derivatives(); ++d) {
    visit(d * problem.own_size());
  }
}

}  // namespace

CompiledSystem::CompiledSystem(const Problem& problem, const Backend& backend)
    : problem_(problem),
      backend_(compiled_quickly(backend)),
      jacobian_(problem.own_size() == problem.size()
                    ? problem.jacobian()
                    : of_own_components_.emplace(problem, problem.own_size())),
      pattern_(jacobian_.pattern),
      slopes_(kernel_of([this] { return problem_.program_of(problem_.rhs(point())); })),
      derivatives_(kernel_of([this] {
        return Program{.outputs = problem_.at(jacobian_.values, point()),
                       .lengths = problem_.is_field() ? jacobian_.lengths : Lengths()};
      })),
      by_time_(kernel_of(
          [this] { return problem_.program_of(problem_.at(jacobian_.by_time, point())); })),
      outputs_(kernel_of([this] { return problem_.outputs_program(point()); })),
      lags_(kernel_of([this] {
        Point outer = point();
        outer.t = problem_.axis.outer(outer.t);
        return Program{.outputs = problem_.written(outer).lags};
      })),
      denominators_(find_denominators()),
      sides_(kernel_of([this] {
        return Program{.outputs =
                           mapped(denominators_, [](Expr x) { return compute(Op::sign, x); })};
      })) {
  const MassMatrix& mass = problem.mass();
  for (const auto [row, column] : pattern_.places) {
    const bool is_constraint = std::ranges::binary_search(mass.algebraic, row);
    entries_.push_back({row == column && !is_constraint ? 1.0 : 0.0, is_constraint});
  }
  for (const auto [row, column, value] : mass.couplings) {
    const auto found =
        std::ranges::find_if(pattern_.places, [own = Pattern::Place{row, column}](auto place) {
          return place.row == own.row && place.column == own.column;
        });
    if (found != pattern_.places.end()) {
      entries_[static_cast<std::size_t>(found - pattern_.places.begin())].mass = value;
    } else {
      pattern_.places.push_back({row, column});
      entries_.push_back({value, false});
    }
  }
}

/// The two breaks around the time follow the parameters.
Point CompiledSystem::point() const {
  Point found = problem_.point_in(*graph_);
  found.stretch = graph_->inputs(1 + problem_.size() + problem_.parameters.size(),
                                 problem_.switches.has_breaks() ? 2 : 0);
  return found;
}

Exprs CompiledSystem::find_denominators() const {
  const std::vector<std::size_t>& algebraic = problem_.mass().algebraic;
  Exprs found;
  if (algebraic.empty() || problem_.is_field()) {
    return found;
  }
  const Exprs slopes = problem_.rhs(point());
  const auto is_algebraic = [&](std::size_t input) {
    return std::ranges::binary_search(algebraic, input - 1);
  };
  for (const Id id :
       graph_->reachable(mapped(algebraic, [&](std::size_t row) { return slopes[row]; }))) {
    const Expr below = graph_->node(id).op == Op::div ? graph_->operand(id, 1) : 0;
    if (!below.is_number() &&
        std::ranges::any_of(leaves_of({&below, 1}, Op::input), is_algebraic)) {
      found.push_back(below);
    }
  }
  return found;
}

SharedKernel CompiledSystem::kernel_of(std::function<Program()> build) const {
  return {std::move(build), backend_};
}

ImplicitSystem::ImplicitSystem(const CompiledSystem& compiled)
    : compiled_(compiled),
      inputs_(1, 3 + problem().size() + problem().parameters.size()),
      results_(1, std::max({problem().size(), problem().outputs.size(), problem().delays(),
                            compiled.denominators_.size(), total_of(compiled.jacobian_.lengths)})),
      slopes_(compiled.slopes_.runner()),
      entries_(compiled.derivatives_.runner()),
      jacobian_(compiled.entries_.size()),
      matrix_(compiled.entries_.size()),
      factors_(compiled.pattern_) {}

const Problem& ImplicitSystem::problem() const {
  return compiled_.problem_;
}

void ImplicitSystem::begin(std::span<const double> parameters, Range stretch) {
  inputs_.set_sample(0, parameters, 1 + problem().size());
  inputs_.set_sample(0, std::array{stretch.low, stretch.high}, inputs_.columns() - 2);
}

void ImplicitSystem::run(const SharedKernel::Borrowed& runner, double t,
                         std::span<const double> y) {
  double* cells = inputs_.from(0).data;
  cells[0] = t;
  for (std::size_t c = 0; c < y.size(); ++c) {
    cells[(1 + c) * lanes] = y[c];
  }
  runner->serve(1);
  runner->run(inputs_.from(0), results_.from(0), 1);
}

void ImplicitSystem::read(std::span<double> values) const {
  const double* cells = results_.from(0).data;
  for (std::size_t k = 0; k < values.size(); ++k) {
    values[k] = cells[k * lanes];
  }
}

void ImplicitSystem::slopes(double t, std::span<const double> y, std::span<double> f) {
  run(slopes_, t, y);
  read(f);
}

void ImplicitSystem::outputs(double t, std::span<const double> y, std::span<double> values) {
  run(compiled_.outputs_.runner(), t, y);
  read(values);
}

void ImplicitSystem::lags(double t, std::span<const double> y, std::span<double> values) {
  run(compiled_.lags_.runner(), t, y);
  read(values);
}

Vector ImplicitSystem::sides_of_poles(double t, std::span<const double> y) {
  Vector sides(compiled_.denominators_.size());
  if (!sides.empty()) {
    run(compiled_.sides_.runner(), t, y);
    read(sides);
  }
  return sides;
}

bool ImplicitSystem::factorize(double t, std::span<const double> y, double c) {
  run(entries_, t, y);
  const std::vector<std::size_t>& offsets = compiled_.jacobian_.offsets;
  const double* cells = results_.from(0).data;
  for (std::size_t k = 0; k < matrix_.size(); ++k) {
    const auto [mass, is_constraint] = compiled_.entries_[k];
    // A root has an infinite slope at 0, from which no step could leave.
    const double entry = k < offsets.size() ? cells[offsets[k] * lanes] : 0;
    jacobian_[k] = std::isfinite(entry) ? entry : 0;
    matrix_[k] = mass - (is_constraint ? 1 : c) * jacobian_[k];
  }
  return factors_.factorize(matrix_);
}

void ImplicitSystem::solve(std::span<double> x) const {
  for_each_copy(problem(), [&](std::size_t first) {
    factors_.solve(x.subspan(first, compiled_.pattern_.size));
  });
}

void ImplicitSystem::newton_step(std::span<double> f, double c, std::span<const double> v,
                                 double damping) {
  const MassMatrix& mass = problem().mass();
  const auto balance = [&](std::size_t from, std::size_t to) {
    for (std::size_t i = from; i < to; ++i) {
      f[i] = damping * (c * f[i] - (v.empty() ? 0 : v[i]));
    }
  };
  std::size_t done = 0;
  for_each_copy(problem(), [&](std::size_t first) {
    for (const std::size_t row : mass.algebraic) {
      balance(std::exchange(done, first + row + 1), first + row);
    }
  });
  const std::size_t solved = (1 + problem().derivatives()) * problem().own_size();
  balance(done, solved);
  for_each_copy(problem(), [&](std::size_t first) {
    for (const auto [row, column, value] : mass.couplings) {
      f[first + row] -= v.empty() ? 0 : damping * value * v[first + column];
    }
  });
  damping = 1;
  balance(solved, f.size());
  solve(f);
}

/// A step counts if the next one, with the same matrix, would be shorter.
bool ImplicitSystem::damped_step(double t, std::span<double> y, const Vector& change,
                                 const Vector& units) {
  constexpr int most_halvings = 40;
  const double length = length_in_units(change, units);
  Vector next(y.size());
  for (int halving = 0; halving < most_halvings; ++halving) {
    Vector moved(y.begin(), y.end());
    add_scaled(moved, std::ldexp(1, -halving), change);
    slopes(t, moved, next);
    newton_step(next, 0, {});
    if (length_in_units(next, units) < length && sides_of_poles(t, moved) == sides_of_poles(t, y)) {
      std::ranges::copy(moved, y.begin());
      return true;
    }
  }
  return false;
}

bool ImplicitSystem::make_consistent(double t, std::span<double> y) {
  constexpr int most_iterations = 1000;  // An exponential comes down by one unit in each.
  constexpr double near = 1e-5;          // From here on, whole steps converge.
  constexpr double least_share = 1e-9;   // Of a component's unit, beside the largest.
  constexpr double found = 1e-13;
  constexpr double nudge = 1e-3;
  const std::vector<std::size_t>& algebraic = problem().mass().algebraic;
  const std::span<double> own = y.first(problem().own_size());
  Vector f(y.size());
  Vector units(own.size());
  int settled = 0;  // The derivatives follow the state in one more step.
  for (int iteration = 0; iteration < most_iterations && settled < 2; ++iteration) {
    slopes(t, y, f);
    Vector change = f;
    factorize(t, y, 0);
    newton_step(change, 0, {});
    if (!all_finite(change) && iteration > 0) {
      return false;
    }
    if (!all_finite(change)) {  // The guess may be where a constraint has no slope.
      std::ranges::for_each(algebraic,
                            [&](std::size_t c) { y[c] += nudge * (y[c] != 0 ? y[c] : 1); });
      continue;
    }
    const double least = least_share * largest(own) + 1e-300;
    bool is_found = true;
    for (std::size_t c = 0; c < own.size(); ++c) {
      units[c] = std::abs(y[c]) + std::abs(change[c]) + least;
      is_found = is_found && std::abs(change[c]) <= found * std::abs(y[c]);
    }
    const bool is_near = length_in_units(change, units) < near;
    if (!is_near && damped_step(t, y, change, units)) {
      continue;
    }
    if (!is_found && iteration > 2 * settled + 1) {
      const Vector bounds = noise(t, y, mapped(y, [](double x) { return epsilon * std::abs(x); }));
      is_found = std::ranges::all_of(
          algebraic, [&](std::size_t row) { return std::abs(f[row]) <= 8 * bounds[row]; });
      if (!is_found && !is_near) {
        return false;
      }
    }
    add_scaled(y, is_near || is_found ? 1 : 0, change);
    settled += is_found ? (problem().derivatives() > 0 ? 1 : 2) : 0;
  }
  return settled >= 2;
}

void ImplicitSystem::rates(double t, std::span<const double> y, std::span<double> found) {
  slopes(t, y, found);
  if (!problem().has_constraints()) {
    return;
  }
  run(compiled_.by_time_.runner(), t, y);
  for_each_copy(problem(), [&](std::size_t first) {
    for (const std::size_t row : problem().mass().algebraic) {
      found[first + row] = results_(0, first + row);
    }
  });
  factorize(t, y, 0);
  solve(found);
}

Vector ImplicitSystem::noise(double t, std::span<const double> y, std::span<const double> errors) {
  Vector parameters(problem().parameters.size());
  std::ranges::generate(parameters, [&, c = 1 + y.size()]() mutable { return inputs_(0, c++); });
  Vector bounds = problem().slope_noise(t, {y.begin(), y.end()}, parameters);
  for_each_copy(problem(), [&](std::size_t first) {
    for (std::size_t k = 0; k < jacobian_.size(); ++k) {
      const auto [row, column] = compiled_.pattern_.places[k];
      bounds[first + row] += std::abs(jacobian_[k]) * errors[first + column];
    }
  });
  return bounds;
}

}  // namespace dagnet
