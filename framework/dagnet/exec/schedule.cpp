#include <algorithm>
#include <cstdint>
#include <map>
#include <span>
#include <utility>

#include <dagnet/exec/schedule.hpp>

namespace dagnet {
namespace {

class Scheduler {
 public:
  Scheduler(const Graph& graph, const std::vector<Id>& outputs, const std::vector<Id>& sums,
            const std::vector<Id>& deposits)
      : graph_(graph), uses_(graph.size()), done_(graph.size()) {
    std::vector<Expr> roots;
    for (const auto& [bank, ids] : {std::pair{Bank::output, &outputs}, {Bank::sum, &sums}}) {
      for (std::uint32_t row = 0; row < ids->size(); ++row) {
        const Id id = (*ids)[row];
        sinks_.emplace(id, Place{bank, row});
        roots.emplace_back(const_cast<Graph*>(&graph), id);
        ++uses_[id];
      }
    }
    for (const Id id : deposits) {
      roots.emplace_back(const_cast<Graph*>(&graph), id);
    }
    for (const std::vector<Id>& level : survey(graph.reachable(roots))) {
      for (const Id id : level) {
        std::ranges::for_each(graph.operands(id), [&](Id operand) { visit(operand); });
      }
      std::ranges::for_each(level, [&](Id id) { visit(id); });
    }
    for (const Expr root : roots) {
      visit(root.id());
      drain(root.id(), nullptr);
    }
  }

  Schedule take() { return std::move(schedule_); }

 private:
  /// Counts uses, sorts out the uniform nodes, and returns the library calls by their depth.
  std::vector<std::vector<Id>> survey(const std::vector<Id>& ids) {
    std::vector<bool>& varies = schedule_.varies;
    varies.resize(graph_.size());
    std::vector<std::uint32_t> depth(graph_.size());
    std::vector<std::vector<Id>> levels;
    for (const Id id : ids) {
      const Op op = graph_.node(id).op;
      varies[id] = op == Op::input || op == Op::call;
      for (const Id operand : graph_.operands(id)) {
        ++uses_[operand];
        varies[id] = varies[id] || varies[operand];
        depth[id] = std::max(depth[id], depth[operand]);
      }
      done_[id] = !varies[id] || op == Op::input;
      if (!varies[id]) {
        schedule_.uniform.push_back(id);
      } else if (op == Op::call || (is_primitive(op) && !is_arithmetic(op))) {
        levels.resize(std::max<std::size_t>(levels.size(), ++depth[id]));
        levels[depth[id] - 1].push_back(id);
      }
    }
    return levels;
  }

  bool is_lone_product(Id id) const {
    return graph_.node(id).op == Op::mul && uses_[id] == 1 && schedule_.varies[id];
  }

  Operation step_for(Id id) const {
    const auto [op, x] = graph_.node(id);
    if (op == Op::add || op == Op::sub) {
      for (const std::size_t side : {1U, 0U}) {
        if (is_lone_product(x[side])) {
          const Op subtract = side == 0 ? Op::mul_sub : Op::neg_mul_add;
          const auto factors = graph_.node(x[side]).operands;
          return {
              op == Op::add ? Op::mul_add : subtract, id, {factors[0], factors[1], x[1 - side]}};
        }
      }
    }
    return {op, id, x};
  }

  void visit(Id root) {
    pending_.assign(1, root);
    while (!pending_.empty()) {
      const Id id = pending_.back();
      if (done_[id]) {
        pending_.pop_back();
        continue;
      }
      Operation step = step_for(id);
      const std::size_t waiting = pending_.size();
      // The last operand ends up on top: a chain of sums is followed to its beginning first.
      for (const Id operand : operands_of(graph_, step)) {
        if (!done_[operand]) {
          pending_.push_back(operand);
        }
      }
      if (pending_.size() == waiting) {
        done_[id] = true;
        drain(id, step.op == Op::result ? nullptr : &step);
      }
    }
  }

  /// Emits the step that makes `id`, if any, and passes the value on to all of its sinks.
  void drain(Id id, Operation* maker) {
    std::vector<Operation>& steps = schedule_.steps;
    auto [sink, end] = sinks_.equal_range(id);
    if (maker != nullptr) {
      if (sink != end && (sink->second.bank == Bank::output || is_lone_product(id))) {
        maker->sink = sink->second;
        sink = sinks_.erase(sink);
      }
      steps.push_back(*maker);
    }
    for (; sink != end; sink = sinks_.erase(sink)) {
      steps.push_back({Op::copy, id, {id}, sink->second});
    }
  }

  const Graph& graph_;
  std::vector<std::uint32_t> uses_;
  std::vector<bool> done_;
  std::multimap<Id, Place> sinks_;
  std::vector<Id> pending_;
  Schedule schedule_;
};

}  // namespace

std::span<const Id> operands_of(const Graph& graph, const Operation& step) {
  return is_primitive(step.op) ? std::span(step.operands).first(primitive(step.op).arity)
                               : graph.operands(step.id);
}

Schedule make_schedule(const Graph& graph, const std::vector<Id>& outputs,
                       const std::vector<Id>& sums, const std::vector<Id>& deposits) {
  return Scheduler(graph, outputs, sums, deposits).take();
}

}  // namespace dagnet
