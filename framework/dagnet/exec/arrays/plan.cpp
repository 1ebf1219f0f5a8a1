#include <algorithm>
#include <map>
#include <optional>
#include <tuple>

#include <dagnet/base/lists.hpp>
#include <dagnet/exec/arrays/plan.hpp>
#include <dagnet/exec/arrays/schedule.hpp>
#include <dagnet/exec/table.hpp>
#include <dagnet/expr/fold.hpp>

namespace dagnet {
namespace {

using Move = LoopPlan::Move;

std::size_t whole_rows(std::size_t cells) {
  return groups_for(cells) * lanes;
}

/// Gives every value of a schedule its cells, and writes the actions.
class ArrayPlanner {
 public:
  ArrayPlanner(const ArraySchedule& schedule, const Program& program, const Backend& backend)
      : schedule_(schedule), graph_(*schedule.graph), backend_(backend), homes_(graph_.size()) {
    lay_out_columns(program);
    for (std::size_t now = 0; now < schedule.passes.size(); ++now) {
      const ArraySchedule::Pass& pass = schedule.passes[now];
      actions_ = pass.is_swept ? &plan_.each_sweep : &plan_.once;
      pass.is_loop ? write_loop(pass.nodes) : write_node(pass.nodes.front());
      // What a sweep reads of the values before it must last for all sweeps.
      for (const Id id : pass.last_reads) {
        if (schedule.nodes[id].is_swept == pass.is_swept) {
          release(id);
        }
      }
    }
    write_outputs(program);
    plan_.cells += 2 * lanes;  // A loop reads whole rows.
  }

  LoopPlan take() { return std::move(plan_); }

 private:
  const ArraySchedule::Node& node(Id id) const { return schedule_.nodes[id]; }
  Cells cells_of(Id id) const { return {homes_[id], node(id).length > 1 ? 1 : 0}; }

  void lay_out_columns(const Program& program) {
    const std::span<const std::size_t> lengths = program.lengths;
    plan_.sweeps = program.sweeps.count;
    plan_.sweep_columns =
        plan_.sweeps > 0 ? total_of(lengths.subspan(program.sweeps.first_output)) : 0;
    plan_.output_columns =
        total_of(lengths) - plan_.sweep_columns + plan_.sweeps * plan_.sweep_columns;
    plan_.input_columns = program.in_place ? plan_.output_columns : 0;
    counter_ = plan_.sweeps > 0 ? std::optional(program.sweeps.counter) : std::nullopt;
    for (const ArraySchedule::Pass& pass : schedule_.passes) {
      const auto [op, x] = graph_.node(pass.nodes.front());
      if (op == Op::input && x[0] != counter_) {
        plan_.input_columns = std::max<std::size_t>(plan_.input_columns, x[0] + x[1] + 1);
      }
    }
    plan_.first_output = program.in_place ? 0 : plan_.input_columns;
    plan_.counter = std::max(plan_.input_columns, plan_.first_output + plan_.output_columns);
    plan_.cells = plan_.counter + 1;
  }

  std::size_t size_of_block(Id id) const {
    return whole_rows(node(id).before) + whole_rows(node(id).length + node(id).after);
  }

  /// A loop also writes the rest of an array's last row.
  std::size_t allocate(Id id, bool may_reuse = true) {
    if (node(id).length == 1) {
      return homes_[id] = plan_.cells++;
    }
    std::vector<std::size_t>& unused = free_[size_of_block(id)];
    std::size_t block = whole_rows(plan_.cells);
    if (may_reuse && !unused.empty()) {
      block = unused.back();
      unused.pop_back();
    } else {
      plan_.cells = block + size_of_block(id);
    }
    return homes_[id] = block + whole_rows(node(id).before);
  }

  void release(Id id) {
    if (node(id).length > 1 && !is_constant(id)) {
      free_[size_of_block(id)].push_back(homes_[id] - whole_rows(node(id).before));
    }
  }

  bool is_constant(Id id) const {
    return array_routine_of(graph_, id) != nullptr && arguments_of(graph_, id).empty();
  }

