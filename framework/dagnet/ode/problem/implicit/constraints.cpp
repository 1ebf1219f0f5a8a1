#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/implicit/constraints.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

/// What cancellation leaves of its terms counts as 0 below this share.
constexpr double cancelled = 1e-12;

/// The inputs of the problem's graph near its first state, but at no special point: what is 0 there
/// is 0 for all members.
Vector generic_point(const Problem& problem, const Vector& state, Random& random) {
  const auto near = [&](double x) {
    return std::isfinite(x) && x != 0 ? x * random.uniform(1, 1.01) : random.uniform(0.01, 0.02);
  };
  const double share = random.uniform(0.001, 0.01);
  return chained(Vector{std::lerp(problem.interval.low, problem.interval.high, share)},
                 mapped(state, near), mapped(problem.middle_member(), near));
}

/// An entry of the mass matrix, with its values for two members.
struct MassEntry {
  Expr formula;
  std::array<double, 2> values;
};

struct MassRow {
  std::map<std::size_t, MassEntry> entries;
  Expr slope;

  void divide_by(MassEntry divisor) {
    for (auto& [column, own] : entries) {
      own = {own.formula / divisor.formula,
             {own.values[0] / divisor.values[0], own.values[1] / divisor.values[1]}};
    }
    slope = slope / divisor.formula;
  }

  /// Takes away the multiple of a row that clears the column where that has its 1.
  void eliminate(std::size_t pivot_column, const MassRow& pivot) {
    const MassEntry factor = entries.at(pivot_column);
    for (const auto& [column, other] : pivot.entries) {
      MassEntry& own = entries[column];
      const double size = std::abs(own.values[0]);
      own = {own.formula - factor.formula * other.formula,
             {own.values[0] - factor.values[0] * other.values[0],
              own.values[1] - factor.values[1] * other.values[1]}};
      if (column == pivot_column || std::abs(own.values[0]) <= cancelled * size) {
        entries.erase(column);
      }
    }
    slope = slope - factor.formula * pivot.slope;
  }

  /// Of an entry, beside the largest of the row.
  double share_of(std::size_t column) const {
    double most = 0;
    for (const auto& entry : entries) {
      most = std::max(most, std::abs(entry.second.values[0]));
    }
    return entries.contains(column) ? std::abs(entries.at(column).values[0]) / most : 0;
  }
};

std::vector<MassRow> mass_rows(const Problem& problem, const std::vector<Exprs>& formulas,
                               const Exprs& slopes) {
  Random random(0, "mass");
  const std::array points{generic_point(problem, Vector(problem.size()), random),
                          generic_point(problem, Vector(problem.size()), random)};
  std::vector<MassRow> rows;
  for (const Exprs& own : formulas) {
    const std::array values{evaluate(own, points[0], {}), evaluate(own, points[1], {})};
    if (!all_finite(values[0])) {
      throw MistakeError(
          Mistake{Path{"mass"} / rows.size(), "this row is not finite", "mend its formulas"});
    }
    MassRow row{{}, slopes[rows.size()]};
    for (std::size_t j = 0; j < own.size(); ++j) {
      if (values[0][j] != 0) {
        row.entries[j] = {own[j], {values[0][j], values[1][j]}};
      }
    }
    rows.push_back(std::move(row));
  }
  return rows;
}

using SparseRows = std::vector<std::map<std::size_t, double>>;

/// The derivatives of the constraints by the algebraic components, while M y stays as it is. Empty
/// if they are not finite there.
SparseRows constraint_slopes(const Problem& problem, const Vector& point) {
  const MassMatrix& mass = problem.mass();
  const Jacobian& jacobian = problem.jacobian();
  const Vector values = evaluate_arrays(jacobian.values, jacobian.lengths, point);
  std::map<std::size_t, std::size_t> places;
  std::multimap<std::size_t, std::pair<std::size_t, double>> moves;  // A component, with which.
  for (const std::size_t c : mass.algebraic) {
    moves.insert({c, {places.size(), 1}});
    places.emplace(c, places.size());
  }
  for (const auto [row, column, value] : mass.couplings) {
    moves.insert({row, {places[column], -value}});
  }
  SparseRows rows(places.size());
  for (std::size_t k = 0; k < jacobian.offsets.size(); ++k) {
    const auto [row, column] = jacobian.pattern.places[k];
    const auto [first, last] = moves.equal_range(column);
    for (auto move = first; places.contains(row) && move != last; ++move) {
      double& entry = rows[places[row]][move->second.first];
      const double term = move->second.second * values[jacobian.offsets[k]];
      entry = std::abs(entry + term) <= cancelled * std::abs(term) ? 0 : entry + term;
      if (!std::isfinite(term)) {
        return {};
      }
    }
  }
  return rows;
}

/// The rows that are 0. If there are none and the matrix is small, those that depend on others.
std::vector<std::size_t> dependent_rows(const SparseRows& rows) {
  constexpr std::size_t most_dense = 200;
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (std::ranges::all_of(rows[i], [](const auto& entry) { return entry.second == 0; })) {
      found.push_back(i);
    }
  }
  if (!found.empty() || rows.empty() || rows.size() > most_dense) {
    return found;
  }
  Matrix dense(rows.size(), rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    std::ranges::for_each(rows[i], [&](auto entry) { dense(i, entry.first) = entry.second; });
  }
  // The units of the rows and of the columns must not matter.
  for (int turn = 0; turn < 3; ++turn) {
    for (std::size_t i = 0; i < dense.rows; ++i) {
      std::ranges::for_each(dense.row(i),
                            [most = largest(dense.row(i)) + 1e-300](double& x) { x /= most; });
    }
    dense = transposed(dense);
  }
  const Matrix combinations = null_space(dense, 1e-14);
  for (std::size_t i = 0; i < combinations.rows; ++i) {
    found.insert(found.end(), largest(combinations.row(i)) > 1e-6 ? 1 : 0, i);
  }
  return found;
}

