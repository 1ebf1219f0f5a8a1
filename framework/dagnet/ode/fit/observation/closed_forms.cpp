#include <algorithm>
#include <cmath>
#include <numeric>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/linalg/dense_lu.hpp>
#include <dagnet/ode/fit/observation/closed_forms.hpp>

namespace dagnet {
namespace {

bool reads(Expr root, std::size_t input) {
  return std::ranges::binary_search(leaves_of({&root, 1}, Op::input), input);
}

/// The power of an input that an expression is proportional to, or NaN.
struct Degree {
  explicit Degree(double /*number*/, double own = 0) : power(own) {}
  double power;
};

bool is_proportional_to(Expr root, std::size_t input) {
  const auto otherwise = [](const std::vector<Degree>& x) {
    return Degree(
        0, std::ranges::all_of(x, [](Degree one) { return one.power == 0; }) ? 0 : std::nan(""));
  };
  const auto on_node = [&](Id, const GraphNode& node, const std::vector<Degree>& x) {
    switch (node.op) {
      case Op::input:
        return Degree(0, node.operands[0] == input ? 1 : 0);
      case Op::mul:
      case Op::div:
        return Degree(0, x[0].power + (node.op == Op::mul ? x[1].power : -x[1].power));
      case Op::add:
      case Op::sub:
        return x[0].power == x[1].power ? x[0] : otherwise(x);
      case Op::neg:
        return x[0];
      default:
        return otherwise(x);
    }
  };
  return fold<Degree>({&root, 1}, on_node,
                      [&](Id, const Call& call, const std::vector<Degree>& x) {
                        return std::vector(call.routine->results(), otherwise(x));
                      })[0]
             .power == 1;
}

/// The minimum of x'Ax / 2 + b'x within a box around 0. What passes a bound is held there.
Vector minimum_in_box(const Matrix& a, const Vector& b, const std::vector<Range>& box) {
  constexpr double ridge = 1e-11;  // It settles what the data leaves open.
  Vector x(b.size());
  std::vector<bool> is_held = mapped(box, [](Range own) { return !(own.low < own.high); });
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    DenseLu matrix(b.size());
    Vector next(b.size());
    for (std::size_t i = 0; i < b.size(); ++i) {
      is_held[i] = is_held[i] || !(a(i, i) > 0);
      for (std::size_t j = 0; j < b.size() && !is_held[i]; ++j) {
        matrix(i, j) = a(i, j) / a(i, i);
      }
      matrix(i, i) = is_held[i] ? 1 : 1 + ridge;
      next[i] = is_held[i] ? x[i] : -b[i] / a(i, i);
    }
    matrix.factorize();
    matrix.solve(next);
    for (std::size_t i = 0; i < b.size() && all_finite(next); ++i) {
      x[i] = is_held[i] ? x[i] : std::clamp(next[i], box[i].low, box[i].high);
      has_changed = has_changed || (!is_held[i] && x[i] != next[i]);
      is_held[i] = is_held[i] || x[i] != next[i];
    }
  }
  return x;
}

}  // namespace

/// Of one quantity, for each of its parameters.
struct ClosedForms::Structure {
  explicit Structure(const ObservedQuantity& quantity) {
    Graph graph;
    const Exprs own = with_weights(
        Exprs{quantity.value, quantity.noise.sd.value_or(1), quantity.noise.below}, {}, graph);
    const Noise noise = quantity.noise.distribution;
    for (std::size_t k = quantity.parts.size(); k < quantity.inputs(); ++k) {
      const Expr slope = gradient(own[0], graph.inputs(k, 1))[0];
      Role& role = roles.emplace_back(Role::other);
      if (!reads(own[0], k) && is_proportional_to(own[1], k)) {
        role = is_laplace(noise) ? Role::laplace_sd : Role::normal_sd;
      } else if (!reads(own[1], k) && noise == Noise::normal && !reads(slope, k) && !slope.is(0)) {
        role = Role::linear;
      } else if (!reads(own[1], k) && noise == Noise::lognormal && is_proportional_to(own[0], k)) {
        role = Role::factor;
      }
      role = own[2].is(-infinity) ? role : Role::other;
      in_slopes.push_back(leaves_of({role == Role::linear ? &slope : &own[1], 1}, Op::input));
    }
  }

  std::vector<Role> roles;
  std::vector<std::vector<std::size_t>>
      in_slopes;  ///< The inputs that it cannot be solved for with.
};

ClosedForms::ClosedForms(const MeasuredSeries& series, const Observation& observation)
    : observation_(observation), roles_(series.layout.count, Role::unused) {
  if (series.has_likelihood()) {
    find_roles(series, mapped(series.formulas.value().quantities,
                              [](const auto& one) { return Structure(one); }));
    find_blocks();
  }
}

void ClosedForms::find_roles(const MeasuredSeries& series,
                             const std::vector<Structure>& structures) {
  for (const Experiment& experiment : observation_.experiments()) {
    for (const std::size_t k : series.varied) {
      if (experiment.parameters[k].is_trained()) {
        roles_[experiment.parameters[k].weight] = Role::other;
      }
    }
  }
  std::set<std::pair<std::size_t, std::size_t>>
      rivals;  // Of two weights, only one has a closed form.
  for (std::size_t i = 0; i < observation_.size(); ++i) {
    const Measurement& m = observation_.measurement(i);
    const std::size_t parts = series.formulas.value().quantities[m.quantity].parts.size();
    const std::span<const ParameterValue> own = observation_.parameters(i);
    const Structure& structure = structures[m.quantity];
    for (std::size_t k = 0; k < own.size(); ++k) {
      if (!own[k].is_trained()) {
        continue;
      }
      const Role role =
          m.is_censored || std::ranges::count(own, own[k]) > 1 ? Role::other : structure.roles[k];
      Role& known = roles_[own[k].weight];
      known = known == Role::unused || known == role ? role : Role::other;
      uses_.push_back({i, parts + k, own[k].weight});
      for (const std::size_t input : structure.in_slopes[k]) {
        if (input >= parts && input != parts + k && own[input - parts].is_trained() &&
            role != Role::factor) {
          rivals.insert(std::minmax(own[k].weight, own[input - parts].weight));
        }
      }
    }
  }
  for (const auto& [first, second] : rivals) {
    roles_[second] = roles_[first] == roles_[second] ? Role::other : roles_[second];
  }
  std::erase_if(uses_, [&](const Use& use) { return roles_[use.weight] == Role::other; });
}

