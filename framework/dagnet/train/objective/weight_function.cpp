#include <algorithm>

#include <dagnet/expr/derivative.hpp>
#include <dagnet/train/objective/weight_function.hpp>

namespace dagnet {

WeightFunction::WeightFunction(std::vector<Expr> expressions, std::size_t weights,
                               const Backend& backend)
    : expressions_(std::move(expressions)),
      values_([this] { return Program{.outputs = expressions_}; }, backend),
      rows_(
          [this, weights] {
            Graph* graph = graph_of(expressions_);
            return Program{.outputs = graph == nullptr
                                          ? std::vector<Expr>(weights)
                                          : pull_back(expressions_, graph->inputs(0, size()),
                                                      graph->weights(0, weights))};
          },
          backend) {}

void WeightFunction::values(std::span<const double> weights, std::span<double> result) const {
  thread_local AlignedDoubles group;
  group.resize(std::max(group.size(), size() * lanes));
  values_.runner(weights)->run({}, {group.data(), 0}, 1);
  for (std::size_t i = 0; i < size(); ++i) {
    result[i] = group[i * lanes];
  }
}

Vector WeightFunction::values(std::span<const double> weights) const {
  Vector result(size());
  values(weights, result);
  return result;
}

Matrix WeightFunction::jacobian(std::span<const double> weights) const {
  Matrix result(size(), weights.size());
  Table seeds(size(), size());
  Table rows(size(), weights.size());
  for (std::size_t i = 0; i < size(); ++i) {
    seeds(i, i) = 1;
  }
  rows_.runner(weights)->run(seeds.from(0), rows.from(0), seeds.groups());
  for (std::size_t i = 0; i < result.rows; ++i) {
    for (std::size_t j = 0; j < result.columns; ++j) {
      result(i, j) = rows(i, j);
    }
  }
  return result;
}

}  // namespace dagnet
