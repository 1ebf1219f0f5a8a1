#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <map>
#include <span>
#include <string_view>

#include <fmt/format.h>

#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/faults.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/network/order.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {
namespace {

template <class T>
std::vector<T> flatten(T t, const std::vector<T>& state, std::span<const T> parameters) {
  std::vector<T> all{t};
  all.insert(all.end(), state.begin(), state.end());
  all.insert(all.end(), parameters.begin(), parameters.end());
  return all;
}

/// The names that a problem's formulas can use.
class Scope {
 public:
  Scope(const ProblemText& text, const Point& point, Mistakes& mistakes) : mistakes_(mistakes) {
    declare("t", {}, scalar(point.t));
    for (std::size_t i = 0; i < text.state.size(); ++i) {
      declare(text.state[i], Path{"state"} / i, scalar(point.state[i]));
    }
    auto varying = point.parameters.begin();
    for (const auto& [name, range] : text.parameters) {
      declare(name, {"parameters", name},
              scalar(range.low == range.high ? Expr(range.low) : *varying++));
    }
    define(text.let);
    values_.emplace("state", Value(point.state));
  }

  Exprs lower_all(const char* key, const std::vector<std::string>& formulas, std::size_t size) {
    if (formulas.size() != size) {
      mistakes_.add(
          {key},
          fmt::format("'{}' has {}, and the state has {}", key,
                      count_of(formulas.size(), "formula"), count_of(size, "variable")),
          "give one for each, in the same order. Inside [...], quote a formula that has a comma");
    }
    Exprs scalars(formulas.size());
    for (std::size_t i = 0; i < formulas.size(); ++i) {
      mistakes_.attempt(Path{key} / i, [&] { scalars[i] = lower_one(parse_formula(formulas[i])); });
    }
    return scalars;
  }

  /// The first summand of a formula that uses this input of the graph, or else the whole of it.
  std::string term_with(const std::string& formula, std::optional<std::size_t> input) const {
    for (const std::string& term : input ? summands_of(formula) : std::vector<std::string>()) {
      if (std::ranges::count(leaves_of(std::array{lower_one(parse_formula(term))}, Op::input),
                             input) > 0) {
        return term;
      }
    }
    return formula;
  }

  /// Lowers a network of this one node, whose inputs are all the names.
  Exprs lower_node(Node node, const Registry& registry, std::size_t size) {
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
      network.inputs.push_back({name, value.size()});
      inputs.insert(inputs.end(), value.scalars().begin(), value.scalars().end());
    }
    Mistakes found;
    const LoweredNetwork lowered = lower(network, registry, found);
    for (Mistake& mistake : found.errors) {
      mistake.path.erase(mistake.path.begin());
      mistake.path.front() = "rhs";
      mistakes_.errors.push_back(mistake);
    }
    if (found.errors.empty() && lowered.output_scalars().size() != size) {
      mistakes_.add({"rhs", "type"},
                    fmt::format("{} gives {}, and the state has {}", quote(node.type),
                                count_of(lowered.output_scalars().size(), "value"), size),
                    "it must give the slope of every state variable");
    }
    return substitute(lowered.output_scalars(), inputs);
  }

  Expr lower_one(const Formula& formula) const {
    const Value value = evaluate(formula, [&](const std::string& name) -> const Value& {
      if (const auto found = values_.find(name); found != values_.end()) {
        return found->second;
      }
      std::vector<std::string> known;
      known.reserve(values_.size());
      for (const auto& entry : values_) {
        known.push_back(entry.first);
      }
      throw MistakeError(
          {.message = fmt::format("unknown name {}", quote(name)),
           .hint = suggest(name, known) + " Or define it under 'parameters' or 'let'"});
    });
    if (value.size() != 1) {
      throw MistakeError(Mistake{.message = "this formula gives a vector",
                                 .hint = "name one state variable at a time"});
    }
    return value.scalars()[0];
  }

 private:
  void declare(const std::string& name, const Path& path, const Value& value) {
    if (!is_name(name) || !values_.emplace(name, value).second) {
      mistakes_.errors.push_back(
          {path,
           fmt::format("{} {}", quote(name),
                       is_name(name) ? "is already taken" : "cannot be a name"),
           "use letters, digits and '_', and each name once; 't' is the time", 0, true});
    }
  }