void ClosedForms::find_blocks() {
  const std::vector<Use> uses =
      filtered(uses_, [&](const Use& use) { return is_of_value(use.weight); });
  std::erase_if(uses_, [&](const Use& use) { return is_of_value(use.weight); });
  std::vector<std::size_t> leaders(roles_.size());
  std::iota(leaders.begin(), leaders.end(), 0);
  const auto leader_of = [&](std::size_t weight) {
    while (leaders[weight] != weight) {
      weight = leaders[weight] = leaders[leaders[weight]];
    }
    return weight;
  };
  for (std::size_t k = 1; k < uses.size(); ++k) {
    if (uses[k].measurement == uses[k - 1].measurement) {
      leaders[leader_of(uses[k].weight)] = leader_of(uses[k - 1].weight);
    }
  }
  std::map<std::size_t, Block> blocks;
  for (const auto& [measurement, input, weight] : uses) {
    Block& block = blocks[leader_of(weight)];
    const auto place =
        static_cast<std::size_t>(std::ranges::find(block.weights, weight) - block.weights.begin());
    block.weights.insert(block.weights.end(), place == block.weights.size() ? 1 : 0, weight);
    block.uses.push_back({measurement, input, place});
  }
  blocks_ = mapped(blocks, [](const auto& entry) { return entry.second; });
}

std::vector<std::size_t> ClosedForms::weights() const {
  std::vector<std::size_t> all;
  for (std::size_t j = 0; j < roles_.size(); ++j) {
    all.insert(all.end(), roles_[j] > Role::other ? 1 : 0, j);
  }
  return all;
}

/// The unknowns are the changes of the weights, or of the logarithms of factors.
void ClosedForms::solve_block(const Block& block, const Observation::Results& results,
                              const std::vector<Range>& bounds, std::span<double> weights) const {
  using Result = Observation::Result;
  const auto is_factor = [&](std::size_t place) {
    return roles_[block.weights[place]] == Role::factor;
  };
  const auto slope_of = [&](const Use& use) {
    return (is_factor(use.weight)
                ? 1
                : observation_.at(results, use.measurement, Result::partials + 2 * use.input)) /
           observation_.at(results, use.measurement, Result::sd);
  };
  Matrix normal(block.weights.size(), block.weights.size());
  Vector gradient(block.weights.size());
  for (auto first = block.uses.begin(), use = first; use != block.uses.end(); ++use) {
    first = use->measurement == first->measurement ? first : use;
    gradient[use->weight] +=
        slope_of(*use) * observation_.at(results, use->measurement, Result::residual);
    for (auto other = first; other != block.uses.end() && other->measurement == use->measurement;
         ++other) {
      normal(use->weight, other->weight) += slope_of(*use) * slope_of(*other);
    }
  }
  std::vector<Range> box;
  for (const std::size_t j : block.weights) {
    const auto [low, high] = bounds[j];
    box.push_back(is_factor(box.size()) ? Range{std::log(std::max(low / weights[j], 0.0)),
                                                std::log(high / weights[j])}
                                        : Range{low - weights[j], high - weights[j]});
  }
  const Vector change = minimum_in_box(normal, gradient, box);
  for (std::size_t place = 0; const std::size_t j : block.weights) {
    const double best =
        is_factor(place) ? weights[j] * std::exp(change[place]) : weights[j] + change[place];
    weights[j] = std::clamp(best, bounds[j].low, bounds[j].high);
    ++place;
  }
}

void ClosedForms::solve(std::span<const Simulation> simulations, const std::vector<Range>& bounds,
                        std::span<double> weights) const {
  constexpr double most_fall = 1e-6;  // Of an sd, where the residuals vanish.
  if (!blocks_.empty()) {
    const Observation::Results results =
        observation_.evaluate(weights, simulations, Observation::Detail::slopes);
    std::ranges::for_each(
        blocks_, [&](const Block& block) { solve_block(block, results, bounds, weights); });
  }
  if (uses_.empty()) {
    return;
  }
  const Observation::Results results =
      observation_.evaluate(weights, simulations, Observation::Detail::values);
  Vector sums(weights.size());
  Vector counts(weights.size());
  for (const Use& use : uses_) {
    const double r = observation_.at(results, use.measurement, Observation::Result::residual);
    sums[use.weight] += roles_[use.weight] == Role::normal_sd ? r * r : std::abs(r);
    ++counts[use.weight];
  }
  for (std::size_t j = 0; j < weights.size(); ++j) {
    if (const double mean = sums[j] / counts[j]; std::isfinite(mean)) {
      const double factor =
          std::max(roles_[j] == Role::normal_sd ? std::sqrt(mean) : mean, most_fall);
      weights[j] = std::clamp(weights[j] * factor, bounds[j].low, bounds[j].high);
    }
  }
}

}  // namespace dagnet
