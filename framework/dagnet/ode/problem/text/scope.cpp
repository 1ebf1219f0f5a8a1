#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/network/order.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

template <class Map>
std::vector<std::string> keys_in(const Map& map) {
  return mapped(map, [](const auto& entry) { return entry.first; });
}

void check_breaks(const Exprs& breaks, std::size_t size, Mistakes& mistakes) {
  for (std::size_t i = 0; i < breaks.size(); ++i) {
    if (breaks[i].is_number() ? !std::isfinite(breaks[i].number())
                              : uses_columns({&breaks[i], 1}, 0, size)) {
      mistakes.add(Path{"breaks"} / i, "a break is a finite time that is known beforehand",
                   "use only numbers and parameters");
    }
  }
}

}  // namespace

bool uses_columns(std::span<const Expr> roots, std::size_t first, std::size_t last) {
  return std::ranges::any_of(leaves_of(roots, Op::input),
                             [&](std::size_t leaf) { return leaf >= first && leaf <= last; });
}

std::size_t variable_of(std::size_t component, const Lengths& lengths) {
  std::size_t variable = 0;
  for (; component >= lengths[variable]; ++variable) {
    component -= lengths[variable];
  }
  return variable;
}

Scope::Scope(const ProblemText& text, const Point& point, Graph* arrays, ProblemNetwork& network,
             const Registry& registry, Mistakes& mistakes,
             const std::map<std::string, Expr>& values)
    : text_(text),
      registry_(registry),
      point_(point),
      has_arrays_(arrays != nullptr),
      algebra_(arrays),
      mistakes_(mistakes),
      where_to_define_(text.is_to_fit
                           ? "'weights' or 'let', or give the table a column of that name"
                           : "'parameters' or 'let'"),
      values_(network.values) {
  for (const Node& node : text.network.nodes) {
    values_.emplace(node.name, Value(1));
  }
  declare("t", {}, scalar(point.t));
  std::vector<Quantity> variables;
  for (std::size_t i = 0, first = 0; i < text.state.size(); first += text.lengths[i++]) {
    variables.push_back(has_arrays_ ? Quantity(point.state[i], text.lengths[i])
                                    : Value(slice(point.state, first, text.lengths[i])));
    declare(text.state[i], text.lengths[i] > 1 ? Path{"state", text.state[i]} : Path{"state"} / i,
            variables.back());
  }
  auto varying = point.parameters.begin();
  for (const Parameter& parameter : text.parameters) {
    declare(parameter.name, {"parameters", parameter.name},
            scalar(parameter.varies() ? *varying++ : Expr(parameter.range.low)));
  }
  for (const auto& [name, value] : values) {
    values_.insert_or_assign(name, scalar(value));
  }
  declare_constants_and_tables();
  for (const Definition& definition : text.let) {
    declare(definition.name, {"let", definition.name}, Value(1));
  }
  values_.emplace("state", algebra_.concat(variables));
  define_lets(network);
}

void Scope::declare(const std::string& name, const Path& path, const Quantity& value) {
  // What a fit's blocks have made has dots in its name.
  const bool is_valid = !path.empty() && (path[0] == "state" || path[0] == "let")
                            ? is_name(name)
                            : is_dotted_name(name);
  if (!is_valid || !values_.emplace(name, value).second) {
    mistakes_.errors.push_back(
        {path,
         fmt::format("{} {}", quote(name), is_valid ? "is already taken" : "cannot be a name"),
         "use letters, digits and '_', and each name once; 't' is the time", 0, true});
  }
}

