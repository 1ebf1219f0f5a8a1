#include <set>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_samples.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/ode/fit/series_model.hpp>
#include <dagnet/ode/problem/scope.hpp>

namespace dagnet {
namespace {

using Names = std::vector<std::string>;

Names distinct(const Names& names) {
  std::set<std::string> seen;
  return filtered(names, [&](const std::string& name) { return seen.insert(name).second; });
}

/// None if the formula has a mistake, which lowering it reports.
Names names_used(const std::string& formula, const ProblemText& problem) {
  Names names;
  Mistakes().attempt({}, [&] {
    const Names tables = mapped(problem.tables, [](const auto& table) { return table->name(); });
    names = names_of(names_in(parse_formula(formula, tables)));
  });
  return distinct(names);
}

Names own_names(const Network& network) {
  return chained(names_of(network.constants), names_of(network.weights), names_of(network.nodes));
}

/// The names that the nodes read from outside their network.
Names names_read(const Network& network, const Registry& registry) {
  Mistakes none;
  Names names;
  for (const Node& node : network.nodes) {
    append(names, names_of(parse_node(node, registry, {}, none).references));
  }
  const Names own = own_names(network);
  return filtered(distinct(names),
                  [&](const auto& name) { return std::ranges::count(own, name) == 0; });
}

}  // namespace

Names open_names(const ProblemText& problem, const Network& network, const Registry& registry,
                 const std::vector<Definition>& observed) {
  const auto formula_of = std::mem_fn(&Definition::formula);
  Names used = names_read(network, registry);
  for (const std::string& formula :
       chained(problem.rhs, problem.initial, problem.breaks, mapped(problem.let, formula_of),
               mapped(problem.scale.value_or(std::vector<Definition>()), formula_of),
               mapped(observed, formula_of), problem.rhs_node.value_or(Node()).inputs)) {
    append(used, names_used(formula, problem));
  }
  const auto is_fixed = [](const Parameter& p) { return p.range.low == p.range.high; };
  const Names defined = chained(
      Names{"t", "state"}, problem.state, names_of(problem.let), names_of(problem.constants),
      names_of(filtered(problem.parameters, is_fixed)), own_names(network));
  return filtered(distinct(used),
                  [&](const auto& name) { return std::ranges::count(defined, name) == 0; });
}

SeriesModel::SeriesModel(ProblemText problem, Network given, const Registry& registry,
                         Names column_names, std::vector<Definition> observations)
    : text(std::move(problem)),
      columns(std::move(column_names)),
      observed(std::move(observations)),
      description(std::move(given)) {
  Mistakes mistakes;
  network = lower_nodes({{}, description.constants, description.weights}, registry, mistakes);
  mistakes.throw_if_any();

  const std::size_t count = total_of(text.lengths);
  const Point point{graph_->input(0), graph_->inputs(1, count), {}};
  const Exprs entries = graph_->inputs(1 + count + columns.size(), weights());
  Surroundings around{{}, names_of(description.nodes), names_read(description, registry)};
  for (const auto& [name, named] : network.names) {
    const Exprs value = with_weights(named.value.value().scalars(), entries, *graph_);
    around.values.emplace(name, named.matrix_columns > 0
                                    ? Quantity::of_matrix(value, named.matrix_columns)
                                    : Value(value));
  }
  for (std::size_t k = 0; k < columns.size(); ++k) {
    around.values.emplace(columns[k], scalar(graph_->input(1 + count + k)));
  }
  std::erase_if(text.parameters,
                [&](const Parameter& p) { return around.values.contains(p.name); });
  for (const auto& [name, range] : text.parameters) {
    if (range.low != range.high) {
      throw MistakeError(
          Mistake{{"problem", "parameters", name},
                  fmt::format("a fit cannot draw {} from a range", quote(name)),
                  "give it one value, or make it a weight, or a column of the table"});
    }
  }

  Exprs inputs;
  around.lower_nodes = [&](const Surroundings::Values& known) {
    for (const std::string& name : around.read_by_nodes) {
      if (const auto found = known.find(name); found != known.end() && !found->second.matrix) {
        description.inputs.push_back({name, found->second.length});
        append(inputs, found->second.items.scalars());
      }
    }
    Mistakes of_nodes;
    network = lower_nodes(description, registry, of_nodes);
    of_nodes.throw_if_any();
    Surroundings::Values values;
    for (const LoweredNode& node : network.nodes) {
      const Exprs placed = substitute(node.value.scalars(), chained(inputs, std::array{point.t}));
      values.emplace(node.name, Value(with_weights(placed, entries, *graph_)));
    }
    return values;
  };
  Scope scope(text, point, nullptr, mistakes, around);
  equation_ = scope.lower_equation(registry);
  for (Mistake& mistake : mistakes.errors) {
    mistake.path.insert(mistake.path.begin(), "problem");
  }
  for (const auto& [name, formula] : observed) {
    observed_.push_back(scope.lower_scalar({"data", "series", "observe", name}, formula));
    const Expr x = observed_.back();
    const auto same = std::ranges::find(point.state, x.id(), &Expr::id);
    components.push_back(x.is_number() || same == point.state.end()
                             ? std::nullopt
                             : std::optional<std::size_t>(same - point.state.begin()));
  }
  mistakes.throw_if_any();
  operations_ = graph_->reachable(equation_.rhs).size();
  find_learned(inputs);
  find_switches();
}

void SeriesModel::find_learned(const Exprs& inputs) {
  Names labels;
  for (const Input& input : description.inputs) {
    append(labels, component_names(input.name, input.length));
  }
  Names used;
  std::ranges::for_each(parts(), [&](const Part& part) { append(used, part.uses); });
  for (const LoweredNode& node : network.nodes) {
    if (std::ranges::count(used, node.name) == 0) {
      continue;
    }
    const Names names = component_names(node.name, node.value.size());
    for (std::size_t k = 0; k < names.size(); ++k) {
      const Exprs value{node.value.scalars()[k]};
      const std::vector<std::size_t> read = leaves_of(value, Op::input);
      if (read.size() == 1 && !leaves_of(value, Op::weight).empty()) {
        learned.push_back({names[k], labels[read[0]], read[0], value[0], inputs[read[0]]});
      }
    }
  }
}

/// Of the parameters, only the weights count here.
void SeriesModel::find_switches() {
  const std::size_t first_weight = 1 + size() + columns.size();
  const auto note = [&](Uses on, bool jumps, bool has_corner) {
    weights_move_jumps |= jumps && (on.state || (on.time && on.parameter));
    weights_move_breaks |= (jumps || has_corner) && on.time && on.parameter && !on.state;
    return on;
  };
  fold<Uses>(
      equation_.rhs,
      [&](Id, const GraphNode& node, const std::vector<Uses>& x) {
        Uses on = uses_of(x);
        if (node.op == Op::input) {
          on.time = node.operands[0] == 0;
          on.state = !on.time && node.operands[0] <= size();
          on.parameter = node.operands[0] >= first_weight;
        }
        return note(on, can_jump(node.op), has_corner(node.op));
      },
      [&](Id, const Call& call, const std::vector<Uses>& x) {
        const auto* table = dynamic_cast<const LookUp*>(call.routine.get());
        const Uses on =
            note(uses_of(x), table != nullptr && table->table().jumps(), table != nullptr);
        return std::vector(call.routine->results(), on);
      });
  weights_move_breaks |= uses_columns(equation_.breaks, first_weight, first_weight + weights());

  is_used.resize(weights());
  for (const std::size_t leaf :
       leaves_of(chained(equation_.rhs, equation_.initial, observed_), Op::input)) {
    if (leaf >= first_weight) {
      is_used[leaf - first_weight] = true;
    }
  }
}

bool SeriesModel::has_layers() const {
  return !description.nodes.empty() &&
         std::ranges::any_of(network.weights.blocks, [](const WeightBlock& block) {
           return !block.fixed && block.shape.size() == 2;
         });
}

std::vector<SeriesModel::Part> SeriesModel::parts() const {
  std::vector<Part> all;
  const auto add = [&](std::string name, const std::string& formula, bool is_result) {
    all.push_back({std::move(name), formula, names_used(formula, text), is_result});
  };
  for (const auto& [name, formula] : text.let) {
    add(name, formula, false);
  }
  for (std::size_t i = 0; i < text.state.size(); ++i) {
    add(text.state[i] + "'", text.rhs_node ? text.rhs_node->type : text.rhs[i], true);
    if (!names_used(text.initial[i], text).empty()) {
      add(text.state[i] + " at the start", text.initial[i], true);
    }
  }
  for (std::size_t q = 0; q < observed.size(); ++q) {
    if (!components[q]) {
      add("observed " + observed[q].name, observed[q].formula, true);
    }
  }
  return all;
}

Exprs SeriesModel::at(const Exprs& own, const Point& point) const {
  return substitute(own, chained(Exprs{point.t}, std::span(point.state).first(size()),
                                 std::span(point.parameters).first(parameters())));
}

LoweredEquation SeriesModel::equation(const Point& point) const {
  return {at(equation_.rhs, point), at(equation_.initial, point), at(equation_.scale, point),
          at(equation_.breaks, point)};
}

Vector SeriesModel::initial(double t, const Vector& member) const {
  return evaluate(equation_.initial, chained(Vector{t}, Vector(size()), member), {});
}

Vector SeriesModel::scale(const Vector& member) const {
  Vector sizes = evaluate(equation_.scale, chained(Vector(1 + size()), member), {});
  const std::vector<Definition> given = text.scale.value_or(std::vector<Definition>());
  for (std::size_t c = 0; c < sizes.size(); ++c) {
    sizes[c] =
        find_named(given, text.state[variable_of(c, text.lengths)]) != nullptr ? sizes[c] : 0;
  }
  return sizes;
}

Problem SeriesModel::problem(const Vector& member, Range interval) const {
  ProblemText own = text;
  own.interval = interval;
  return {std::move(own), [&](const Point& point) {
            return equation({point.t, point.state, {member.begin(), member.end()}});
          }};
}

}  // namespace dagnet
