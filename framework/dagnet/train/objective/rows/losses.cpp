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

}  // namespace

std::vector<Expr> residuals_of(const LoweredNetwork& network, bool with_sigma) {
  const Value outputs(network.output_scalars());
  const std::size_t size = outputs.size();
  const Value plain = outputs - Value(network.graph->inputs(network.input_size, size));
  return (with_sigma ? plain * Value(network.graph->inputs(network.input_size + size, size))
                     : plain)
      .scalars();
}

Expr sample_error(const LoweredNetwork& network, ErrorKind kind, bool with_sigma) {
  Value error = 0;
  if (kind == ErrorKind::cross_entropy) {
    std::size_t column = network.input_size;
    for (const LoweredNode& output : network.outputs) {
      error =
          error + cross_entropy(output, Value(network.graph->inputs(column, output.value.size())));
      column += output.value.size();
    }
  } else {
    const Value r(residuals_of(network, with_sigma));
    error = kind == ErrorKind::max_abs ? max(abs(r)) : sum(kind == ErrorKind::mae ? abs(r) : r * r);
  }
  return error.scalars()[0];
}

double error_divisor(const LoweredNetwork& network, ErrorKind kind, std::size_t samples) {
  if (kind == ErrorKind::sse || kind == ErrorKind::max_abs) {
    return 1;
  }
  std::size_t terms = 0;
  for (const LoweredNode& output : network.outputs) {
    terms += kind == ErrorKind::cross_entropy && output.activation == "softmax"
                 ? 1
                 : output.value.size();
  }
  return static_cast<double>(samples * terms);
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
