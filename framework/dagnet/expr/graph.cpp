#include <algorithm>
#include <bit>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/graph.hpp>

namespace dagnet {
namespace {

std::size_t hash(const GraphNode& node) {
  const auto [a, b, c] = node.operands;
  return scramble((std::uint64_t{a} << 32U | b) +
                  0x9E3779B97F4A7C15U * (std::uint64_t{c} << 8U | static_cast<unsigned>(node.op)));
}

// An entry of the index has some bits of the hash above the id, so that a search seldom has to
// fetch a node that is not the one.
constexpr Id id_bits = (1U << 25U) - 1;
static_assert(limits::graph_nodes < id_bits);

Id tag_of(std::size_t hashed) {
  return static_cast<Id>(hashed >> 32U) & ~id_bits;
}

}  // namespace

GraphIsFull::GraphIsFull() : InputError(cause() + "; make it smaller") {}

std::string GraphIsFull::cause() {
  return fmt::format("the network and its derivatives pass the graph size limit of {}",
                     count_of(limits::graph_nodes, "operation"));
}

Graph* graph_of(std::span<const Expr> exprs) {
  const auto found = std::ranges::find_if_not(exprs, &Expr::is_number);
  return found == exprs.end() ? nullptr : found->graph();
}

std::vector<Expr> Graph::inputs(std::size_t first, std::size_t count) {
  std::vector<Expr> leaves(count);
  std::ranges::generate(leaves, [&] { return input(first++); });
  return leaves;
}

std::vector<Expr> Graph::weights(std::size_t first, std::size_t count) {
  std::vector<Expr> leaves(count);
  std::ranges::generate(leaves, [&] { return weight(first++); });
  return leaves;
}

Expr Graph::call(std::shared_ptr<const Routine> routine, std::span<const Expr> arguments) {
  Call wanted{std::move(routine), {}};
  for (const Expr argument : arguments) {
    wanted.arguments.push_back(id_of(argument));
  }
  const auto [entry, added] = call_places_.emplace(std::move(wanted), calls_.size());
  if (added) {
    calls_.push_back(&entry->first);
  }
  return intern({Op::call, {entry->second}});
}

std::vector<Expr> Graph::results_of(Expr call) {
  std::vector<Expr> results(call_at(call.id()).routine->results());
  Id which = 0;
  std::ranges::generate(results, [&] { return intern({Op::result, {call.id(), which++}}); });
  return results;
}

Expr Graph::intern(const GraphNode& node) {
  if (is_primitive(node.op)) {
    const Id newest = std::ranges::max(node.operands);
    if (first_users_[newest] == 0) {
      const Id id = add(node);
      first_users_[newest] = id + 1;
    }
    if (nodes_[first_users_[newest] - 1] == node) {
      return {this, first_users_[newest] - 1};
    }
  }
  if (2 * indexed_ >= index_.size()) {
    grow_index();
  }
  const std::size_t mask = index_.size() - 1;
  const std::size_t hashed = hash(node);
  std::size_t place = hashed & mask;
  for (; index_[place] != 0; place = (place + 1) & mask) {
    const Id id = (index_[place] & id_bits) - 1;
    if ((index_[place] & ~id_bits) == tag_of(hashed) && nodes_[id] == node) {
      return {this, id};
    }
  }
  const Id id = add(node);
  index_[place] = tag_of(hashed) | (id + 1);
  ++indexed_;
  return {this, id};
}

Id Graph::add(const GraphNode& node) {
  constexpr std::size_t between_checks = 1U << 16U;
  if (nodes_.size() % between_checks == 0) {
    throw_if_interrupted();
  }
  if (nodes_.size() >= limits::graph_nodes) {
    throw GraphIsFull();
  }
  nodes_.push_back(node);
  first_users_.push_back(0);
  return static_cast<Id>(nodes_.size() - 1);
}

bool Graph::is_first_user(Id id) const {
  const GraphNode& node = nodes_[id];
  return is_primitive(node.op) && first_users_[std::ranges::max(node.operands)] == id + 1;
}

void Graph::grow_index() {
  index_.assign(std::max<std::size_t>(64, 2 * index_.size()), 0);
  const std::size_t mask = index_.size() - 1;
  for (Id id = 0; id < nodes_.size(); ++id) {
    if (is_first_user(id)) {
      continue;
    }
    const std::size_t hashed = hash(nodes_[id]);
    std::size_t place = hashed & mask;
    while (index_[place] != 0) {
      place = (place + 1) & mask;
    }
    index_[place] = tag_of(hashed) | (id + 1);
  }
}

Id Graph::id_of(Expr expr) {
  if (expr.is_number()) {
    const auto [low, high] = std::bit_cast<std::array<Id, 2>>(expr.number());
    return intern({Op::constant, {low, high}}).id();
  }
  if (expr.graph() != this) {
    throw Error(
        "a Value was kept from another network; a Value lasts only while its node is built");
  }
  return expr.id();
}

double Graph::constant_at(Id id) const {
  return std::bit_cast<double>(std::array{nodes_[id].operands[0], nodes_[id].operands[1]});
}

Expr Graph::expr(Id id) {
  return nodes_[id].op == Op::constant ? Expr(constant_at(id)) : Expr(this, id);
}

std::vector<Expr> Graph::exprs(std::span<const Id> ids) {
  std::vector<Expr> result(ids.size());
  std::ranges::transform(ids, result.begin(), [&](Id id) { return expr(id); });
  return result;
}

std::span<const Id> Graph::operands(Id id) const {
  const GraphNode& node = nodes_[id];
  if (node.op == Op::call) {
    return call_at(id).arguments;
  }
  const std::size_t others = node.op == Op::result ? 1 : 0;
  return std::span(node.operands).first(is_primitive(node.op) ? primitive(node.op).arity : others);
}

std::vector<Id> Graph::reachable(std::span<const Expr> roots) const {
  std::vector<bool> needed(size());
  Id end = 0;
  for (const Expr root : roots) {
    if (!root.is_number()) {
      needed[root.id()] = true;
      end = std::max(end, root.id() + 1);
    }
  }
  std::vector<Id> ids;
  for (Id id = end; id-- > 0;) {
    if (needed[id]) {
      ids.push_back(id);
      for (const Id operand : operands(id)) {
        needed[operand] = true;
      }
    }
  }
  std::ranges::reverse(ids);
  return ids;
}

}  // namespace dagnet
