// Differential equations, for programs: load one, compile a solver once, and call it often.
//
//     const ode::Problem problem = ode::Problem::load("pendulum");
//     const ode::Solver solver(problem, ode::SolveOptions().at({1, 2, 3}).rtol(1e-8));
//     const ode::Solution solution = solver({0.5});  // One member. More values give more.
//     double angle = solution(0, 2, 0);              // Its first variable at t = 3.
//
// A mistake throws InputError. A member that fails is no error: see Solution::ok. Copies of these
// classes are cheap, and any number of threads may share one that they do not change.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <dagnet/base/error.hpp>
#include <dagnet/network/registry.hpp>

namespace dagnet::ode {

class Problem {
 public:
  /// A shipped name, a problem file, or a spec or a run folder that has a problem. Each override is
  /// as after `--set`: "parameters.mu=2". Without a registry, it has the built-in node types.
  static Problem load(const std::string& path, const std::vector<std::string>& overrides = {},
                      const Registry* registry = nullptr);

  /// From the text of a problem file.
  static Problem parse(const std::string& yaml, const Registry* registry = nullptr);

  /// The names of the components of the state, of the parameters that vary, and of the outputs.
  const std::vector<std::string>& state() const;
  const std::vector<std::string>& parameters() const;
  const std::vector<std::string>& outputs() const;

  struct Data;
  const Data& data() const { return *data_; }
  explicit Problem(std::shared_ptr<const Data> data) : data_(std::move(data)) {}

 private:
  std::shared_ptr<const Data> data_;
};

/// Each is the option of `dagnet solve` that has its name. What is not set is the tuned or fitted
/// run's own, or else chosen.
class SolveOptions {
 public:
  SolveOptions();

  SolveOptions at(std::vector<double> times) const;
  SolveOptions method(std::string name_or_path) const;
  SolveOptions steps(std::size_t count) const;
  SolveOptions tolerance(double value) const;
  SolveOptions rtol(double value) const;
  SolveOptions atol(std::vector<double> one_or_for_each) const;
  SolveOptions max_step(double length) const;
  /// By these parameters, and by these variables' first values. If only those `of` a few variables,
  /// outputs or summaries are needed, their cost does not grow with the number of names.
  SolveOptions sensitivities(std::vector<std::string> by, std::vector<std::string> of = {}) const;
  /// The one time of the solution is then infinity.
  SolveOptions steady(bool is_on = true) const;
  SolveOptions threads(std::size_t count) const;
  /// Whether a few members are solved again, more tightly. It is on by default.
  SolveOptions check(bool is_on) const;

  struct Data;
  const Data& data() const { return *data_; }

 private:
  SolveOptions changed(const std::function<void(Data&)>& change) const;

  std::shared_ptr<const Data> data_;
};

class Solution {
 public:
  std::size_t members() const;
  const std::vector<double>& times() const;

  /// The columns are the state's components, and then the outputs. From where a member fails or
  /// stops, they are NaN.
  std::span<const double> row(std::size_t member, std::size_t time) const;
  double operator()(std::size_t member, std::size_t time, std::size_t column) const;

  /// The derivative of a variable or an output by one of the options' sensitivities.
  double sensitivity(std::size_t member, std::size_t time, const std::string& of,
                     const std::string& by) const;

  /// By its name in the problem, or for a derivative as "d(AUC)/d(k)". It is NaN for a member that
  /// failed.
  double summary(std::size_t member, const std::string& name) const;

  /// A row for each time that the event fired: that time, and the state after it.
  std::vector<std::vector<double>> firings(std::size_t member, const std::string& event) const;

  /// The time and the columns where an event stopped the member, or at its own end if the interval
  /// varies. Otherwise it is empty.
  std::vector<double> last_row(std::size_t member) const;

  /// Whether the member has not failed; and "ok", "stopped", or what went wrong.
  bool ok(std::size_t member) const;
  std::string status(std::size_t member) const;

  /// The digits that the check saw, or NaN if there was none. A Solver checks when it is made.
  double digits() const;

  /// What `dagnet solve` would warn of, and the causes of the first failures.
  const std::vector<std::string>& warnings() const;

  struct Data;
  explicit Solution(std::shared_ptr<const Data> data) : data_(std::move(data)) {}

 private:
  std::shared_ptr<const Data> data_;
};

class Solver {
 public:
  explicit Solver(const Problem& problem, const SolveOptions& options = {});

  /// `members` has the problem's parameters() of each member in turn. If it is empty, the middle of
  /// their ranges is solved.
  Solution operator()(const std::vector<double>& members = {}) const;

 private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

/// Compiles a solver, and calls it once. It checks these very members.
Solution solve(const Problem& problem, const std::vector<double>& members = {},
               const SolveOptions& options = {});

/// Finds the cheapest method that gives the problem these digits, as `dagnet tune` does, and writes
/// the run to a folder. A Solver of the problem that it returns takes that method. If the folder
/// has that run already, finished or interrupted, it goes on from there.
///
/// The overrides are keys of a spec: "target.effort=quick", "target.cost=evaluations",
/// "train.seed=2".
Problem tune(const Problem& problem, double digits, const std::string& folder,
             const std::vector<std::string>& overrides = {});

}  // namespace dagnet::ode
