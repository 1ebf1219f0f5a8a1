#include <dagnet/base/text.hpp>
#include <dagnet/train/objective/rows/losses.hpp>

namespace dagnet {
namespace {

/// Taken from the net input z, not from the probability, so that it is finite for any z.
Value cross_entropy(const LoweredNode& output, const Value& target) {
  const Value& z = output.net_input;
  if (output.activation == "sigmoid") {
    return sum(max(z, 0) - target * z + log1p(exp(-abs(z))));
  }
  const Value shifted = z - max(z);
  return sum(target * (log(sum(exp(shifted))) - shifted));
}

Exprs residuals_of(const LoweredNetwork& network, bool with_sigma) {
  if (!network.residuals.empty()) {
    return network.residuals;
  }
  const Value outputs(network.output_scalars());
  const std::size_t size = outputs.size();
  const Value plain = outputs - Value(network.graph->inputs(network.input_size, size));
  return (with_sigma ? plain * Value(network.graph->inputs(network.input_size + size, size))
                     : plain)
      .scalars();
}

}  // namespace

RowLoss row_loss(const LoweredNetwork& network, ErrorKind kind, bool with_sigma) {
  const Value r(residuals_of(network, with_sigma));
  if (kind != ErrorKind::cross_entropy) {
    const Value error =
        kind == ErrorKind::max_abs ? max(abs(r)) : sum(kind == ErrorKind::mae ? abs(r) : r * r);
    return {kind, r.scalars(), error.scalars()[0], r.size()};
  }
  RowLoss loss{kind, r.scalars(), 0, 0};
  for (std::size_t column = network.input_size; const LoweredNode& output : network.outputs) {
    const Value target(network.graph->inputs(column, output.value.size()));
    loss.error = loss.error + cross_entropy(output, target).scalars()[0];
    loss.terms += output.activation == "softmax" ? 1 : target.size();
    column += target.size();
  }
  return loss;
}

std::vector<LikelihoodTerm> likelihood_terms(const LoweredNetwork& network, const Samples& layout,
                                             bool is_expected) {
  Graph& graph = *network.graph;
  std::vector<LikelihoodTerm> terms;
  for (std::size_t k = 0; const Expr value : network.output_scalars()) {
    const std::size_t target = layout.inputs + k;
    terms.push_back(likelihood_term(
        value, network.noise[k],
        {graph.input(target), layout.has_sigma ? 1 / graph.input(target + layout.targets) : 1,
         layout.has_censored ? graph.input(layout.censored_column(k)) : 0},
        is_expected ? 1 : 0));
    ++k;
  }
  return terms;
}

RowLoss likelihood_loss(const LoweredNetwork& network, const Samples& layout, bool is_expected) {
  const Exprs values = network.output_scalars();
  RowLoss loss{ErrorKind::likelihood, {}, 0, values.size()};
  for (std::size_t k = 0;
       const LikelihoodTerm& term : likelihood_terms(network, layout, is_expected)) {
    loss.error = loss.error + term.loss;
    for (const auto& [of_value, of_sd, residual] : term.rows) {
      loss.residuals.push_back(residual);
      loss.slopes_from.emplace_back(Exprs{values[k], term.sd}, Exprs{of_value, of_sd});
    }
    ++k;
  }
  return loss;
}

void require_probabilities(const LoweredNetwork& network) {
  for (const LoweredNode& output : network.outputs) {
    if (output.activation != "sigmoid" &&
        (output.activation != "softmax" || output.value.size() < 2)) {
      throw MistakeError(
          Mistake{{"loss", "error"},
                  fmt::format("cross_entropy needs probabilities, and the output {} gives none",
                              quote(output.name)),
                  "give it 'activation: sigmoid' for two classes, or 'softmax' and a component for "
                  "each class"});
    }
  }
}

}  // namespace dagnet
