#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/fit/observation/observation_kernels.hpp>

namespace dagnet {

ObservationKernels::ObservationKernels(const MeasuredSeries& series, const Backend& backend)
    : series_(series), graphs_(series.quantities.size()) {
  for (std::size_t k = 0; k < 2 * graphs_.size(); ++k) {
    kernels_.emplace_back([this, k] { return program_of(k / 2, k % 2 == 1); }, backend);
  }
}

Program ObservationKernels::program_of(std::size_t quantity, bool with_slopes) {
  const ObservedQuantity& own = series_.formulas.value().quantities[quantity];
  Graph& graph = graphs_[quantity];
  const Exprs copies =
      with_weights(Exprs{own.value, own.noise.sd.value_or(1), own.noise.below}, {}, graph);
  const Exprs given = graph.inputs(own.inputs(), measured_inputs);
  const Expr difference = (copies[0] - given[0]) / given[1];
  const LikelihoodTerm term =
      series_.has_likelihood()
          ? likelihood_term(copies[0],
                            {own.noise.distribution,
                             own.noise.sd ? std::optional(copies[1]) : std::nullopt, copies[2]},
                            {given[0], given[1], series_.rows.censored.empty() ? 0 : given[2]},
                            graph.weight(0))
          : LikelihoodTerm{given[1],
                           0,
                           difference,
                           difference * difference,
                           {{{1 / given[1], 0, difference}, {}}}};
  Exprs results{copies[0], term.sd, term.residual, term.loss};
  if (with_slopes) {
    results.push_back(term.is_censored);
    for (const auto& [of_value, of_sd, own_residual] : term.rows) {
      append(results, std::array{of_value, of_sd, own_residual});
    }
    const Exprs inputs = graph.inputs(0, own.inputs());
    const Exprs of_value = gradient(copies[0], inputs);
    const Exprs of_sd = gradient(copies[1], inputs);
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      append(results, std::array{of_value[k], of_sd[k]});
    }
  }
  return {.outputs = results};
}

}  // namespace dagnet
