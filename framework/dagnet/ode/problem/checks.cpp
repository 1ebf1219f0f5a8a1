#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/random.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/ode/problem/checks.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

Vector row_of(double t, const Vector& state, std::span<const double> member) {
  return chained(Vector{t}, state, member);
}

bool agree(double a, double b, double scale) {
  return !(std::abs(a - b) > 1e-7 * scale + 1e-14);
}

void check_scale(const Problem& problem, Mistakes& mistakes) {
  const Matrix members = problem.draw_members(problem.text().scale ? 16 : 0, 0, "check");
  for (std::size_t member = 0; problem.text().scale && member < members.rows; ++member) {
    const Vector sizes = problem.scale(members.row(member));
    const auto bad =
        std::ranges::find_if(sizes, [](double size) { return !(size > 1e-300 && size < 1e300); });
    if (bad != sizes.end()) {
      mistakes.add(
          {"scale", problem.text().state[variable_of(static_cast<std::size_t>(bad - sizes.begin()),
                                                     problem.text().lengths)]},
          fmt::format("a scale must be above 0, and this is {:g}{}", *bad,
                      problem.describe_member(members.row(member))),
          "give the usual size of the variable");
      return;
    }
  }
}

/// A table that the time runs out of is found at once. Only the solution tells of one that the
/// state runs out of.
void check_tables(const Problem& problem, Mistakes& mistakes) {
  constexpr int looks = 16;
  Matrix members = problem.draw_members(8, 0, "check");
  for (const auto end : {&Range::low, &Range::high}) {
    members.append_row(problem.member_at(end));
  }
  Graph graph;
  for (const Id id : graph.reachable(problem.rhs(problem.point_in(graph)))) {
    const auto* call = graph.node(id).op == Op::call
                           ? dynamic_cast<const LookUp*>(graph.call_at(id).routine.get())
                           : nullptr;
    const Exprs argument = call != nullptr ? Exprs{graph.operand(id, 0)} : Exprs();
    for (std::size_t k = 0; call != nullptr && !uses_columns(argument, 1, problem.size()) &&
                            k < members.rows * (looks + 1);
         ++k) {
      const std::span<const double> member = members.row(k % members.rows);
      const std::size_t look = k / members.rows;
      const double t =
          std::lerp(problem.interval.high, problem.interval.low, static_cast<double>(look) / looks);
      for (const double x :
           evaluate_arrays(argument, {1}, row_of(t, Vector(problem.size()), member))) {
        if (std::isnan(call->table().at(x)) &&
            !all_finite(problem.slopes(t, problem.initial(member), member))) {
          mistakes.add({"tables", call->table().name()},
                       fmt::format("at t = {}{}, 'rhs' {}", problem.axis.text(t),
                                   problem.describe_member(member), call->table().fault(x)),
                       "extend the table, or shorten the interval");
          return;
        }
      }
    }
  }
}

/// A wrong `exact` would make every figure wrong, so it is tested at a few members and times.
void check_solution(const Problem& problem, Mistakes& mistakes) {
  Graph graph;
  const Point point = problem.point_in(graph);
  const Exprs exact = problem.exact(point.t, point.parameters);
  const Exprs exact_slopes = push_forward(exact, std::array{point.t}, std::array{Expr(1)});
  const Matrix members = problem.draw_members(16, 0, "check");
  Random random(0, "check");
  for (std::size_t trial = 0; trial < (problem.is_field() ? 4 : 16) && mistakes.errors.empty();
       ++trial) {
    const std::span<const double> member = members.row(trial % members.rows);
    const Vector first = problem.initial(member);
    const Vector at_start = problem.values_of(exact, row_of(problem.interval.low, first, member));
    const double t = random.uniform(problem.interval.low, problem.interval.high);
    const Vector there =
        row_of(t, problem.has_exact() ? problem.values_of(exact, row_of(t, first, member)) : first,
               member);
    const Vector slopes = problem.slopes(t, slice(there, 1, problem.size()), member);
    const Vector claimed = problem.values_of(exact_slopes, there);
    const double size_there = largest(std::span(there).subspan(1, problem.size()));
    for (std::size_t i = 0;
         i < problem.size() && mistakes.errors.size() < problem.text().state.size(); ++i) {
      if (!std::isfinite(first[i])) {
        mistakes.add(problem.text().path_of("initial", variable_of(i, problem.text().lengths)),
                     "this initial value is not finite" + problem.describe_member(member),
                     "mend the formula, or the parameters' ranges");
      } else if (const std::size_t variable =
                     first[i] < 0 ? variable_of(i, problem.text().lengths) : 0;
                 first[i] < 0 && problem.is_nonnegative(problem.is_field() ? variable : i)) {
        mistakes.add(problem.text().path_of("initial", variable),
                     "this initial value is below 0" + problem.describe_member(member),
                     "mend it, or take its variable out of 'nonnegative'");
      } else if (problem.has_exact() && !agree(at_start[i], first[i], largest(first))) {
        mistakes.add(problem.text().path_of("exact", variable_of(i, problem.text().lengths)),
                     fmt::format("'exact' gives {:.9g} at the start, and 'initial' {:.9g}{}",
                                 at_start[i], first[i], problem.describe_member(member)),
                     "mend one of them, or leave 'exact' out to have the solution computed");
      } else if (problem.has_exact() &&
                 !agree(claimed[i], slopes[i], largest(slopes) + size_there)) {
        mistakes.add(problem.text().path_of("exact", variable_of(i, problem.text().lengths)),
                     fmt::format("'exact' does not solve the equation: at t = {} its slope is "
                                 "{:.9g}, and 'rhs' gives {:.9g}",
                                 problem.axis.text(t), problem.axis.direction * claimed[i],
                                 problem.axis.direction * slopes[i]),
                     "mend one of them, or leave 'exact' out to have the solution computed");
      }
    }
  }
}

}  // namespace

void check_problem(const Problem& problem) {
  Mistakes mistakes;
  if (std::optional<Mistake> found = problem.mistake_of(problem.middle_member())) {
    found->message += problem.describe_member(problem.middle_member());
    throw MistakeError(*found);
  }
  if (!problem.text().tables.empty()) {
    check_tables(problem, mistakes);
  }
  mistakes.throw_if_any();
  check_solution(problem, mistakes);
  check_scale(problem, mistakes);
  mistakes.throw_if_any();
}

}  // namespace dagnet