  void write_node(Id id) {
    const auto [op, x] = graph_.node(id);
    const std::vector<Cells> from =
        mapped(arguments_of(graph_, id), [&](Id source) { return cells_of(source); });
    if (op == Op::constant) {
      plan_.numbers.emplace_back(allocate(id), graph_.constant_at(id));
    } else if (op == Op::weight) {
      plan_.weights.emplace_back(allocate(id), x[0]);
    } else if (op == Op::input && x[0] == counter_) {
      homes_[id] = plan_.counter;
    } else if (op == Op::input) {
      actions_->emplace_back(Move{allocate(id),
                                  {x[0], 1},
                                  node(id).length,
                                  node(id).is_swept ? Move::Swept::from : Move::Swept::neither});
    } else if (is_primitive(op)) {
      LoopPlan::Scalar scalar{primitive(op).value, allocate(id), {}};
      std::ranges::transform(from, scalar.from.begin(), &Cells::first);
      actions_->emplace_back(scalar);
    } else if (node(id).overlay) {
      write_overlay(id, from);
    } else {
      (is_constant(id) ? plan_.setup : *actions_)
          .emplace_back(
              LoopPlan::Apply{graph_.call_at(x[0]).routine, allocate(id, !is_constant(id)), from});
    }
  }

  /// One stretch of the gather is where it should be, and the others are written around it.
  void write_overlay(Id id, const std::vector<Cells>& from) {
    const auto& stretches = dynamic_cast<const Gather&>(*array_routine_of(graph_, id)).stretches();
    const auto [main, before] = node(id).overlay.value();
    std::size_t to = homes_[id] = from[main].first + stretches[main].first - before;
    for (std::size_t k = 0; k < stretches.size(); to += stretches[k++].count) {
      if (k != main) {
        const auto [first, step] = from[k];
        actions_->emplace_back(
            Move{to,
                 {first + (step == 0 ? 0 : stretches[k].first), step * stretches[k].step},
                 stretches[k].count});
      }
    }
  }

  void write_loop(const std::vector<Id>& ids) {
    Graph body;
    std::map<Id, Expr> values;
    std::array<std::vector<std::size_t>, 2> rows;  // The cells of the inputs, and of the outputs.
    const auto value_of = [&](Id id) {
      if (!values.contains(id) && node(id).length > 1) {
        values[id] = body.input(rows[0].size());
        rows[0].push_back(homes_[id]);
      } else if (!values.contains(id)) {
        values[id] = graph_.node(id).op == Op::constant ? graph_.expr(id) : body.weight(homes_[id]);
      }
      return values[id];
    };
    Program program;
    for (const Id id : ids) {
      const GraphNode own = graph_.node(id);
      Exprs x = mapped(arguments_of(graph_, id), value_of);
      if (is_primitive(own.op)) {
        x.resize(3);
        values[id] = compute(own.op, x[0], x[1], x[2]);
      } else {
        values[id] = call_anew(body, graph_.call_at(own.operands[0]).routine, x)[own.operands[1]];
      }
      if (node(id).is_stored) {
        program.outputs.push_back(values[id]);
        rows[1].push_back(allocate(id));
      }
    }
    actions_->emplace_back(
        LoopPlan::Loop{std::make_shared<Kernel>(in_arena(make_tape(program), rows), backend_),
                       groups_for(node(ids.front()).length), plan_.loops++});
  }

  static Tape in_arena(Tape tape, const std::array<std::vector<std::size_t>, 2>& rows) {
    const auto move = [&](Place& place) {
      if (place.bank == Bank::input || place.bank == Bank::output) {
        const std::size_t cell = rows[place.bank == Bank::input ? 0 : 1][place.row];
        place.row = static_cast<std::uint32_t>(cell / lanes);
        place.shift = static_cast<std::uint8_t>(cell % lanes);
      }
    };
    for (Instruction& instruction : tape.body) {
      move(instruction.to);
      std::ranges::for_each(instruction.from, move);
    }
    for (TapeCall& call : tape.calls) {
      std::ranges::for_each(call.arguments, move);
    }
    return tape;
  }

  void write_outputs(const Program& program) {
    std::size_t to = plan_.first_output;
    for (std::size_t k = 0; k < schedule_.outputs.size(); to += program.lengths[k++]) {
      const bool is_swept = plan_.sweeps > 0 && k >= program.sweeps.first_output;
      (is_swept ? plan_.each_sweep : plan_.once)
          .emplace_back(Move{to, cells_of(schedule_.outputs[k]), program.lengths[k],
                             is_swept ? Move::Swept::to : Move::Swept::neither});
    }
  }

  const ArraySchedule& schedule_;
  Graph& graph_;
  const Backend& backend_;
  std::vector<std::size_t> homes_;
  std::map<std::size_t, std::vector<std::size_t>> free_;  ///< Blocks, by their size.
  std::optional<std::size_t> counter_;
  LoopPlan plan_;
  std::vector<LoopPlan::Action>* actions_ = nullptr;
};

}  // namespace

LoopPlan plan_loops(const Program& program, const Backend& backend) {
  Graph numbers_only;
  Graph* graph = graph_of(program.outputs);
  return ArrayPlanner(schedule_arrays(graph != nullptr ? *graph : numbers_only, program), program,
                      backend)
      .take();
}

}  // namespace dagnet
