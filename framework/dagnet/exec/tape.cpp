// The second half of making a tape: giving every value a place, and reusing it after its last use.
#include <algorithm>
#include <limits>
#include <map>
#include <span>
#include <unordered_map>

#include <dagnet/exec/schedule.hpp>
#include <dagnet/exec/tape.hpp>

namespace dagnet {
namespace {

constexpr std::uint32_t none = std::numeric_limits<std::uint32_t>::max();

class Allocator {
 public:
  Allocator(const Graph& graph, const Schedule& schedule, const Program& program)
      : graph_(graph),
        schedule_(schedule),
        places_(graph.size(), {Bank::shared, none}),
        last_use_(graph.size()),
        scalar_of_(graph.size()),
        writable_from_(program.outputs.size()) {
    write_prologue();
    find_last_uses(program.in_place);
    for (now_ = 0; now_ < schedule.steps.size(); ++now_) {
      const Operation& step = schedule.steps[now_];
      step.op == Op::call ? write_call(step) : write_step(step);
      write_held_outputs();
    }
  }

  Tape take() { return std::move(tape_); }

 private:
  /// An output that waits in a slot until the input in its place has been read for the last time.
  struct Held {
    Place output;
    Place slot;
    Id id;  ///< The node whose home the slot is, or `none`.
  };

  void write_prologue() {
    Prologue& prologue = tape_.prologue;
    for (const Id id : schedule_.uniform) {
      const auto [op, x] = graph_.node(id);
      const auto scalar = static_cast<std::uint32_t>(prologue.scalars.size());
      scalar_of_[id] = scalar;
      prologue.scalars.push_back(op == Op::constant ? graph_.constant_at(id) : 0);
      if (op == Op::weight) {
        prologue.loads.emplace_back(scalar, x[0]);
      } else if (is_primitive(op)) {
        const auto at = [&](Id operand) { return Place{Bank::shared, scalar_of_[operand]}; };
        prologue.steps.push_back({op, at(id), {at(x[0]), at(x[1]), at(x[2])}});
      }
    }
  }

  void find_last_uses(bool in_place) {
    for (std::uint32_t time = 0; time < schedule_.steps.size(); ++time) {
      for (const Id id : operands_of(graph_, schedule_.steps[time])) {
        const auto [op, x] = graph_.node(id);
        if (op == Op::result && last_use_[id] == 0) {
          used_results_[x[0]].push_back(id);
        } else if (op == Op::input && in_place && x[0] < writable_from_.size()) {
          writable_from_[x[0]] = time;
        }
        last_use_[id] = time;
      }
    }
  }

  Place place_of(Id id) {
    if (graph_.node(id).op == Op::input) {
      return {Bank::input, graph_.node(id).operands[0]};
    }
    if (!schedule_.varies[id] && places_[id].row == none) {
      places_[id].row = static_cast<std::uint32_t>(tape_.prologue.shared.size());
      tape_.prologue.shared.push_back(scalar_of_[id]);
    }
    return places_[id];
  }

  Place take_slot() {
    if (free_.empty()) {
      return {Bank::slot, static_cast<std::uint32_t>(tape_.slots++)};
    }
    const Place slot = free_.back();
    free_.pop_back();
    return slot;
  }

  void release(std::span<const Id> ids) {
    for (const Id id : ids) {
      if (last_use_[id] == now_ && places_[id].bank == Bank::slot) {
        free_.push_back(places_[id]);
        last_use_[id] = none;
      }
    }
  }

  void write_step(const Operation& step) {
    const std::span<const Id> operands = operands_of(graph_, step);
    Instruction instruction{step.op, step.sink, {}};
    std::ranges::transform(operands, instruction.from.begin(), [&](Id id) { return place_of(id); });
    release(operands);
    const bool makes_value = step.op != Op::copy;
    if (step.sink.bank == Bank::sum) {
      instruction.op = makes_value ? Op::mul_add : Op::add;
      instruction.from[operands.size()] = step.sink;
    } else if (step.sink.bank == Bank::slot) {
      instruction.to = take_slot();
    } else if (writable_from_[step.sink.row] > now_) {
      instruction.to = take_slot();
      held_.emplace(writable_from_[step.sink.row],
                    Held{step.sink, instruction.to, makes_value ? step.id : none});
    }
    if (makes_value) {
      places_[step.id] = instruction.to;
      last_use_[step.id] = step.sink.bank == Bank::slot ? last_use_[step.id] : none;
    }
    tape_.body.push_back(instruction);
  }

  void write_call(const Operation& step) {
    const Call& call = graph_.call_at(step.id);
    TapeCall taped{call.routine, {}, std::vector<Place>(call.routine->results())};
    for (const Id id : call.arguments) {
      taped.arguments.push_back(place_of(id));
    }
    std::ranges::generate(taped.results, [&] { return take_slot(); });
    std::vector<bool> used(taped.results.size());
    for (const Id id : used_results_[step.id]) {
      places_[id] = taped.results[graph_.node(id).operands[1]];
      used[graph_.node(id).operands[1]] = true;
    }
    release(call.arguments);
    for (std::size_t i = 0; i < used.size(); ++i) {
      if (!used[i]) {
        free_.push_back(taped.results[i]);
      }
    }
    tape_.body.push_back(
        {Op::call, {Bank::slot, static_cast<std::uint32_t>(tape_.calls.size())}, {}});
    tape_.calls.push_back(std::move(taped));
  }

  void write_held_outputs() {
    for (; !held_.empty() && held_.begin()->first <= now_; held_.erase(held_.begin())) {
      const Held& held = held_.begin()->second;
      tape_.body.push_back({Op::copy, held.output, {held.slot}});
      free_.push_back(held.slot);
      if (held.id != none) {
        places_[held.id] = held.output;
      }
    }
  }

  const Graph& graph_;
  const Schedule& schedule_;
  std::vector<Place> places_;
  std::vector<std::uint32_t> last_use_;
  std::vector<std::uint32_t> scalar_of_;
  std::vector<std::uint32_t> writable_from_;
  std::unordered_map<Id, std::vector<Id>> used_results_;
  std::multimap<std::uint32_t, Held> held_;
  std::vector<Place> free_;
  std::uint32_t now_ = 0;
  Tape tape_;
};

}  // namespace

Tape make_tape(const Program& program) {
  Graph numbers_only;
  Graph* graph = &numbers_only;
  for (const auto* roots : {&program.outputs, &program.sums, &program.deposits}) {
    graph = graph_of(*roots) != nullptr ? graph_of(*roots) : graph;
  }
  const auto ids_of = [&](const std::vector<Expr>& roots) {
    std::vector<Id> ids(roots.size());
    std::ranges::transform(roots, ids.begin(), [&](Expr root) { return graph->id_of(root); });
    return ids;
  };
  const std::vector<Id> outputs = ids_of(program.outputs);
  std::vector<Id> sums;
  std::vector<std::uint32_t> sum_rows;
  for (std::uint32_t i = 0; i < program.sums.size(); ++i) {
    if (!program.sums[i].is(0)) {
      sums.push_back(graph->id_of(program.sums[i]));
      sum_rows.push_back(i);
    }
  }
  const Schedule schedule = make_schedule(*graph, outputs, sums, ids_of(program.deposits));
  Tape tape = Allocator(*graph, schedule, program).take();
  tape.sum_rows = std::move(sum_rows);
  tape.sums = program.sums.size();
  tape.has_deposits = !program.deposits.empty();
  return tape;
}

}  // namespace dagnet
