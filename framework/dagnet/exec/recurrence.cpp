#include <array>
#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/exec/recurrence.hpp>
#include <dagnet/expr/derivative.hpp>

namespace dagnet {

Exprs Recurrence::forward(const Exprs& s, const Exprs& values) const {
  const Exprs both = chain_sensitivities(chained(after, values), before, weights, s);
  Exprs next;
  Exprs of_values;
  for (std::size_t first = 0; first < both.size(); first += after.size() + values.size()) {
    append(next, std::span(both).subspan(first, after.size()));
    append(of_values, std::span(both).subspan(first + after.size(), values.size()));
  }
  return chained(std::move(next), of_values);
}

Exprs Recurrence::backward(const Exprs& lambda, Expr cost, Exprs* deposits) const {
  return pull_back(chained(after, std::array{cost}), chained(lambda, std::array{Expr(1)}),
                   chained(before, weights), deposits);
}

void sweep_backward(std::size_t steps, std::size_t cells, const RecordStates& record,
                    const std::function<void(std::size_t, const double*)>& visit) {
  constexpr std::size_t cached_cells = 1U << 16U;
  const std::size_t stretch = std::max(
      static_cast<std::size_t>(std::sqrt(static_cast<double>(steps))) + 1, cached_cells / cells);
  // Fresh memory would cost more than a small network's steps.
  thread_local Vector checkpoints;
  thread_local Vector states;
  record(0, nullptr, (steps + stretch - 1) / stretch, stretch, checkpoints);
  for (std::size_t step = steps; step-- > 0;) {
    const std::size_t within = step % stretch;
    if (step + 1 == steps || within + 1 == stretch) {
      record(step - within, &checkpoints[step / stretch * cells], within + 1, 1, states);
    }
    visit(step, &states[within * cells]);
  }
}

}  // namespace dagnet
