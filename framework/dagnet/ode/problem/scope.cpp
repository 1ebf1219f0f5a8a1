#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/network/order.hpp>
#include <dagnet/ode/problem/scope.hpp>

namespace dagnet {
namespace {

template <class Map>
std::vector<std::string> keys_in(const Map& map) {
  return mapped(map, [](const auto& entry) { return entry.first; });
}

}  // namespace

Scope::Scope(const ProblemText& text, const Point& point, Graph* arrays, Mistakes& mistakes)
    : text_(text), has_arrays_(arrays != nullptr), algebra_(arrays), mistakes_(mistakes) {
  declare("t", {}, scalar(point.t));
  std::vector<Quantity> variables;
  for (std::size_t i = 0, first = 0; i < text.state.size(); first += text.lengths[i++]) {
    variables.push_back(has_arrays_ ? Quantity(point.state[i], text.lengths[i])
                                    : Value(slice(point.state, first, text.lengths[i])));
    declare(text.state[i], text.lengths[i] > 1 ? Path{"state", text.state[i]} : Path{"state"} / i,
            variables.back());
  }
  auto varying = point.parameters.begin();
  for (const auto& [name, range] : text.parameters) {
    declare(name, {"parameters", name},
            scalar(range.low == range.high ? Expr(range.low) : *varying++));
  }
  declare_constants_and_tables();
  define_lets();
  values_.emplace("state", algebra_.concat(variables));
}

void Scope::declare(const std::string& name, const Path& path, const Quantity& value) {
  if (!is_name(name) || !values_.emplace(name, value).second) {
    mistakes_.errors.push_back(
        {path,
         fmt::format("{} {}", quote(name), is_name(name) ? "is already taken" : "cannot be a name"),
         "use letters, digits and '_', and each name once; 't' is the time", 0, true});
  }
}

void Scope::declare_constants_and_tables() {
  for (const auto& [name, values, shape] : text_.constants) {
    Quantity value = shape.size() == 2 ? Value(1) : Value(Exprs(values.begin(), values.end()));
    if (shape.size() == 2) {
      Matrix matrix(shape[0], shape[1]);
      matrix.entries = values;
      value.matrix = std::make_shared<const Matrix>(std::move(matrix));
    }
    declare(name, {"constants", name}, value);
  }
  for (const auto& table : text_.tables) {
    const std::string& name = table->name();
    if (!is_name(name) || is_built_in_function(name) || values_.contains(name)) {
      mistakes_.errors.push_back(
          {{"tables", name},
           fmt::format("{} {}", quote(name),
                       is_name(name) ? "is already taken" : "cannot be a name"),
           "use letters, digits and '_', and not the name of a function or a variable",
           0,
           true});
    }
    tables_.emplace(name, std::make_shared<LookUp>(table));
  }
}

void Scope::define_lets() {
  const std::vector<Definition>& let = text_.let;
  std::vector<Formula> formulas(let.size(), Formula{{Term{}}});
  std::vector<std::vector<std::size_t>> needs(let.size());
  std::map<std::string, std::size_t> places;
  for (const Definition& definition : let) {
    declare(definition.name, {"let", definition.name}, Value(1));
    places.emplace(definition.name, places.size());
  }
  for (std::size_t i = 0; i < let.size(); ++i) {
    mistakes_.attempt({"let", let[i].name}, [&] { formulas[i] = parse(let[i].formula); });
    for (const Term& term : names_in(formulas[i])) {
      if (const auto found = places.find(term.name); found != places.end()) {
        needs[i].push_back(found->second);
      }
    }
  }
  const DependencyOrder order = dependency_order(needs);
  for (const auto& cycle : order.cycles) {
    mistakes_.add({"let", let[cycle[0]].name},
                  "the definitions form a cycle: " + describe_cycle(cycle, names_of(let)),
                  "each needs the next; rewrite one of them");
  }
  for (const std::size_t i : order.sequence) {
    mistakes_.attempt({"let", let[i].name},
                      [&] { values_.insert_or_assign(let[i].name, lower(formulas[i])); });
  }
}

Formula Scope::parse(const std::string& formula) const {
  return parse_formula(formula, keys_in(tables_));
}

Quantity Scope::lower(const Formula& formula) const {
  const auto value = [&](const Term& term) {
    const auto found = values_.find(term.name);
    if (found == values_.end()) {
      throw MistakeError(
          tables_.contains(term.name)
              ? Mistake{.message = fmt::format("the table {} needs an argument", quote(term.name)),
                        .hint = fmt::format("write {}(t)", term.name)}
              : Mistake{.message = fmt::format("unknown name {}", quote(term.name)),
                        .hint = suggest(term.name, keys_in(values_)) +
                                " Or define it under 'parameters' or 'let'"});
    }
    return term.component
               ? algebra_.sliced(found->second,
                                 {Value(static_cast<double>(*term.component)), {}, {}, true})
               : found->second;
  };
  const auto function = [&](const std::string& name) {
    return [table = tables_.at(name)](Expr x) { return table->at(x); };
  };
  return evaluate(formula, Meanings{value, function, algebra_});
}

Exprs Scope::lower_for(std::size_t variable, const Path& path, const std::string& formula) {
  const std::size_t length = text_.lengths[variable];
  Exprs parts(has_arrays_ ? 1 : length);
  mistakes_.attempt(path, [&] {
    const Quantity value = lower(parse(formula));
    require_no_matrix(value);
    if (value.length != 1 && value.length != length) {
      throw MistakeError(Mistake{
          .message = fmt::format(
              "the lengths do not agree: this formula gives a vector of {}, and {} has {}",
              value.length, quote(text_.state[variable]), length),
          .hint = length == 1
                      ? "name one component, or give the variable a length, as in 'state: {u: 200}'"
                      : "make it as long as the variable, or a scalar"});
    }
    parts = has_arrays_ || value.length == 1 ? Exprs(parts.size(), algebra_.as_one(value))
                                             : value.items.scalars();
  });
  return parts;
}

Exprs Scope::lower_all(const char* key, const std::vector<std::string>& formulas) {
  const std::size_t count = text_.state.size();
  if (formulas.size() != count) {
    mistakes_.add(
        {key},
        fmt::format("'{}' has {}, and the state has {}", key, count_of(formulas.size(), "formula"),
                    count_of(count, "variable")),
        "give one for each, in the same order. Inside [...], quote a formula that has a comma");
  }
  Exprs parts;
  for (std::size_t i = 0; i < std::min(formulas.size(), count); ++i) {
    append(parts, lower_for(i, Path{key} / i, formulas[i]));
  }
  return parts;
}

Expr Scope::lower_scalar(const Path& path, const std::string& formula) {
  Expr found;
  mistakes_.attempt(path, [&] {
    const Quantity value = lower(parse(formula));
    if (value.length != 1) {
      throw MistakeError(
          Mistake{.message = fmt::format(
                      "this formula gives a vector of {}, and one number is needed", value.length),
                  .hint = "take its sum, or one component"});
    }
    found = algebra_.as_one(value);
  });
  return found;
}

Exprs Scope::lower_node(Node node, const Registry& registry) {
  const NodeType* type = find_named(registry.types(), node.type);
  if (node.inputs.empty() && type != nullptr && type->arity.most > 0) {
    const bool with_time = type->arity.least == 2 || type->arity.most == 2;
    node.inputs =
        with_time ? std::vector<std::string>{"t", "state"} : std::vector<std::string>{"state"};
  }
  node.name = "right_hand_side";
  Network network{.nodes = {node}, .outputs = {node.name}};
  Exprs inputs;
  for (const auto& [name, value] : values_) {
    if (!value.matrix) {
      network.inputs.push_back({name, value.length});
      append(inputs, value.items.scalars());
    }
  }
  Mistakes found;
  const LoweredNetwork lowered = dagnet::lower(network, registry, found);
  for (Mistake& mistake : found.errors) {
    mistake.path.erase(mistake.path.begin());
    mistake.path.front() = "rhs";
    mistakes_.errors.push_back(mistake);
  }
  const std::size_t size = total_of(text_.lengths);
  if (found.errors.empty() && lowered.output_scalars().size() != size) {
    mistakes_.add({"rhs", "type"},
                  fmt::format("{} gives {}, and the state has {}", quote(node.type),
                              count_of(lowered.output_scalars().size(), "value"), size),
                  "it must give the slope of every state variable");
  }
  return substitute(lowered.output_scalars(), inputs);
}

std::string Scope::term_with(const std::string& formula, std::optional<std::size_t> input) const {
  for (const std::string& term :
       input ? summands_of(formula, parse(formula)) : std::vector<std::string>()) {
    if (std::ranges::count(leaves_of(lower(parse(term)).items.scalars(), Op::input), input) > 0) {
      return term;
    }
  }
  return formula;
}

}  // namespace dagnet
