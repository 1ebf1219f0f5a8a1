// How measurements scatter around a model's value, and what each adds to the loss.
#pragma once

#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/expr/graph.hpp>

namespace dagnet {

enum class Noise { normal, lognormal, laplace, loglaplace };

/// In the order of the enumeration.
std::vector<std::string> noise_names();

constexpr bool is_of_logarithm(Noise noise) {
  return noise == Noise::lognormal || noise == Noise::loglaplace;
}

constexpr bool is_laplace(Noise noise) {
  return noise == Noise::laplace || noise == Noise::loglaplace;
}

struct NoiseModel {
  Noise distribution = Noise::normal;
  /// Of the value or its logarithm; for Laplace's distribution its b. By default the table's sigma.
  std::optional<Expr> sd = {};
  Expr below = -HUGE_VAL;  ///< A value under it is only known to be so.
};

struct MeasuredValue {
  Expr value;
  Expr sigma = 1;
  Expr is_censored = 0;  ///< 1 if the value is only an upper limit.
};

struct LikelihoodTerm {
  /// A row of the Gauss-Newton model. Its slopes are those of the value and of the sd, each times
  /// its factor.
  struct Row {
    Expr of_value;
    Expr of_sd;
    Expr residual;
  };

  Expr sd;
  Expr is_censored;
  Expr residual;  ///< In units of the sd, and 0 if the value is censored.
  Expr loss;      ///< The negative logarithm of the density, or of the probability of a limit.
  std::array<Row, 2> rows;
};

/// Why a term is not finite, though the model is.
constexpr const char* undefined_likelihood =
    "the likelihood is not defined: an sd must be above 0, and with a distribution of logarithms "
    "so must the value and the measurement";

/// Where `is_expected` is 1, the rows have Fisher's expected curvature, which standard errors take.
/// Otherwise they have one that gives safe steps far from the minimum.
LikelihoodTerm likelihood_term(Expr value, const NoiseModel& noise, const MeasuredValue& measured,
                               Expr is_expected);

}  // namespace dagnet