void Scope::declare_constants_and_tables() {
  for (const auto& [name, values, shape] : text_.constants) {
    const Exprs numbers(values.begin(), values.end());
    declare(name, {"constants", name},
            shape.size() == 2 ? Quantity::of_matrix(numbers, shape[1]) : Value(numbers));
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

/// The nodes are lowered together, so they count as one more definition, after the others.
void Scope::define_lets(ProblemNetwork& network) {
  const std::vector<Definition>& let = text_.let;
  std::vector<Formula> formulas(let.size(), Formula{{Term{}}});
  std::vector<std::vector<std::size_t>> needs(let.size() + 1);
  std::map<std::string, std::size_t> places;
  for (std::size_t i = 0; i < let.size(); ++i) {
    places.emplace(let[i].name, i);
  }
  const auto add_needs = [&](std::size_t of, const std::vector<std::string>& names) {
    for (const std::string& name : names) {
      if (const auto found = places.find(name); found != places.end()) {
        needs[of].push_back(found->second);
      }
    }
  };
  add_needs(let.size(), network.read_by_nodes);
  for (const Node& node : text_.network.nodes) {
    places.emplace(node.name, let.size());
  }
  for (std::size_t i = 0; i < let.size(); ++i) {
    mistakes_.attempt({"let", let[i].name}, [&] { formulas[i] = parse(let[i].formula); });
    add_needs(i, names_of(names_in(formulas[i])));
  }
  const DependencyOrder order = dependency_order(needs);
  for (const auto& cycle : order.cycles) {
    mistakes_.add({"let", let[std::ranges::min(cycle)].name},
                  "the definitions form a cycle: " +
                      describe_cycle(cycle, chained(names_of(let), std::array{"the nodes"})),
                  std::ranges::max(cycle) < let.size()
                      ? "each needs the next; rewrite one of them"
                      : "make this definition a node of the type formula");
  }
  for (const std::size_t i : order.sequence) {
    if (i < let.size()) {
      mistakes_.attempt({"let", let[i].name},
                        [&] { values_.insert_or_assign(let[i].name, lower(formulas[i])); });
    } else {
      for (const auto& [name, value] : network.lower_nodes(values_, registry_)) {
        values_.insert_or_assign(name, value);
      }
    }
  }
}

Formula Scope::parse(const std::string& formula) const {
  return parse_formula(formula, keys_in(tables_), true);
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
                        .hint = suggest(term.name, keys_in(values_)) + " Or define it under " +
                                where_to_define_});
    }
    return term.component
               ? algebra_.sliced(found->second,
                                 {Value(static_cast<double>(*term.component)), {}, {}, true})
               : found->second;
  };
  const auto function = [&](const std::string& name) {
    return [table = tables_.at(name)](Expr x) { return table->at(x); };
  };
  const auto delay = [&](const Quantity& of, const Quantity& lag) { return lower_delay(of, lag); };
  return evaluate(formula, Meanings{value, function, algebra_, delay});
}

Quantity Scope::lower_delay(const Quantity& value, const Quantity& lag) const {
  require_no_matrix(value);
  if (has_arrays_ || lag.length != 1) {
    refuse_quantity(has_arrays_ ? "there can be no delay here" : "the lag is a vector",
                    has_arrays_ ? "use it in the slopes, the outputs or the events"
                                : "give each lag a 'delay' of its own");
  }
  const Expr tau = algebra_.as_one(lag);
  if (tau.is_number() && !(tau.number() >= 0 && tau.number() < infinity)) {
    refuse_quantity("the lag is below 0, or not finite", "a delay reads only the past");
  }
  const Exprs& own = value.items.scalars();
  // The lags of delays within this one add to it.
  const Exprs inner = delayed_components(own).empty() ? Exprs() : delayed(lags_, point_, tau);
  for (const Expr more : chained(Exprs{0}, inner)) {
    if (std::ranges::none_of(lags_, [&](Expr known) { return is_same(known, tau + more); })) {
      lags_.push_back(tau + more);
    }
  }
  return Value(delayed(own, point_, tau));
}

