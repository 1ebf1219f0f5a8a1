#include <algorithm>
#include <limits>
#include <map>
#include <numeric>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/exec/operations.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/jacobian.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {
namespace {

using Indices = std::vector<std::size_t>;

void require_room(std::size_t entries, const Problem& problem) {
  if (entries > limits::jacobian_entries) {
    throw InputError(fmt::format(
        "the Jacobian of {} passes the limit of {} entries. A sum over a whole vector makes every "
        "slope depend on every component; take a coarser grid",
        quote(problem.name), with_commas(limits::jacobian_entries)));
  }
}

/// For each slope, the components that it reads, and its own.
std::vector<Indices> read_components(const Problem& each) {
  Graph graph;
  const Exprs slopes = each.rhs(each.point_in(graph));
  std::vector<Indices> rows(each.size());
  Indices seen_by(graph.size(), rows.size());
  std::size_t entries = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    throw_if_interrupted();
    std::vector<Id> left{graph.input(1 + i).id()};
    if (!slopes[i].is_number()) {
      left.push_back(slopes[i].id());
    }
    while (!left.empty()) {
      const Id id = left.back();
      left.pop_back();
      if (std::exchange(seen_by[id], i) == i) {
        continue;
      }
      append(left, graph.operands(id));
      if (const auto [op, x] = graph.node(id); op == Op::input && x[0] - 1 < rows.size()) {
        rows[i].push_back(x[0] - 1);
      }
    }
    require_room(entries += rows[i].size(), each);
  }
  return rows;
}

/// Each column in turn gets the lowest colour that no column in one of its rows has.
Indices colours_of(const std::vector<Indices>& rows) {
  std::vector<Indices> columns(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    std::ranges::for_each(rows[i], [&](std::size_t j) { columns[j].push_back(i); });
  }
  Indices colours;
  Indices barred_for(rows.size() + 1, rows.size());
  std::vector<Indices> in_row(rows.size());
  for (std::size_t j = 0; j < columns.size(); ++j) {
    throw_if_interrupted();
    for (const std::size_t i : columns[j]) {
      std::ranges::for_each(in_row[i], [&](std::size_t colour) { barred_for[colour] = j; });
    }
    colours.push_back(static_cast<std::size_t>(
        std::ranges::find_if(barred_for, [j](std::size_t by) { return by != j; }) -
        barred_for.begin()));
    std::ranges::for_each(columns[j], [&](std::size_t i) { in_row[i].push_back(colours[j]); });
  }
  return colours;
}

/// A rate such as y^0.7 has an infinite slope at 0, from which no step could leave.
Exprs finite_or_zero(Exprs slopes) {
  const Graph* graph = graph_of(slopes);
  const bool has_powers =
      graph != nullptr && std::ranges::any_of(graph->reachable(slopes), [&](Id id) {
        return graph->node(id).op == Op::pow || graph->node(id).op == Op::cbrt;
      });
  for (Expr& slope : has_powers ? std::span(slopes) : std::span<Expr>()) {
    // Source text in Fortran has no way to write infinity.
    constexpr double largest_finite = std::numeric_limits<double>::max();
    slope = where(compute(Op::less_equal, compute(Op::abs, slope), largest_finite), slope, 0);
  }
  return slopes;
}

}  // namespace

// A sweep takes time in proportion to its whole graph, so many rows are split up among smaller
// graphs.
Exprs entries_of(const Exprs& slopes, std::size_t first, const Problem& problem, Pattern& pattern) {
  constexpr std::size_t most_rows = 64;
  constexpr std::size_t pieces = 16;
  Graph* graph = graph_of(slopes);
  Exprs entries;
  if (slopes.size() > most_rows && graph != nullptr) {
    const std::size_t each = slopes.size() / pieces + 1;
    for (std::size_t done = 0; done < slopes.size(); done += each) {
      Graph own;
      const Exprs some = slice(slopes, done, std::min(each, slopes.size() - done));
      append(entries,
             with_weights(entries_of(with_weights(some, {}, own), first + done, problem, pattern),
                          {}, *graph));
    }
    return entries;
  }
  for (std::size_t i = first; const Expr slope : slopes) {
    throw_if_interrupted();
    Indices inputs = leaves_of({&slope, 1}, Op::input);
    std::erase_if(inputs, [&](std::size_t input) { return input - 1 >= pattern.size; });
    const Exprs row =
        gradient(slope, mapped(inputs, [&](std::size_t input) { return graph->input(input); }));
    std::map<std::size_t, Expr> found{{i, 0}};
    for (std::size_t k = 0; k < row.size(); ++k) {
      if (!row[k].is(0)) {
        found[inputs[k] - 1] = row[k];
      }
    }
    for (const auto& [column, entry] : found) {
      pattern.places.push_back({i, column});
      entries.push_back(entry);
    }
    require_room(pattern.places.size(), problem);
    ++i;
  }
  return entries;
}

Jacobian::Jacobian(const Problem& problem, std::size_t size) : pattern{size} {
  problem.is_field() ? write_colours(problem) : write_entries(problem);
  values = finite_or_zero(values);
  elimination = SparseLu(pattern).cost();
  const Point point = problem.point_in(*graph_);
  by_time =
      finite_or_zero(push_forward(problem.rhs(point), std::array{point.t}, std::array{Expr(1)}));
}

Jacobian::Cost Jacobian::cost(const Problem& problem) const {
  Graph graph;
  const Point point = problem.point_in(graph);
  const double of_values = operations_of(
      {.outputs = problem.at(values, point), .lengths = problem.is_field() ? lengths : Lengths()});
  return {operations_of(problem.program_of(problem.rhs(point))), elimination.of_solve,
          elimination.of_factors + of_values};
}

void Jacobian::write_entries(const Problem& problem) {
  const Exprs slopes = slice(problem.rhs(problem.point_in(*graph_)), 0, pattern.size);
  values = entries_of(slopes, 0, problem, pattern);
  offsets.resize(values.size());
  std::iota(offsets.begin(), offsets.end(), 0);
  lengths.assign(values.size(), 1);
}

void Jacobian::write_colours(const Problem& problem) {
  const std::vector<Indices> rows = read_components(problem.unrolled());
  const Indices colours = colours_of(rows);
  const std::size_t count = std::ranges::max(colours) + 1;
  require_room(count * rows.size(), problem);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (const std::size_t j : rows[i]) {
      pattern.places.push_back({i, j});
      offsets.push_back(colours[j] * rows.size() + i);
    }
  }
  const Point point = problem.point_in(*graph_);
  const Exprs slopes = problem.rhs(point);
  for (std::size_t colour = 0; colour < count; ++colour) {
    const Vector ones = mapped(colours, [&](std::size_t own) { return own == colour ? 1.0 : 0.0; });
    const Exprs seeds = mapped(problem.parts, [&, first = std::size_t{0}](auto length) mutable {
      const Vector own = slice(ones, std::exchange(first, first + length), length);
      return length == 1 || largest(own) == 0 ? Expr(own[0]) : constant_array(*graph_, own);
    });
    append(values, push_forward(slopes, point.state, seeds));
    append(lengths, problem.parts);
  }
}

}  // namespace dagnet
