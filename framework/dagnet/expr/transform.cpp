#include <algorithm>
#include <memory>
#include <numeric>
#include <unordered_map>

#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>

namespace dagnet {
namespace {

template <class OnNode>
std::vector<Expr> rebuild(std::span<const Expr> roots, Graph* target, OnNode on_node) {
  return fold<Expr>(roots, on_node,
                    [target](Id, const Call& call, const std::vector<Expr>& arguments) {
                      return call_anew(*target, call.routine, arguments);
                    });
}

struct Power {
  Id base = 0;
  unsigned exponent = 0;
};

template <class ValueAt>
std::vector<Expr> replace_leaves(std::span<const Expr> roots, Op kind, ValueAt value_at,
                                 Graph* target) {
  return rebuild(roots, target, [&](Id, const GraphNode& node, const std::vector<Expr>& x) {
    if (is_primitive(node.op)) {
      return compute(node.op, x[0], x[1], x[2]);
    }
    return node.op == kind ? value_at(node.operands[0]) : target->intern(node);
  });
}

}  // namespace

std::vector<double> run_once(const Routine& routine, std::span<const double> arguments,
                             std::span<const double> weights) {
  const std::size_t count = arguments.size() + routine.results();
  std::vector<double> cells(count * lanes);
  std::vector<double> work(routine.work_size(1));
  std::vector<Strip> strips(count);
  for (std::size_t i = 0; i < count; ++i) {
    strips[i].data = &cells[i * lanes];
    std::fill_n(strips[i].data, lanes, i < arguments.size() ? arguments[i] : 0);
  }
  const auto outputs = std::span(strips).subspan(arguments.size());
  routine.run({std::span(strips).first(arguments.size()), outputs, 1, weights.data(), nullptr,
               work.data()});
  std::vector<double> results(outputs.size());
  std::ranges::transform(outputs, results.begin(), [](const Strip& strip) { return strip[0]; });
  return results;
}

std::vector<double> evaluate(std::span<const Expr> roots, std::span<const double> inputs,
                             std::span<const double> weights) {
  return fold<double>(
      roots,
      [&](Id, const GraphNode& node, const std::vector<double>& x) {
        if (is_primitive(node.op)) {
          return primitive(node.op).value(x[0], x[1], x[2]);
        }
        return (node.op == Op::input ? inputs : weights)[node.operands[0]];
      },
      [&](Id, const Call& call, const std::vector<double>& arguments) {
        return run_once(*call.routine, arguments, weights);
      });
}

std::vector<Expr> substitute(std::span<const Expr> roots, std::span<const Expr> inputs) {
  Graph* target = graph_of(inputs) != nullptr ? graph_of(inputs) : graph_of(roots);
  return replace_leaves(
      roots, Op::input, [&](Id i) { return inputs[i]; }, target);
}

std::vector<Expr> move_inputs(std::span<const Expr> roots,
                              const std::function<Expr(std::size_t)>& input_at) {
  return replace_leaves(roots, Op::input, input_at, graph_of(roots));
}

std::vector<Expr> with_known(std::span<const Expr> roots, std::span<const Expr> operations,
                             std::span<const Expr> values) {
  std::unordered_map<Id, Expr> known;
  for (std::size_t k = 0; k < operations.size(); ++k) {
    if (!operations[k].is_number()) {
      known.emplace(operations[k].id(), values[k]);
    }
  }
  Graph* graph = graph_of(roots);
  return rebuild(roots, graph, [&](Id id, const GraphNode& node, const std::vector<Expr>& x) {
    if (!is_primitive(node.op)) {
      return graph->expr(id);
    }
    return known.contains(id) ? known.at(id) : compute(node.op, x[0], x[1], x[2]);
  });
}

std::vector<Expr> with_weights(std::span<const Expr> roots, std::span<const Expr> weights,
                               Graph& target) {
  return replace_leaves(
      roots, Op::weight, [&](Id i) { return weights[i]; }, &target);
}

std::vector<std::size_t> leaves_of(std::span<const Expr> roots, Op kind) {
  std::vector<std::size_t> indices;
  if (const Graph* graph = graph_of(roots)) {
    for (const Id id : graph->reachable(roots)) {
      if (graph->node(id).op == kind) {
        indices.push_back(graph->node(id).operands[0]);
      } else if (graph->node(id).op == Op::call && kind == Op::weight) {
        const auto [first, count] = graph->call_at(id).routine->hidden_weights();
        indices.resize(indices.size() + count);
        std::iota(indices.end() - static_cast<std::ptrdiff_t>(count), indices.end(), first);
      }
    }
  }
  std::ranges::sort(indices);
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
  return indices;
}

std::vector<Expr> share_reciprocals(std::span<const Expr> roots) {
  Graph* graph = graph_of(roots);
  if (graph == nullptr) {
    return {roots.begin(), roots.end()};
  }
  constexpr unsigned highest = 16;
  std::vector<Power> as_power(graph->size());
  std::vector<unsigned> divisions(graph->size());
  for (const Id id : graph->reachable(roots)) {
    const auto [op, x] = graph->node(id);
    as_power[id] = {id, 1};
    if (op == Op::mul && as_power[x[0]].base == as_power[x[1]].base &&
        as_power[x[0]].exponent + as_power[x[1]].exponent <= highest) {
      as_power[id] = {as_power[x[0]].base, as_power[x[0]].exponent + as_power[x[1]].exponent};
    } else if (op == Op::div) {
      ++divisions[as_power[x[1]].base];
    }
  }
  if (std::ranges::max(divisions) < 2) {
    return {roots.begin(), roots.end()};
  }
  std::unordered_map<Id, Expr> bases;
  return rebuild(roots, graph, [&](Id id, const GraphNode& node, const std::vector<Expr>& x) {
    Expr image = graph->expr(id);
    const auto base =
        node.op == Op::div ? bases.find(as_power[node.operands[1]].base) : bases.end();
    if (base != bases.end()) {
      image = x[0] * compute(Op::pow, 1 / base->second, as_power[node.operands[1]].exponent);
    } else if (is_primitive(node.op)) {
      image = compute(node.op, x[0], x[1], x[2]);
    }
    if (divisions[id] > 1) {
      bases[id] = image;
    }
    return image;
  });
}

}  // namespace dagnet
