// Ceres's automatic derivatives, its Jets, without the cost of its Problem.
#include <algorithm>
#include <array>
#include <map>
#include <string>
#include <utility>

#include <Eigen/Dense>
#include <ceres/jet.h>

#include "sides.hpp"

namespace bench {
namespace {

template <class T>
std::array<T, 4> slope(const std::array<T, 4>& y) {
  const T square = y[0] * y[0] + y[1] * y[1];
  const T pull = -1.0 / (square * ceres::sqrt(square));
  return {y[2], y[3], y[0] * pull, y[1] * pull};
}

template <class T>
std::array<T, 2> slope(const std::array<T, 2>& y) {
  return {y[1], -ceres::sin(y[0])};
}

template <int Count>
std::array<ceres::Jet<double, Count>, Count> jets_of(const Numbers& weights) {
  std::array<ceres::Jet<double, Count>, Count> jets;
  for (int i = 0; i < Count; ++i) {
    jets[i] = {weights[i], i};
  }
  return jets;
}

Numbers paper(const Workload& workload) {
  using Jet = ceres::Jet<double, 3>;
  const auto [a21, b1, b2] = jets_of<3>(workload.weights);
  const std::size_t samples = workload.rows.size() / 9;
  Jet loss;
  for (std::size_t i = 0; i < samples; ++i) {
    const double* row = &workload.rows[9 * i];
    const std::array k1 = slope(std::array{row[0], row[1], row[2], row[3]});
    std::array<Jet, 4> stage;
    for (std::size_t c = 0; c < 4; ++c) {
      stage[c] = row[c] + a21 * (row[4] * k1[c]);
    }
    const std::array k2 = slope(stage);
    for (std::size_t c = 0; c < 4; ++c) {
      const Jet residual = row[4] * (b1 * k1[c] + b2 * k2[c]) + (row[c] - row[5 + c]);
      loss += residual * residual;
    }
  }
  loss /= 4.0 * static_cast<double>(samples);
  return {loss.v[0], loss.v[1], loss.v[2], loss.a};
}

template <std::size_t Size, std::size_t Stages, class Jet, class Weights>
void step(std::array<Jet, Size>& y, const Weights& weights) {
  std::array<std::array<Jet, Size>, Stages> k;
  std::size_t next = 0;
  for (std::size_t i = 0; i <= Stages; ++i) {
    std::array<Jet, Size> stage = y;
    for (std::size_t j = 0; j < i; ++j, ++next) {
      for (std::size_t c = 0; c < Size; ++c) {
        stage[c] += weights[next] * k[j][c];
      }
    }
    (i < Stages ? k[i] : y) = i < Stages ? slope(stage) : stage;
  }
}

template <std::size_t Size, std::size_t Stages>
Numbers rollout(const Workload& workload) {
  constexpr int count = Stages * (Stages + 1) / 2;
  using Jet = ceres::Jet<double, count>;
  std::array weights = jets_of<count>(workload.weights);
  for (Jet& weight : weights) {
    weight *= workload.h;
  }
  Numbers numbers;
  for (std::size_t first = 0; first < workload.rows.size(); first += Size) {
    std::array<Jet, Size> y;
    std::transform(&workload.rows[first], &workload.rows[first] + Size, y.begin(),
                   [](double x) { return Jet(x); });
    for (std::size_t n = 0; n < workload.steps; ++n) {
      step<Size, Stages>(y, weights);
    }
    for (int p = -1; p < count; ++p) {
      std::ranges::transform(y, std::back_inserter(numbers),
                             [p](const Jet& x) { return p < 0 ? x.a : x.v[p]; });
    }
  }
  return numbers;
}

Numbers curve(const Workload& workload) {
  const auto [amplitude, rate, offset] = jets_of<3>(workload.weights);
  Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
  Eigen::Vector3d slopes = Eigen::Vector3d::Zero();
  for (std::size_t i = 0; i < workload.rows.size(); i += 2) {
    const auto residual =
        amplitude * ceres::exp(-rate * workload.rows[i]) + offset - workload.rows[i + 1];
    normal.noalias() += residual.v * residual.v.transpose();
    slopes += residual.a * residual.v;
  }
  const Eigen::Vector3d change = normal.inverse() * slopes;
  return {change[0], change[1], change[2]};
}

}  // namespace

Work ceres_side(const Workload& workload) {
  const std::map<std::pair<std::string, std::size_t>, Numbers (*)(const Workload&)> kinds{
      {{"paper", 0}, paper},
      {{"curve", 0}, curve},
      {{"kepler", 6}, rollout<4, 6>},
      {{"kepler", 12}, rollout<4, 12>},
      {{"pendulum", 6}, rollout<2, 6>},
      {{"pendulum", 12}, rollout<2, 12>}};
  return [&workload, run = kinds.at({workload.kind, workload.stages})] { return run(workload); };
}

}  // namespace bench
