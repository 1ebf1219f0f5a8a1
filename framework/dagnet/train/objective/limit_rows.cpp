#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include <dagnet/expr/transform.hpp>
#include <dagnet/train/objective/germ.hpp>
#include <dagnet/train/objective/limit_rows.hpp>

namespace dagnet {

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
    limits = limits.empty() ? limits_at(roots_, cells, samples.inputs, weights) : limits;
    const auto none = std::ranges::find_if(limits, [](double x) { return std::isnan(x); });
    if (none != limits.end()) {
      return {LimitSplit::Fault{sample, static_cast<std::size_t>(none - limits.begin())}};
    }
    result.limits.append_row(limits);
  }
  result.ordinary = samples.select(ordinary);
  return result;
}

}  // namespace dagnet
