#include <algorithm>
#include <limits>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/derivative.hpp>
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

Jacobian::Jacobian(const Problem& problem) : pattern{problem.size()} {
  problem.is_field() ? write_colours(problem) : write_entries(problem);
  values = finite_or_zero(values);
  const Point point = problem.point_in(*graph_);
  by_time =
      finite_or_zero(push_forward(problem.rhs(point), std::array{point.t}, std::array{Expr(1)}));
}

void Jacobian::write_entries(const Problem& problem) {
  const Point point = problem.point_in(*graph_);
  const Exprs slopes = problem.rhs(point);
  for (std::size_t i = 0; i < slopes.size(); ++i) {
    const Exprs row = gradient(slopes[i], point.state);
    for (std::size_t j = 0; j < row.size(); ++j) {
      if (i == j || !row[j].is(0)) {
        offsets.push_back(values.size());
        pattern.places.push_back({i, j});
        values.push_back(row[j]);
      }
    }
    require_room(values.size(), problem);
  }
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
