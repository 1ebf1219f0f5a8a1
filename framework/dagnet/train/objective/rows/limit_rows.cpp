#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include <dagnet/expr/transform.hpp>
#include <dagnet/train/objective/rows/expansion.hpp>
#include <dagnet/train/objective/rows/limit_rows.hpp>

namespace dagnet {
namespace {

/// The slopes of a limit are of no use beside a plain value that is another number, as 1^inf is.
std::optional<std::size_t> faulty_root(const Vector& plain, const Vector& limits,
                                       std::size_t weights) {
  bool is_sound = all_finite(limits);
  for (std::size_t i = weights; i < plain.size(); i += weights + 1) {
    is_sound = is_sound && !(std::isfinite(plain[i]) &&
                             std::abs(plain[i] - limits[i]) > 1e-9 * (1 + std::abs(plain[i])));
  }
  if (is_sound) {
    return std::nullopt;
  }
  const auto first = std::ranges::find_if(plain, [](double x) { return !std::isfinite(x); });
  return first == plain.end() ? 0 : static_cast<std::size_t>(first - plain.begin());
}

}  // namespace

LimitRows::LimitRows(std::function<Exprs()> roots, std::size_t weights, const Backend& backend)
    : total_(
          [this, make = std::move(roots), weights] {
            roots_ = with_weights(make(), graph_.weights(0, weights), graph_);
            return Program{.outputs = {std::accumulate(roots_.begin(), roots_.end(), Expr(0))}};
          },
          backend) {}

LimitSplit LimitRows::split(const Samples& samples, std::span<const double> weights) const {
  const Table& table = samples.table;
  const auto runner = total_.runner(weights);
  const Table totals(lanes, 1);
  LimitSplit result{.limits = Matrix(0, roots_.size())};
  std::vector<std::size_t> ordinary;
  std::map<Vector, Vector> known;
  for (std::size_t sample = 0; sample < samples.size(); ++sample) {
    if (sample % lanes == 0) {
      throw_if_interrupted();
      runner->run(table.from(sample / lanes), totals.from(0), 1);
    }
    if (std::isfinite(totals(sample % lanes, 0))) {
      ordinary.push_back(sample);
      continue;
    }
    Vector cells(table.columns());
    std::ranges::generate(cells, [&, column = 0U]() mutable { return table(sample, column++); });
    Vector& limits = known[cells];
    if (limits.empty()) {
      limits = limits_at(roots_, cells, samples.inputs, weights);
      if (const auto root = faulty_root(evaluate(roots_, cells, weights), limits, weights.size())) {
        return {LimitSplit::Fault{sample, *root}};
      }
    }
    result.limits.append_row(limits);
  }
  result.ordinary = samples.select(ordinary);
  return result;
}

}  // namespace dagnet
