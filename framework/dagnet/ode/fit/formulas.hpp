// What the formulas of a fitted equation use.
#pragma once

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// The names that the formulas and the nodes use, and that nothing but a column could define.
std::vector<std::string> open_names(const ProblemText& problem, const Registry& registry);

/// For each output, the component of the state that it is, if it is just one.
std::vector<std::optional<std::size_t>> observed_components(const Problem& problem);

/// For each entry of the weights, whether the solution or an output depends on it.
std::vector<bool> used_weights(const Problem& problem);

/// A formula that is not a node, for a picture.
struct NamedFormula {
  std::string name;
  std::string formula;
  std::vector<std::string> uses;
  bool is_result;
};

std::vector<NamedFormula> formulas_of(const Problem& problem);

/// A node that the equation uses, and that is a trained function of one number.
struct LearnedFunction {
  std::string name;
  std::string argument;
  std::size_t input;  ///< The argument's place among the network's inputs.
  Expr value;         ///< In the network's graph.
  Expr along;         ///< The argument, of the user's time, the state and the parameters.
};

std::vector<LearnedFunction> learned_functions(const Problem& problem);

}  // namespace dagnet