void Scope::finish_delays(LoweredEquation& equation) {
  const std::size_t size = total_of(text_.lengths);
  const Expr begin =
      equation.events.interval.empty() ? text_.interval.low : equation.events.interval[0];
  if (lags_.empty()) {
    if (!text_.history.empty()) {
      mistakes_.add({"history"}, "no formula has a delay, so nothing reads this",
                    "write one like delay(x, 1), or remove it");
    }
    return;
  }
  const Exprs first = move_inputs(equation.initial, [&](std::size_t input) {
    return input == 0 ? begin : point_.t.graph()->input(input);
  });
  std::vector<std::optional<Expr>> history(first.begin(), first.end());
  std::ranges::for_each(equation.mass.algebraic, [&](std::size_t c) { history[c].reset(); });
  for (std::size_t i = 0, c = 0; i < text_.state.size(); c += text_.lengths[i++]) {
    if (const Definition* entry = find_named(text_.history, text_.state[i])) {
      const Exprs own = lower_for(i, {"history", entry->name}, entry->formula);
      std::ranges::copy(own, &history[c]);
      if (uses_columns(own, 1, size)) {
        mistakes_.add({"history", entry->name}, "a history cannot depend on the state",
                      "use only t and the parameters");
      }
    }
  }
  equation.lags = lags_;
  equation =
      equation.transformed([&](const Exprs& roots) { return with_history(roots, history, begin); });
}

Expr Scope::lower_constant(const Path& path, const std::string& formula) {
  const Expr value = lower_scalar(path, formula);
  if (uses_columns({&value, 1}, 0, total_of(text_.lengths))) {
    mistakes_.add(path, "this must be constant, and cannot depend on t or on the state",
                  "use only numbers and parameters");
  }
  return value;
}

std::vector<Exprs> Scope::lower_mass() {
  const std::size_t size = total_of(text_.lengths);
  std::vector<Exprs> rows;
  for (const std::vector<std::string>& formulas : text_.mass) {
    const Path path = Path{"mass"} / rows.size();
    if (formulas.size() != size || text_.mass.size() != size) {
      mistakes_.add(text_.mass.size() != size ? Path{"mass"} : path,
                    fmt::format("the mass matrix needs {} of {} each, as the state has",
                                count_of(size, "row"), count_of(size, "value")),
                    "write it like [[1, 0], [0, 0]]");
      return {};
    }
    Exprs& row = rows.emplace_back();
    for (const std::string& formula : formulas) {
      row.push_back(formula == "0" ? 0 : lower_constant(path / row.size(), formula));
    }
  }
  return rows;
}