  void define(const std::vector<Definition>& let) {
    std::vector<Formula> formulas(let.size(), Formula{{Term{}}});
    std::vector<std::vector<std::size_t>> needs(let.size());
    std::map<std::string, std::size_t> places;
    for (const Definition& definition : let) {
      declare(definition.name, {"let", definition.name}, 1);
      places.emplace(definition.name, places.size());
    }
    for (std::size_t i = 0; i < let.size(); ++i) {
      mistakes_.attempt({"let", let[i].name}, [&] { formulas[i] = parse_formula(let[i].formula); });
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
      mistakes_.attempt({"let", let[i].name}, [&] {
        values_.insert_or_assign(let[i].name, scalar(lower_one(formulas[i])));
      });
    }
  }

  Mistakes& mistakes_;
  std::map<std::string, Value> values_;
};

void require_no_state(const char* key, const Exprs& formulas, std::size_t size,
                      Mistakes& mistakes) {
  for (std::size_t i = 0; i < formulas.size(); ++i) {
    if (std::ranges::any_of(leaves_of(std::array{formulas[i]}, Op::input),
                            [&](std::size_t leaf) { return leaf >= 1 && leaf <= size; })) {
      mistakes.add(Path{key} / i, fmt::format("'{}' cannot depend on the state", key),
                   "use only t and the parameters");
    }
  }
}

void check_breaks(const Exprs& breaks, std::size_t size, Mistakes& mistakes) {
  for (std::size_t i = 0; i < breaks.size(); ++i) {
    const std::vector<std::size_t> leaves = leaves_of(slice(breaks, i, 1), Op::input);
    if (leaves.empty() ? !std::isfinite(breaks[i].number()) : leaves.front() <= size) {
      mistakes.add(Path{"breaks"} / i, "a break is a finite time that is known beforehand",
                   "use only numbers and parameters");
    }
  }
}

bool agree(double a, double b, double scale) {
  return !(std::abs(a - b) > 1e-7 * scale + 1e-14);
}

}  // namespace

Problem::Problem(const ProblemText& text, const Registry& registry)
    : name(text.name),
      description(text.description),
      state(text.state),
      axis(text.interval),
      interval(axis.inner(text.interval)),
      max_step(text.max_step) {
  for (const Parameter& parameter : text.parameters) {
    (parameter.range.low != parameter.range.high ? parameters : constants).push_back(parameter);
  }
  Mistakes mistakes;
  if (state.empty()) {
    throw MistakeError(
        Mistake{{"state"}, "the state is empty", "name its variables, like 'state: [x, v]'"});
  }
  Scope scope(text, point_in(*graph_), mistakes);
  written_rhs_ = text.rhs_node ? scope.lower_node(*text.rhs_node, registry, size())
                               : scope.lower_all("rhs", text.rhs, size());
  rhs_ = mapped(axis.rebased(written_rhs_), [&](Expr slope) { return axis.direction * slope; });
  initial_ = axis.rebased(scope.lower_all("initial", text.initial, size()));
  exact_ =
      text.exact.empty() ? Exprs() : axis.rebased(scope.lower_all("exact", text.exact, size()));
  const Exprs breaks = scope.lower_all("breaks", text.breaks, text.breaks.size());
  for (const Definition& invariant : text.invariants) {
    invariants.push_back(invariant.name);
    mistakes.attempt({"invariants", invariant.name}, [&] {
      append(invariants_, axis.rebased({scope.lower_one(parse_formula(invariant.formula))}));
    });
  }
  check_breaks(breaks, size(), mistakes);
  require_no_state("initial", initial_, size(), mistakes);
  require_no_state("exact", exact_, size(), mistakes);
  mistakes.throw_if_any();
  check_solution(mistakes);
  mistakes.throw_if_any();
  second_order =
      find_second_order(state, point_in(*graph_).state, written_rhs_,
                        [&](std::size_t variable, std::optional<std::size_t> input) {
                          return text.rhs_node ? "" : scope.term_with(text.rhs[variable], input);
                        });
  switches = Switches(
      rhs_, mapped(breaks, [&](Expr t) { return axis.direction * (t - axis.origin); }), size());
}

