// A network as one scalar expression graph.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include <dagnet/base/mistake.hpp>
#include <dagnet/expr/graph.hpp>
#include <dagnet/expr/value.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/network/noise.hpp>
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

/// What the `previous` nodes carry from one row to the next.
struct RowMemory {
  /// Its inputs of the graph begin here, beyond the columns of any table.
  static constexpr std::size_t first_input = std::size_t{1} << 30U;

  Exprs before;  ///< Those inputs.
  Exprs after;

  /// The input before them is 1 in the first row of a sequence, and else 0.
  static Expr is_first_row(Graph& graph) { return graph.input(first_input - 1); }

  explicit operator bool() const { return !before.empty(); }
};

struct LoweredNetwork {
  std::shared_ptr<Graph> graph = std::make_shared<Graph>();
  std::vector<Input> inputs;  ///< Their components are the graph's inputs, in this order.
  std::size_t input_size = 0;
  WeightLayout weights;
  std::vector<LoweredNode> nodes;  ///< Each after those it needs.
  std::vector<LoweredNode> outputs;
  std::unordered_map<std::string, Named> names;
  RowMemory memory;
  Exprs residuals;  ///< If there are any, a loss measures them in place of output minus target.
  std::vector<NoiseModel> noise;  ///< In a fit by likelihood, of each component of the outputs.

  /// Those of these kinds, in alphabetical order.
  std::vector<std::string> sorted_names(const std::vector<Named::Kind>& kinds) const;
  std::vector<std::string> sorted_names() const;

  /// The outputs' components, end to end.
  std::vector<Expr> output_scalars() const;

  /// The value of a formula of weights and constants. Throws MistakeError.
  Value formula_of_weights(const std::string& text) const;

  /// Likewise, but it may name inputs and nodes too.
  Value formula(const std::string& text) const;

  /// As leaves_of(), but also through earlier rows.
  std::vector<std::size_t> leaves_behind(const Exprs& roots, Op kind) const;

  /// The first node that is not finite for this sample, or null. It is null with a memory.
  const LoweredNode* first_non_finite(std::span<const double> sample,
                                      std::span<const double> weight_values) const;
};

/// Warns of each trainable weight that no output depends on, nor any of `others`.
void warn_of_unused_weights(const LoweredNetwork& network, Mistakes& mistakes,
                            const Exprs& others = {});

}  // namespace dagnet
