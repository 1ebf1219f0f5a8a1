#include <algorithm>
#include <cmath>
#include <numbers>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/population.hpp>

namespace dagnet {
namespace {

/// By Halley's method, from a guess that is good to 3e-3 (Abramowitz and Stegun, 26.2.22).
double normal_quantile(double share) {
  const double tail = std::max(std::min(share, 1 - share), epsilon / 4);
  const double s = std::sqrt(-2 * std::log(tail));
  double z = (2.30753 + 0.27061 * s) / (1 + s * (0.99229 + 0.04481 * s)) - s;
  for (int round = 0; round < 2; ++round) {
    const double step = (std::erfc(-z / std::numbers::sqrt2) / 2 - tail) *
                        std::sqrt(2 * std::numbers::pi) * std::exp(z * z / 2);
    z -= step / (1 + z * step / 2);
  }
  return share < 0.5 ? z : -z;
}

/// A correlation of 1 makes the matrix singular, and is allowed.
Matrix cholesky_factor(Matrix a) {
  constexpr double rounding = 1e-12;
  for (std::size_t j = 0; j < a.rows; ++j) {
    for (std::size_t i = j; i < a.rows; ++i) {
      const double rest = a(i, j) - dot(a.row(i).first(j), a.row(j).first(j));
      if (i == j ? rest < -rounding : a(j, j) == 0 && std::abs(rest) > std::sqrt(rounding)) {
        throw MistakeError(
            Mistake{{"correlations"},
                    "no distribution has all these correlations",
                    "two parameters that both follow a third closely must also follow each other; "
                    "add that correlation, or weaken the others"});
      }
      const double pivot = rest > rounding ? std::sqrt(rest) : 0;
      a(i, j) = i == j ? pivot : (a(j, j) > 0 ? rest / a(j, j) : 0);
    }
  }
  return a;
}

Distribution distribution_of(const Parameter& parameter) {
  return parameter.distribution.value_or(
      Distribution{Distribution::Kind::uniform, parameter.range.low, parameter.range.high});
}

}  // namespace

Population::Population(const std::vector<Parameter>& parameters,
                       const std::vector<Correlation>& correlations)
    : parameters_(parameters) {
  const std::vector<Correlation> own = filtered(correlations, [&](const Correlation& one) {
    return find_named(parameters, one.first) != nullptr &&
           find_named(parameters, one.second) != nullptr;
  });
  std::vector<std::string> names;
  for (std::size_t j = 0; j < parameters.size(); ++j) {
    const std::string& name = parameters[j].name;
    if (std::ranges::count(own, name, &Correlation::first) +
            std::ranges::count(own, name, &Correlation::second) >
        0) {
      correlated_.push_back(j);
      names.push_back(name);
    }
  }
  const auto place = [&](const std::string& name) {
    return static_cast<std::size_t>(std::ranges::find(names, name) - names.begin());
  };
  Matrix matrix = identity(names.size());
  for (const auto& [first, second, value] : own) {
    matrix(place(first), place(second)) = matrix(place(second), place(first)) = value;
  }
  factor_ = cholesky_factor(std::move(matrix));
}

void Population::from_shares(std::span<double> shares, double whole) const {
  const Vector normals =
      mapped(correlated_, [&](std::size_t j) { return normal_quantile(shares[j] / whole); });
  for (std::size_t j = 0, k = 0; j < shares.size(); ++j) {
    const Parameter& parameter = parameters_[j];
    if (k < correlated_.size() && correlated_[k] == j) {
      shares[j] = distribution_of(parameter).at_normal(
          dot(factor_.row(k).first(k + 1), std::span(normals).first(k + 1)));
      ++k;
    } else if (parameter.distribution) {
      shares[j] = parameter.distribution->at_normal(normal_quantile(shares[j] / whole));
    } else {
      const auto [low, high] = parameter.range;
      shares[j] = low + (high - low) * shares[j] / whole;
    }
  }
}

void Population::draw(std::uint64_t seed, std::uint64_t number, std::span<double> member) const {
  for (std::size_t j = 0; j < member.size(); ++j) {
    member[j] = Random(seed, parameters_[j].name, number).uniform();
  }
  from_shares(member);
}

}  // namespace dagnet
