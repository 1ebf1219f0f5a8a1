// How a problem is to be solved, and one trajectory of it.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/ode/solve/check/self_check.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet::api {

/// Give at most one of `steps`, `tolerance`, and `rtol` with `atol`. What is left open is taken
/// from the run, if the problem is one that has its own, or else chosen.
struct SolveRequest {
  SpecName problem;  ///< Or a shipped name, or a problem file.
  std::optional<std::string> method = {};
  std::optional<std::size_t> steps = {};
  std::optional<double> tolerance = {};
  std::optional<double> rtol = {};
  Vector atol = {};                       ///< One for all, or one for each variable or component.
  std::optional<double> max_step = {};    ///< In place of the problem's.
  std::optional<std::string> group = {};  ///< Of a series fit.
  /// Fixed parameters, and variables for their first values, that members give too.
  std::vector<std::string> vary = {};
  bool checks = true;  ///< See self_check.hpp.
  // See Solved. They count only if the problem has any.
  bool keeps_summaries = false;
  bool keeps_firings = false;
  SensitivityRequest sensitivities = {};
  bool is_steady = false;
  // See ProblemChoice.
  std::optional<double> last_time = {};
  std::vector<std::string> columns = {};
  std::string device = "cpu";  ///< Or "opencl", which may have a colon and a number after it.

  /// Sets what depends on the times and the columns of the results. No times stand for the end.
  void expect(const Vector& times, const std::vector<std::string>& shown);
};

/// What a request comes to.
struct Solving {
  Problem problem;
  Method method;
  SolveOptions options;
  bool is_tuned;
  bool checks = true;
  bool is_edited = false;  ///< It is a tuned run whose files were changed.
  /// For each parameter that varies, what its column of members is called.
  std::vector<std::string> member_columns = {};
  TunedOutputs outputs = {};  ///< All that it may solve for.
};

/// Those of the run that it names, unless it asks for another way to solve.
TunedOutputs tuned_outputs(const SolveRequest& request);

/// `known` are the settings of the run that it names, if they have been read.
Solving open_solving(const Context& context, SolveRequest request,
                     const std::optional<SolverSettings>& known = {});

/// For a problem that is open already.
Solving solving_of(const Context& context, SolveRequest request, Problem problem,
                   const std::optional<SolverSettings>& known = {});

/// It says so, if some parameter varies.
Vector middle_member(const Context& context, const Problem& problem);

/// Logs what the check saw, and its warnings.
void tell_of(const Context& context, const SelfCheck& check);

/// Some of the state's components and the outputs.
struct Columns {
  /// All, if none is wanted. A vector's name stands for its components. The derivatives of all that
  /// is chosen come last.
  Columns(const Problem& problem, const std::vector<std::string>& wanted);
  /// Of any other names, which may have derivatives by those of the problem. Each that is not among
  /// them "is `what`".
  Columns(const Problem& problem, const std::vector<std::string>& all,
          const std::vector<std::string>& wanted, const std::string& what,
          const std::string& advice = "");

  std::vector<std::string> names;
  std::vector<std::size_t> places;  ///< In a row of Solutions.
};

/// What to say of an output that is not finite where the state is.
std::string undefined_output(const std::string& name);

struct TrajectoryRequest {
  SolveRequest solving;   ///< The middle member is solved.
  std::size_t every = 1;  ///< The steps from one row to the next.
  std::vector<std::string> columns = {};
};

/// Rows stream through it, so that memory does not grow with their number.
struct TrajectorySink {
  std::function<void(const std::vector<std::string>& columns)> begin;
  RowSink row;
};

struct Trajectory {
  Effort effort;
  std::optional<SelfCheck> check;
};

Trajectory solve(const Context& context, const TrajectoryRequest& request,
                 const TrajectorySink& sink);

}  // namespace dagnet::api
