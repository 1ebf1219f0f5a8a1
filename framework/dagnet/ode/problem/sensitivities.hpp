// A problem together with the derivatives of its solution, by parameters and by first values.
//
// Each derivative s = dy/dp follows s' = (df/dy) s + df/dp, as further components of the state. For
// few results of many parameters, the adjoint method is cheaper. The state then has only one
// derivative, in a mixed direction, so that the steps are short enough for derivatives too.
#pragma once

#include <memory>

#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

struct SensitivityRequest {
  std::vector<std::string> by = {};
  /// The variables, outputs and summaries whose derivatives are needed. By default all.
  std::vector<std::string> of = {};
  /// The rows of a member. Without this number, the adjoint method is not taken.
  std::optional<std::size_t> times = {};
};

/// The results whose gradients the adjoint method is to find: see adjoint_sweep.hpp.
struct AdjointProblem {
  /// Its state is followed by the integrals. After a member's parameters it has an offset for each
  /// name, and then whether integrals are being taken. Its outputs are the results: first those of
  /// a row, and then the summaries.
  Problem problem;
  std::size_t own_size;
  std::size_t names;
  Vector sizes;                ///< The usual one of each name.
  std::vector<Range> windows;  ///< Of the summaries, in inner times. A value's has no length.

  std::size_t of_row() const { return problem.outputs.size() - windows.size(); }
};

struct Sensitivities {
  /// Derivatives are further components, outputs and summaries, which derivative_name() names. With
  /// the adjoint method they are the last outputs and summaries, and the solver fills them in.
  Problem problem;
  std::shared_ptr<const AdjointProblem> adjoint;
  /// For each derivative in the state, the usual size of what it is taken by.
  Vector sizes;
  std::vector<std::string> left_out;  ///< The summaries that have no derivatives.
};

/// Throws InputError if a name is unknown, or the problem has what derivatives cannot follow.
Sensitivities with_sensitivities(const Problem& problem, const SensitivityRequest& request,
                                 bool with_summaries, const Registry& registry);

/// "d(x)/d(a)".
std::string derivative_name(const std::string& of, const std::string& by);
inline bool is_derivative(std::string_view name) {
  return name.starts_with("d(");
}

}  // namespace dagnet
