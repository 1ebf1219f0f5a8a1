// An initial value problem, or a family of them.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/mistake.hpp>
#include <dagnet/expr/graph.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/network/registry.hpp>
#include <dagnet/ode/problem/breaks.hpp>
#include <dagnet/ode/problem/second_order.hpp>
#include <dagnet/ode/problem/time_axis.hpp>

namespace dagnet {

struct Parameter {
  std::string name;
  Range range;  ///< One point for a parameter that does not vary.
};

struct Definition {
  std::string name;
  std::string formula;
};

/// A problem as it is written.
struct ProblemText {
  std::string name = "problem";
  std::string description = {};
  std::vector<std::string> state = {};
  std::vector<Parameter> parameters = {};
  std::vector<Definition> let = {};
  std::vector<std::string> rhs = {};
  std::optional<Node> rhs_node = {};  ///< In place of `rhs`.
  std::vector<std::string> initial = {};
  std::vector<std::string> exact = {};
  Range interval = {0, 1};  ///< The first time and the last, which may be the lower.
  std::vector<std::string> breaks = {};
  double max_step = infinity;
  std::vector<Definition> invariants = {};
};

/// Where the right-hand side is evaluated.
struct Point {
  Expr t;
  Exprs state;
  Exprs parameters;
  Exprs stretch = {};  ///< If given, the two breaks that t lies between: see just_inside.
};

/// Its times are the inner ones of its axis, and its slopes are derivatives by those.
class Problem {
 public:
  /// Throws MistakeError, with paths below the problem's own.
  Problem(const ProblemText& text, const Registry& registry);

  std::string name;
  std::string description;
  std::vector<std::string> state;
  std::vector<Parameter> parameters;  ///< Only those that vary.
  std::vector<Parameter> constants;   ///< The parameters that do not.
  TimeAxis axis;
  Range interval;
  double max_step;  ///< Of any integration that chooses its steps.
  SecondOrder second_order;
  Switches switches;
  std::vector<std::string> invariants;  ///< The names of what the true solution conserves.

  std::size_t size() const { return state.size(); }
  bool is_family() const { return !parameters.empty(); }
  bool has_exact() const { return !exact_.empty(); }
  bool uses_time() const;

  /// The inputs of `graph` from 0 on, taken as t, the state and the parameters.
  Point point_in(Graph& graph) const;

  Exprs rhs(const Point& point) const;
  /// As the user wrote it: at an outer time, and by that.
  Exprs written_rhs(const Point& point) const;
  Vector slopes(double t, const Vector& at, std::span<const double> member) const;
  /// A bound on what rounding adds to those.
  Vector slope_noise(double t, const Vector& at, std::span<const double> member) const;

  Exprs exact(Expr t, const Exprs& values) const;
  Vector initial(std::span<const double> member) const;
  Exprs invariants_at(const Point& point) const;

  /// Parameter values, a member a row, spread evenly over each range (a Latin hypercube). Each
  /// purpose has members of its own. A problem that is no family has one member.
  Matrix draw_members(std::size_t count, std::uint64_t seed, std::string_view purpose) const;

  Vector middle_member() const;

  /// " for e = 0.3", or nothing if the problem is no family.
  std::string describe_member(std::span<const double> member) const;

 private:
  void check_solution(Mistakes& mistakes) const;

  std::shared_ptr<Graph> graph_ = std::make_shared<Graph>();
  Exprs written_rhs_;
  Exprs rhs_;
  Exprs initial_;
  Exprs exact_;
  Exprs invariants_;
};

}  // namespace dagnet
