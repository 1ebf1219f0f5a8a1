#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <map>
#include <span>
#include <string_view>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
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
#include <dagnet/ode/problem/scope.hpp>
#include <dagnet/ode/problem/sizes.hpp>

namespace dagnet {
namespace {

Vector flatten(double t, const Vector& state, std::span<const double> parameters) {
  return chained(Vector{t}, state, parameters);
}

bool agree(double a, double b, double scale) {
  return !(std::abs(a - b) > 1e-7 * scale + 1e-14);
}

}  // namespace

Problem::Problem(ProblemText text_given, std::size_t most_unrolled)
    : name(text_given.name),
      description(text_given.description),
      axis(text_given.interval),
      interval(axis.inner(text_given.interval)),
      max_step(text_given.max_step) {
  text_given.lengths.resize(text_given.state.size(), 1);
  text_ = std::make_shared<const ProblemText>(std::move(text_given));
  for (const Parameter& parameter : text_->parameters) {
    (parameter.range.low != parameter.range.high ? parameters : constants).push_back(parameter);
  }
  name_components(text_->rhs_node ? limits::states : most_unrolled);
}

Problem::Problem(ProblemText text_given, const Registry& registry, std::size_t most_unrolled)
    : Problem(std::move(text_given), most_unrolled) {
  const ProblemText& given = text();
  Mistakes mistakes;
  Scope scope(given, point_in(*graph_), is_field() ? graph_.get() : nullptr, mistakes);
  const LoweredEquation equation = scope.lower_equation(registry);
  exact_ =
      given.exact.empty() ? Exprs() : axis.rebased(scope.lower_without_state("exact", given.exact));
  for (const Definition& invariant : given.invariants) {
    invariants.push_back(invariant.name);
    append(invariants_,
           axis.rebased({scope.lower_scalar({"invariants", invariant.name}, invariant.formula)}));
  }
  mistakes.throw_if_any();
  adopt(equation, [&](std::size_t part, std::optional<std::size_t> input) {
    const std::size_t variable = is_field() ? part : variable_of(part, given.lengths);
    return given.rhs_node ? "" : scope.term_with(given.rhs[variable], input);
  });
  check_tables(mistakes);
  mistakes.throw_if_any();
  check_solution(mistakes);
  check_scale(mistakes);
  mistakes.throw_if_any();
}

Problem::Problem(ProblemText text_given, const std::function<LoweredEquation(const Point&)>& lower)
    : Problem(std::move(text_given), limits::states) {
  adopt(lower(point_in(*graph_)), [](std::size_t, std::optional<std::size_t>) { return ""; });
}

void Problem::adopt(const LoweredEquation& equation, const FindTerm& term_with) {
  written_rhs_ = equation.rhs;
  rhs_ = mapped(axis.rebased(written_rhs_), [&](Expr slope) { return axis.direction * slope; });
  initial_ = axis.rebased(equation.initial);
  scale_ = equation.scale;
  second_order = find_second_order(is_field() ? text_->state : state, point_in(*graph_).state,
                                   written_rhs_, term_with);
  const auto inner = [&](Expr t) { return axis.direction * (t - axis.origin); };
  switches = Switches(rhs_, mapped(equation.breaks, inner), size());
}

void Problem::name_components(std::size_t most_unrolled) {
  const ProblemText& given = text();
  if (given.state.empty()) {
    throw MistakeError(
        Mistake{{"state"}, "the state is empty", "name its variables, like 'state: [x, v]'"});
  }
  const std::size_t count = total_of(given.lengths);
  if (count > limits::states) {
    throw MistakeError(Mistake{{"state"},
                               fmt::format("the state has {}, which passes the limit of {}",
                                           count_of(count, "value"), with_commas(limits::states)),
                               "take a coarser grid"});
  }
  for (std::size_t i = 0; i < given.state.size(); ++i) {
    for (std::size_t k = 0; k < given.lengths[i]; ++k) {
      state.push_back(given.lengths[i] == 1 ? given.state[i]
                                            : fmt::format("{}[{}]", given.state[i], k));
    }
  }
  parts = count > most_unrolled ? given.lengths : Lengths(count, 1);
}

void Problem::check_scale(Mistakes& mistakes) const {
  const Matrix members = draw_members(text_->scale ? 16 : 0, 0, "check");
  for (std::size_t member = 0; text_->scale && member < members.rows; ++member) {
    const Vector sizes = scale(members.row(member));
    const auto bad =
        std::ranges::find_if(sizes, [](double size) { return !(size > 1e-300 && size < 1e300); });
    if (bad != sizes.end()) {
      mistakes.add({"scale", text_->state[variable_of(static_cast<std::size_t>(bad - sizes.begin()),
                                                      text_->lengths)]},
                   fmt::format("a scale must be above 0, and this is {:g}{}", *bad,
                               describe_member(members.row(member))),
                   "give the usual size of the variable");
      return;
    }
  }
}

/// A table that the time runs out of is found at once. Only the solution tells of one that the
/// state runs out of.
void Problem::check_tables(Mistakes& mistakes) const {
  constexpr int looks = 16;
  Matrix members = draw_members(8, 0, "check");
  for (const auto end : {&Range::low, &Range::high}) {
    members.append_row(mapped(parameters, [&](const Parameter& p) { return p.range.*end; }));
  }
  for (const Id id : text_->tables.empty() ? std::vector<Id>() : graph_->reachable(rhs_)) {
    const auto* call = graph_->node(id).op == Op::call
                           ? dynamic_cast<const LookUp*>(graph_->call_at(id).routine.get())
                           : nullptr;
    const Exprs argument = call != nullptr ? Exprs{graph_->operand(id, 0)} : Exprs();
    for (std::size_t k = 0;
         call != nullptr && !uses_columns(argument, 1, size()) && k < members.rows * (looks + 1);
         ++k) {
      const std::span<const double> member = members.row(k % members.rows);
      const std::size_t look = k / members.rows;
      const double t = std::lerp(interval.high, interval.low, static_cast<double>(look) / looks);
      for (const double x : evaluate_arrays(argument, {1}, flatten(t, Vector(size()), member))) {
        if (std::isnan(call->table().at(x)) && !all_finite(slopes(t, initial(member), member))) {
          mistakes.add({"tables", call->table().name()},
                       fmt::format("at t = {}{}, 'rhs' {}", axis.text(t), describe_member(member),
                                   call->table().fault(x)),
                       "extend the table, or shorten the interval");
          return;
        }
      }
    }
  }
}

/// A wrong `exact` would make every figure wrong, so it is tested at a few members and times.
void Problem::check_solution(Mistakes& mistakes) const {
  const Point point = point_in(*graph_);
  const Exprs exact_slopes = push_forward(exact_, std::array{point.t}, std::array{Expr(1)});
  const Matrix members = draw_members(16, 0, "check");
  Random random(0, "check");
  for (std::size_t trial = 0; trial < (is_field() ? 4 : 16) && mistakes.errors.empty(); ++trial) {
    const std::span<const double> member = members.row(trial % members.rows);
    const Vector first = initial(member);
    const Vector at_start = values_of(exact_, flatten(interval.low, first, member));
    const double t = random.uniform(interval.low, interval.high);
    const Vector there =
        flatten(t, has_exact() ? values_of(exact_, flatten(t, first, member)) : first, member);
    const Vector slopes = values_of(rhs_, there);
    const Vector claimed = values_of(exact_slopes, there);
    const double size_there = largest(std::span(there).subspan(1, size()));
    for (std::size_t i = 0; i < size() && mistakes.errors.size() < text_->state.size(); ++i) {
      if (!std::isfinite(first[i])) {
        mistakes.add(Path{"initial"} / variable_of(i, text_->lengths),
                     "this initial value is not finite" + describe_member(member),
                     "mend the formula, or the parameters' ranges");
      } else if (has_exact() && !agree(at_start[i], first[i], largest(first))) {
        mistakes.add(Path{"exact"} / variable_of(i, text_->lengths),
                     fmt::format("'exact' gives {:.9g} at the start, and 'initial' {:.9g}{}",
                                 at_start[i], first[i], describe_member(member)),
                     "mend one of them, or leave 'exact' out to have the solution computed");
      } else if (has_exact() && !agree(claimed[i], slopes[i], largest(slopes) + size_there)) {
        mistakes.add(
            Path{"exact"} / variable_of(i, text_->lengths),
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
  return {graph.input(0), inputs_of(graph, 1, parts), graph.inputs(1 + size(), parameters.size())};
}

/// What substitute() takes: each part stands at its first column.
Exprs Problem::columns_of(const Point& point) const {
  Exprs columns{point.t};
  for (std::size_t k = 0; k < point.state.size(); ++k) {
    columns.push_back(point.state[k]);
    columns.resize(columns.size() + parts[k] - 1);
  }
  columns.resize(1 + size());
  return chained(std::move(columns), point.parameters);
}

Program Problem::program_of(Exprs outputs) const {
  return {.outputs = std::move(outputs), .lengths = is_field() ? parts : Lengths()};
}

Vector Problem::values_of(const Exprs& outputs, std::span<const double> inputs) const {
  return is_field() ? evaluate_arrays(outputs, parts, inputs) : evaluate(outputs, inputs, {});
}

const Problem& Problem::unrolled() const {
  if (!is_field()) {
    return *this;
  }
  std::call_once(later_->is_unrolled, [&] {
    later_->unrolled = std::make_unique<Problem>(text(), Registry(), limits::states);
  });
  return *later_->unrolled;
}

Exprs Problem::scale(const Point& point) const {
  if (!text_->scale_is_auto) {
    return substitute(scale_, columns_of(point));
  }
  std::call_once(later_->is_scaled, [&] {
    const Vector sizes = automatic_scale(*this);
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      later_->scale.resize(later_->scale.size() + (is_field() ? 1 : text_->lengths[i]), sizes[i]);
    }
  });
  return {later_->scale.begin(), later_->scale.end()};
}

Vector Problem::scale(std::span<const double> member) const {
  return values_of(text_->scale_is_auto ? scale(Point{}) : scale_,
                   flatten(0, Vector(size()), member));
}

const Jacobian& Problem::jacobian() const {
  std::call_once(later_->has_jacobian, [&] { later_->jacobian.emplace(*this); });
  return later_->jacobian.value();
}

Exprs Problem::rhs(const Point& point) const {
  return at(rhs_, point);
}

Exprs Problem::at(const Exprs& own, const Point& point) const {
  const Expr t =
      point.stretch.empty() ? point.t : just_inside(point.t, point.stretch[0], point.stretch[1]);
  return substitute(own, columns_of({t, point.state, point.parameters}));
}

Exprs Problem::written_rhs(const Point& point) const {
  return substitute(written_rhs_, columns_of(point));
}

Vector Problem::slopes(double t, const Vector& at, std::span<const double> member) const {
  return values_of(rhs_, flatten(t, at, member));
}

Vector Problem::slope_noise(double t, const Vector& at, std::span<const double> member) const {
  return rounding_errors(unrolled().rhs_, flatten(t, at, member),
                         std::array{epsilon * std::abs(t)});
}

Exprs Problem::exact(Expr t, const Exprs& values) const {
  return substitute(exact_, columns_of({t, {}, values}));
}

Exprs Problem::invariants_at(const Point& point) const {
  return substitute(invariants_, columns_of(point));
}

Exprs Problem::initial(const Point& point) const {
  return substitute(initial_, columns_of(point));
}

Vector Problem::initial(std::span<const double> member) const {
  return values_of(initial_, flatten(interval.low, Vector(size()), member));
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
  std::vector<std::string> values;
  for (std::size_t j = 0; j < member.size(); ++j) {
    values.push_back(fmt::format("{} = {:.4g}", parameters[j].name, member[j]));
  }
  return values.empty() ? "" : " for " + join(values, ", ");
}

}  // namespace dagnet
