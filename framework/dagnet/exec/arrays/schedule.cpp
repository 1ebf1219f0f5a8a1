#include <algorithm>
#include <functional>
#include <map>
#include <tuple>

#include <dagnet/base/lists.hpp>
#include <dagnet/exec/arrays/schedule.hpp>

namespace dagnet {
namespace {

class ArrayScheduler {
 public:
  ArrayScheduler(Graph& graph, const Program& program)
      : graph_(graph),
        made_{&graph,
              mapped(program.outputs, [&](Expr output) { return graph.id_of(output); }),
              {},
              {}},
        ids_(filtered(graph.reachable(program.outputs),
                      [&](Id id) { return graph.node(id).op != Op::call; })) {
    for (const Id output : made_.outputs) {  // Plain numbers are not reached.
      if (!std::ranges::binary_search(ids_, output)) {
        ids_.insert(std::ranges::upper_bound(ids_, output), output);
      }
    }
    made_.nodes.resize(graph.size());
    find_lengths(program);
    find_depths();
    form_passes();
    find_last_reads();
  }

  ArraySchedule take() { return std::move(made_); }

 private:
  /// Where a cell beside an array takes its value from: a node, and an element of it.
  using Margin = std::map<std::ptrdiff_t, std::pair<Id, std::ptrdiff_t>>;

  bool is_barrier(Id id) const { return array_routine_of(graph_, id) != nullptr; }

  bool is_in_loop(Id id) const {
    return made_.nodes[id].length > 1 && !is_barrier(id) && graph_.node(id).op != Op::input;
  }

  void find_lengths(const Program& program) {
    const auto [count, first_output, counter] = program.sweeps;
    const std::size_t first = total_of(std::span(program.lengths).first(first_output));
    const std::size_t end = total_of(program.lengths);
    const Lengths lengths = lengths_of(graph_);
    for (const Id id : ids_) {
      ArraySchedule::Node& node = made_.nodes[id];
      node.length = lengths[id];
      if (const auto [op, x] = graph_.node(id); op == Op::input) {
        node.is_swept = count > 0 && (x[0] == counter || (x[0] >= first && x[0] < end));
      }
      for (const Id source : arguments_of(graph_, id)) {
        node.is_swept = node.is_swept || made_.nodes[source].is_swept;
      }
    }
  }

  void find_depths() {
    std::for_each(ids_.rbegin(), ids_.rend(), [&](Id id) {
      const ArraySchedule::Node& user = made_.nodes[id];
      for (const Id source : arguments_of(graph_, id)) {
        ArraySchedule::Node& node = made_.nodes[source];
        if (node.is_swept == user.is_swept) {
          node.depth = std::max(node.depth, user.depth + (is_barrier(id) ? 1 : 0));
        }
      }
    });
  }

  /// At each depth, the single nodes go first and in their order, and then the loops.
  void form_passes() {
    std::map<std::tuple<bool, std::ptrdiff_t, bool, std::size_t>, std::vector<Id>> ordered;
    for (const Id id : ids_) {
      const ArraySchedule::Node& node = made_.nodes[id];
      const bool loops = is_in_loop(id);
      ordered[{node.is_swept, -static_cast<std::ptrdiff_t>(node.depth), loops,
               loops ? node.length : id}]
          .push_back(id);
    }
    for (auto& [key, ids] : ordered) {
      made_.passes.push_back({std::move(ids), std::get<2>(key), std::get<0>(key)});
    }
  }

  /// The array whose cells a value lies in.
  Id owner_of(Id id) const {
    while (const auto& overlay = made_.nodes[id].overlay) {
      id = arguments_of(graph_, id)[overlay->stretch];
    }
    return id;
  }

  void find_last_reads() {
    std::vector<std::size_t> made_in(graph_.size());
    std::map<Id, std::size_t> last;
    for (std::size_t now = 0; now < made_.passes.size(); ++now) {
      for (const Id id : made_.passes[now].nodes) {
        made_in[id] = now;
        for (const Id source : arguments_of(graph_, id)) {
          if (made_in[source] != now) {
            made_.nodes[source].is_stored = true;
            last[owner_of(source)] = now;
          }
        }
        if (const auto* gather = dynamic_cast<const Gather*>(array_routine_of(graph_, id))) {
          try_overlay(id, gather->stretches());
        }
      }
    }
    for (const Id output : made_.outputs) {
      made_.nodes[output].is_stored = true;
      last.erase(owner_of(output));
    }
    for (const auto& [id, now] : last) {
      made_.passes[now].last_reads.push_back(id);
    }
  }

  /// The longest stretch can stay in place if the others fall beside its array, on cells that no
  /// other gather needs for something else.
  void try_overlay(Id id, const std::vector<Stretch>& stretches) {
    constexpr std::size_t widest_margin = 4096;
    const std::span<const Id> sources = arguments_of(graph_, id);
    const auto main = static_cast<std::size_t>(
        std::ranges::max_element(stretches, {}, &Stretch::count) - stretches.begin());
    const auto [first, count, step] = stretches[main];
    ArraySchedule::Node& base = made_.nodes[sources[main]];
    const std::size_t before =
        total_of(mapped(std::span(stretches).first(main), std::mem_fn(&Stretch::count)));
    const std::size_t after = made_.nodes[id].length - before - count;
    if (step != 1 || count == 1 || base.length == 1 || (before > 0 && first > 0) ||
        (after > 0 && first + count < base.length) || (before + after > 0 && base.overlay) ||
        before + after > widest_margin) {
      return;
    }
    Margin margin = margins_[sources[main]];
    auto cell = static_cast<std::ptrdiff_t>(first) - static_cast<std::ptrdiff_t>(before);
    for (std::size_t k = 0; k < stretches.size();
         cell += static_cast<std::ptrdiff_t>(stretches[k++].count)) {
      for (std::ptrdiff_t i = 0; k != main && i < static_cast<std::ptrdiff_t>(stretches[k].count);
           ++i) {
        const std::pair content{
            sources[k], static_cast<std::ptrdiff_t>(stretches[k].first) + i * stretches[k].step};
        if (margin.emplace(cell + i, content).first->second != content) {
          return;
        }
      }
    }
    margins_[sources[main]] = std::move(margin);
    base.before = std::max(base.before, before);
    base.after = std::max(base.after, after);
    made_.nodes[id].overlay = {main, before};
  }

  Graph& graph_;
  ArraySchedule made_;
  std::vector<Id> ids_;
  std::map<Id, Margin> margins_;
};

}  // namespace

ArraySchedule schedule_arrays(Graph& graph, const Program& program) {
  return ArrayScheduler(graph, program).take();
}

std::span<const Id> arguments_of(const Graph& graph, Id id) {
  return graph.operands(graph.node(id).op == Op::result ? graph.node(id).operands[0] : id);
}

}  // namespace dagnet