std::map<std::string, Expr> Scope::lower_equilibrate() {
  std::map<std::string, Expr> values;
  const std::vector<std::string> known =
      chained(names_of(text_.parameters), names_of(text_.network.weights));
  for (const auto& [name, formula] : text_.equilibrate.value_or(std::vector<Definition>())) {
    if (std::ranges::count(known, name) == 0) {
      mistakes_.errors.push_back({{"equilibrate", name},
                                  "there is no parameter " + quote(name),
                                  suggest(name, known) + " Or define it under 'parameters'",
                                  0,
                                  true});
    }
    values[name] = lower_constant({"equilibrate", name}, formula);
  }
  return values;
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
    append(parts, lower_for(i, text_.path_of(key, i), formulas[i]));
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

/// 1 for a variable that `scale` does not name.
Exprs Scope::lower_scale() {
  const std::vector<Definition> given = text_.scale.value_or(std::vector<Definition>());
  for (const Definition& entry : given) {
    if (std::ranges::count(text_.state, entry.name) == 0) {
      mistakes_.errors.push_back({{"scale", entry.name},
                                  fmt::format("the state has no variable {}", quote(entry.name)),
                                  suggest(entry.name, text_.state),
                                  0,
                                  true});
    }
  }
  Exprs parts;
  for (std::size_t i = 0; i < text_.state.size(); ++i) {
    const Definition* entry = find_named(given, text_.state[i]);
    const Exprs own =
        lower_for(i, {"scale", text_.state[i]}, entry != nullptr ? entry->formula : "1");
    if (entry != nullptr && uses_columns(own, 0, total_of(text_.lengths))) {
      mistakes_.add({"scale", entry->name}, "a scale cannot depend on t or on the state",
                    "use only numbers, constants and parameters; or write 'scale: auto'");
    }
    append(parts, own);
  }
  return parts;
}

Exprs Scope::lower_without_state(const char* key, const std::vector<std::string>& formulas) {
  Exprs parts = lower_all(key, formulas);
  const auto part = std::ranges::find_if(parts, [&](const Expr& x) {
    return uses_columns({&x, 1}, 1, total_of(text_.lengths));
  });
  if (const auto place = static_cast<std::size_t>(part - parts.begin()); part != parts.end()) {
    mistakes_.add(text_.path_of(key, has_arrays_ ? place : variable_of(place, text_.lengths)),
                  fmt::format("'{}' cannot depend on the state", key),
                  "use only t and the parameters");
  }
  return parts;
}

/// A parameter may take part, as a store that no reaction changes.
void Scope::add_reactions(Exprs& slopes) {
  std::map<std::string_view, std::pair<std::size_t, std::size_t>>
      places;  // The variable, and its first part.
  for (std::size_t i = 0, part = 0; !text_.reactions.empty() && i < text_.state.size(); ++i) {
    places[text_.state[i]] = {i, std::exchange(part, part + (has_arrays_ ? 1 : text_.lengths[i]))};
  }
  for (std::size_t r = 0; r < text_.reactions.size(); ++r) {
    const Path path = Path{"reactions"} / r;
    const Reaction& reaction = text_.reactions[r];
    const std::size_t before = mistakes_.errors.size();
    mistakes_.attempt(path, [&] { lower(parse(reaction.rate)); });
    for (const auto& [species, offset, coefficient, sign] : reaction.participants) {
      const auto place = places.find(species);
      if (place == places.end() && find_named(text_.parameters, species) == nullptr) {
        mistakes_.errors.push_back(
            {path, "there is no species " + quote(species),
             suggest(species, text_.state) +
                 " Or list it under 'state', or under 'parameters' if it stays constant",
             offset});
      }
      if (places.contains(trim(coefficient))) {
        mistakes_.errors.push_back(
            {path,
             fmt::format("the species {} stands as a coefficient; is a '+' missing?",
                         quote(trim(coefficient))),
             "if it is meant so, put it in parentheses", offset});
      }
      if (place != places.end() && mistakes_.errors.size() == before) {
        const auto [variable, first] = place->second;
        const Expr count = sign * lower_scalar(path, coefficient);
        for (std::size_t part = first; const Expr rate : lower_for(variable, path, reaction.rate)) {
          slopes.resize(std::max(slopes.size(), part + 1));
          slopes[part] = slopes[part] + count * rate;
          ++part;
        }
      }
    }
  }
}

LoweredEquation Scope::lower_equation() {
  LoweredEquation equation{
      text_.rhs_node ? lower_node(*text_.rhs_node) : lower_all("rhs", text_.rhs),
      lower_without_state("initial", text_.initial), lower_scale()};
  add_reactions(equation.rhs);
  for (const std::string& formula : text_.breaks) {
    equation.breaks.push_back(lower_scalar(Path{"breaks"} / equation.breaks.size(), formula));
  }
  check_breaks(equation.breaks, total_of(text_.lengths), mistakes_);
  equation.outputs = lower_outputs();
  return equation;
}

/// Each may name those before it. A fit's are named after columns, which may be any text.
Exprs Scope::lower_outputs() {
  const std::vector<std::string> columns =
      chained(std::vector<std::string>{"t", "member", "status"}, text_.state);
  return mapped(text_.outputs, [&](const Definition& output) {
    const Path path{"outputs", output.name};
    const Expr value = lower_scalar(path, output.formula);
    if (text_.is_to_fit || find_named(text_.columns, output.name) != nullptr) {
      return value;
    }
    const bool is_taken = std::ranges::count(columns, output.name) > 0;
    if (is_taken || !is_name(output.name)) {
      mistakes_.errors.push_back(
          {path,
           fmt::format("{} {}", quote(output.name),
                       is_taken ? "is already a column of the result" : "cannot be a name"),
           "name the output with letters, digits and '_', and not like a variable", 0, true});
    }
    values_.emplace(output.name, scalar(value));
    return value;
  });
}

Exprs Scope::lower_node(Node node) {
  const NodeType* type = find_named(registry_.types(), node.type);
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
  const LoweredNetwork lowered = dagnet::lower(network, registry_, found);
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