/// A wrong `exact` would make every figure wrong, so it is tested at a few members and times.
void Problem::check_solution(Mistakes& mistakes) const {
  const Point point = point_in(*graph_);
  const Exprs exact_slopes = push_forward(exact_, std::array{point.t}, std::array{Expr(1)});
  const Matrix members = draw_members(16, 0, "check");
  Random random(0, "check");
  for (std::size_t trial = 0; trial < 16 && mistakes.errors.empty(); ++trial) {
    const std::span<const double> member = members.row(trial % members.rows);
    const Vector first = initial(member);
    const Vector at_start = evaluate(exact_, flatten(interval.low, first, member), {});
    const double t = random.uniform(interval.low, interval.high);
    const Vector there =
        flatten(t, has_exact() ? evaluate(exact_, flatten(t, first, member), {}) : first, member);
    const Vector slopes = evaluate(rhs_, there, {});
    const Vector claimed = evaluate(exact_slopes, there, {});
    const double size_there = largest(std::span(there).subspan(1, size()));
    for (std::size_t i = 0; i < size(); ++i) {
      if (!std::isfinite(first[i])) {
        mistakes.add(Path{"initial"} / i,
                     "this initial value is not finite" + describe_member(member),
                     "mend the formula, or the parameters' ranges");
      } else if (has_exact() && !agree(at_start[i], first[i], largest(first))) {
        mistakes.add(Path{"exact"} / i,
                     fmt::format("'exact' gives {:.9g} at the start, and 'initial' {:.9g}{}",
                                 at_start[i], first[i], describe_member(member)),
                     "mend one of them, or leave 'exact' out to have the solution computed");
      } else if (has_exact() && !agree(claimed[i], slopes[i], largest(slopes) + size_there)) {
        mistakes.add(
            Path{"exact"} / i,
            fmt::format("'exact' does not solve the equation: at t = {} its slope is "
                        "{:.9g}, and 'rhs' gives {:.9g}",
                        axis.text(t), axis.direction * claimed[i], axis.direction * slopes[i]),
            "mend one of them, or leave 'exact' out to have the solution computed");
      }
    }
  }
}

bool Problem::uses_time() const {
  const std::vector<std::size_t> leaves = leaves_of(rhs_, Op::input);
  return !leaves.empty() && leaves.front() == 0;
}

Point Problem::point_in(Graph& graph) const {
  return {graph.input(0), graph.inputs(1, size()), graph.inputs(1 + size(), parameters.size())};
}

Exprs Problem::rhs(const Point& point) const {
  const Expr t =
      point.stretch.empty() ? point.t : just_inside(point.t, point.stretch[0], point.stretch[1]);
  return substitute(rhs_, flatten<Expr>(t, point.state, point.parameters));
}

Exprs Problem::written_rhs(const Point& point) const {
  return substitute(written_rhs_, flatten<Expr>(point.t, point.state, point.parameters));
}

Vector Problem::slopes(double t, const Vector& at, std::span<const double> member) const {
  return evaluate(rhs_, flatten(t, at, member), {});
}

Vector Problem::slope_noise(double t, const Vector& at, std::span<const double> member) const {
  return rounding_errors(rhs_, flatten(t, at, member), std::array{epsilon * std::abs(t)});
}

Exprs Problem::exact(Expr t, const Exprs& values) const {
  return substitute(exact_, flatten<Expr>(t, Exprs(size()), values));
}

Exprs Problem::invariants_at(const Point& point) const {
  return substitute(invariants_, flatten<Expr>(point.t, point.state, point.parameters));
}

Vector Problem::initial(std::span<const double> member) const {
  return evaluate(initial_, flatten(interval.low, Vector(size()), member), {});
}

Matrix Problem::draw_members(std::size_t count, std::uint64_t seed,
                             std::string_view purpose) const {
  Matrix members(is_family() ? count : 1, parameters.size());
  for (std::size_t j = 0; j < parameters.size(); ++j) {
    Random random(seed, purpose, j);
    const std::vector<std::size_t> strata = random.permutation(count);
    const auto [low, high] = parameters[j].range;
    for (std::size_t i = 0; i < count; ++i) {
      members(i, j) = low + (high - low) * (static_cast<double>(strata[i]) + random.uniform()) /
                                static_cast<double>(count);
    }
  }
  return members;
}

Vector Problem::middle_member() const {
  Vector member(parameters.size());
  std::ranges::transform(parameters, member.begin(),
                         [](const Parameter& p) { return (p.range.low + p.range.high) / 2; });
  return member;
}

std::string Problem::describe_member(std::span<const double> member) const {
  std::vector<std::string> parts;
  for (std::size_t j = 0; j < member.size(); ++j) {
    parts.push_back(fmt::format("{} = {:.4g}", parameters[j].name, member[j]));
  }
  return parts.empty() ? "" : " for " + join(parts, ", ");
}

}  // namespace dagnet
