// Lowering: from a Network to one scalar expression graph.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include <dagnet/base/mistake.hpp>
#include <dagnet/expr/graph.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/network/registry.hpp>
#include <dagnet/network/weights.hpp>

namespace dagnet {

/// What a name of the network stands for.
struct Named {
  enum class Kind { input, constant, weight, node };

  Kind kind;
  std::size_t index = 0;            ///< In the Network's list of that kind.
  std::optional<Value> value = {};  ///< Missing where a mistake kept it from being computed.
  std::size_t matrix_columns = 0;
};

struct LoweredNode {
  std::string name;
  std::string activation;
  Value net_input;
  Value value;
};

struct LoweredNetwork {
  std::shared_ptr<Graph> graph = std::make_shared<Graph>();
  std::vector<Input> inputs;  ///< Their components are the graph's inputs, in this order.
  std::size_t input_size = 0;
  WeightLayout weights;
  std::vector<LoweredNode> nodes;  ///< Each after those it needs.
  std::vector<LoweredNode> outputs;
  std::unordered_map<std::string, Named> names;

  /// The outputs' components, end to end.
  std::vector<Expr> output_scalars() const;

  /// The value of a formula of weights and constants. Throws MistakeError.
  Value formula_of_weights(const std::string& text) const;

  /// The first node that is not finite for this sample, or null.
  const LoweredNode* first_non_finite(std::span<const double> sample,
                                      std::span<const double> weight_values) const;
};

/// A wide matrix of weights can stay one operation, which reads the weights by itself.
enum class WideMatrices { whole, written_out };

/// Lowers as much as it can, and files every mistake under its key path in a spec.
LoweredNetwork lower(const Network& network, const Registry& registry, Mistakes& mistakes,
                     WideMatrices matrices = WideMatrices::whole);

/// The same for a network whose nodes serve other formulas, so that it needs no outputs.
LoweredNetwork lower_nodes(const Network& network, const Registry& registry, Mistakes& mistakes);

/// Warns of each trainable weight that no output depends on, nor any of `others`.
void warn_of_unused_weights(const LoweredNetwork& network, Mistakes& mistakes,
                            const Exprs& others = {});

}  // namespace dagnet
