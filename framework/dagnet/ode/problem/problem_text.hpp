// A problem as it is written.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/expr/arrays.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/ode/problem/interpolation.hpp>

namespace dagnet {

struct Parameter {
  std::string name;
  Range range;  ///< One point for a parameter that does not vary.
};

struct Definition {
  std::string name;
  std::string formula;
};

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
  Lengths lengths = {};  ///< Of the variables of `state`. None if all are scalars.
  std::vector<Constant> constants = {};
  std::vector<std::shared_ptr<const Interpolation>> tables = {};
  std::optional<std::vector<Definition>> scale = {};
  bool scale_is_auto = false;
};

/// An expression for each part of the state, and for each break. Times are the user's.
struct LoweredEquation {
  Exprs rhs;
  Exprs initial;
  Exprs scale;
  Exprs breaks = {};
};

/// Where the right-hand side is evaluated.
struct Point {
  Expr t;
  Exprs state;  ///< An expression for each of the problem's parts.
  Exprs parameters;
  Exprs stretch = {};  ///< If given, the two breaks that t lies between: see just_inside.
};

}  // namespace dagnet