[[noreturn]] void refuse_index(const Problem& problem, const std::vector<std::size_t>& rows) {
  constexpr std::size_t most_named = 4;
  const ProblemText& text = problem.text();
  const auto component = [&](std::size_t row) { return problem.mass().algebraic[row]; };
  const std::string names =
      join(mapped(slice(rows, 0, std::min(rows.size(), most_named)),
                  [&](std::size_t row) { return quote(problem.state[component(row)]); }),
           ", ");
  std::string cause = "the constraints of " + names +
                      " do not determine the algebraic variables, though they use some";
  if (!text.mass.empty()) {
    cause = "the rows of 'mass' leave " + names +
            " open, and the constraints that they imply do "
            "not determine that";
  } else if (rows.size() == 1) {
    cause = "the constraint of " + names + " does not depend on any algebraic variable";
  }
  throw MistakeError(Mistake{
      text.mass.empty() ? text.path_of("rhs", variable_of(component(rows[0]), text.lengths))
                        : Path{"mass"},
      "the index is above 1: " + cause,
      "differentiate the constraint by time, and put in the slopes of its variables, until an "
      "algebraic variable appears. Write that in its place, and begin at a state that meets the "
      "earlier forms too"});
}

}  // namespace

MassMatrix mass_of_algebraic(const ProblemText& text) {
  const std::set<std::string> names(text.algebraic.begin(), text.algebraic.end());
  MassMatrix mass;
  for (std::size_t i = 0, first = 0; i < text.state.size(); first += text.lengths[i++]) {
    for (std::size_t k = 0; k < text.lengths[i] && names.contains(text.state[i]); ++k) {
      mass.algebraic.push_back(first + k);
    }
  }
  return mass;
}

MassMatrix reduce_mass(const Problem& problem, const std::vector<Exprs>& formulas, Exprs& slopes,
                       std::vector<Requirement>& requirements) {
  constexpr double least_share = 1e-3;  // Of a pivot. Another column of its row serves better.
  std::vector<MassRow> open = mass_rows(problem, formulas, slopes);
  std::map<std::size_t, MassRow> pivots;
  for (const double enough : {least_share, 0.0}) {
    for (std::size_t column = 0; column < slopes.size() && !open.empty(); ++column) {
      throw_if_interrupted();
      const auto best = std::ranges::max_element(
          open, {}, [&](const MassRow& row) { return row.share_of(column); });
      if (best->share_of(column) > enough) {
        MassRow& pivot = pivots[column] = std::move(*best);
        open.erase(best);
        if (const Expr own = pivot.entries.at(column).formula; !own.is_number()) {
          requirements.push_back({compute(Op::not_equal, own, 0),
                                  {{"mass"},
                                   "the matrix has a lower rank than for other members",
                                   "solve this member apart, with its parameters fixed"}});
        }
        pivot.divide_by(pivot.entries.at(column));
        for (MassRow& row : open) {
          row.entries.contains(column) ? row.eliminate(column, pivot) : void();
        }
      }
    }
  }
  MassMatrix mass;
  for (std::size_t c = slopes.size(); c-- > 0;) {
    if (!pivots.contains(c)) {
      mass.algebraic.insert(mass.algebraic.begin(), c);
      slopes[c] = open.back().slope;
      open.pop_back();
      continue;
    }
    for (auto& [column, row] : pivots) {
      column != c&& row.entries.contains(c) ? row.eliminate(c, pivots.at(c)) : void();
    }
  }
  for (const auto& [c, row] : pivots) {
    slopes[c] = row.slope;
    for (const auto& [column, entry] : row.entries) {
      if (std::abs(entry.values[0] - entry.values[1]) > cancelled * std::abs(entry.values[0])) {
        throw MistakeError(Mistake{
            {"mass"},
            fmt::format("only a sum of {} and {} has a slope, and its weights differ by member",
                        quote(problem.state[c]), quote(problem.state[column])),
            "make that sum a variable of its own, and name the others under 'algebraic'"});
      }
      mass.couplings.insert(mass.couplings.end(), column != c ? 1 : 0,
                            {c, column, entry.values[0]});
    }
  }
  return mass;
}

void check_constraints(const Problem& problem) {
  constexpr int looks = 3;
  Random random(0, "index");
  const Vector first = problem.initial(problem.middle_member());
  std::vector<std::size_t> dependent;
  for (int look = 0; look < looks && (look == 0 || !dependent.empty()); ++look) {
    dependent = dependent_rows(constraint_slopes(problem, generic_point(problem, first, random)));
  }
  if (!dependent.empty()) {
    refuse_index(problem, dependent);
  }
  if (!problem.text().mass.empty() && !problem.text().nonnegative.empty()) {
    throw MistakeError(Mistake{{"nonnegative"},
                               "with a singular 'mass', no variable has a slope of its own to hold",
                               "remove it, or write the constraints with 'algebraic'"});
  }
  Graph graph;
  const std::vector<Dose> doses = problem.written(problem.point_in(graph)).events.doses;
  for (std::size_t k = 0; k < doses.size(); ++k) {
    if (std::ranges::binary_search(problem.mass().algebraic, doses[k].component)) {
      throw MistakeError(Mistake{Path{"doses"} / k / "to",
                                 "a constraint fixes this variable, so it takes no dose",
                                 "give the dose to a variable that has a slope"});
    }
  }
}

}  // namespace dagnet
