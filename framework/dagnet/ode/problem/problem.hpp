// An initial value problem. Its parameters may be drawn, read or fitted.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/mistake.hpp>
#include <dagnet/exec/tape.hpp>
#include <dagnet/expr/graph.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/network/registry.hpp>
#include <dagnet/ode/problem/jacobian.hpp>
#include <dagnet/ode/problem/second_order.hpp>
#include <dagnet/ode/problem/signs.hpp>
#include <dagnet/ode/problem/switches/breaks.hpp>
#include <dagnet/ode/problem/text/problem_text.hpp>
#include <dagnet/ode/problem/time_axis.hpp>

namespace dagnet {

struct ProblemNetwork;
class Scope;
struct WeightLayout;

/// Its times are the inner ones of its axis, and its slopes are derivatives by those.
class Problem {
 public:
  /// A state of vectors that is longer than this is a field: each variable stays one array.
  static constexpr std::size_t longest_unrolled = 32;

  /// Throws MistakeError, with paths below the problem's own.
  Problem(ProblemText text, const Registry& registry, std::size_t most_unrolled = longest_unrolled);

  /// With `lower` in place of the text's formulas. It is never a field, and nothing is checked. The
  /// point has so many `offsets` after the parameters. They are always 0, and are there only to be
  /// differentiated by.
  Problem(ProblemText text, const std::function<LoweredEquation(const Point&)>& lower,
          std::size_t offsets = 0);

  std::string name;
  std::string description;
  std::vector<std::string> state;  ///< The name of each component, such as x or u[3].
  /// What formulas and steps take the state to be: each component, or in a field each variable.
  Lengths parts;
  std::vector<Parameter> parameters;  ///< Those that vary, and then the entries of its weights.
  std::vector<Parameter> constants;   ///< The parameters that do not.
  TimeAxis axis;
  Range interval;            ///< If that varies, the middle member's.
  double max_step;           ///< Of any integration that chooses its steps.
  SecondOrder second_order;  ///< It counts parts.
  Switches switches;
  std::vector<std::string> invariants;  ///< The names of what the true solution conserves.
  std::vector<std::string> outputs;
  /// Whether a linear solve goes to a library that pivots: see shifted.hpp.
  bool exchanges_rows = false;
  /// With `equilibrate`, the problem whose steady state is this one's first. Its state and its
  /// parameters are the same.
  std::shared_ptr<const Problem> equilibration;

  std::size_t size() const { return state.size(); }
  const ProblemText& text() const { return *text_; }
  bool is_field() const { return parts.size() < size(); }
  bool is_small() const { return size() <= longest_unrolled; }
  bool has_ranges() const { return !parameters.empty(); }
  bool has_exact() const { return !exact_.empty(); }
  bool uses_time() const;
  bool interval_varies() const { return interval_varies_; }
  bool has_requirements() const { return !written_.events.requirements.empty(); }

  const MassMatrix& mass() const { return written_.mass; }
  bool has_constraints() const { return !mass().algebraic.empty(); }
  bool has_delays() const { return delays() > 0; }
  std::size_t delays() const { return lags().size(); }
  const Exprs& lags() const { return written_.lags; }  ///< Of the user's time.
  /// The components whose past it reads, and the parameters that its slopes use.
  const std::vector<std::size_t>& delayed() const { return delayed_; }
  const std::vector<std::size_t>& read_parameters() const { return read_parameters_; }
  /// No method that is a network of one step serves it.
  bool needs_bdf() const { return has_constraints() || has_delays(); }
  /// Such as "constraints" or "delays", if it has what only solves and fits can follow.
  std::optional<std::string> beyond_reference() const;

  // See LoweredEquation.
  std::size_t own_size() const { return written_.own_size > 0 ? written_.own_size : size(); }
  std::size_t derivatives() const { return written_.derivatives; }
  std::size_t offsets() const { return offsets_; }
  /// Whether the problem says so of this part. Its slopes then see nothing below 0, and do not
  /// point there.
  bool is_nonnegative(std::size_t part) const;
  /// Of each part. They are found when they are first needed.
  const std::vector<Sign>& signs() const;

  const std::vector<ConservedSum>& conserved_sums() const;  ///< Likewise.

  const ProblemNetwork& network() const { return *network_; }
  const WeightLayout& weights() const;
  std::size_t first_weight() const;  ///< Among the parameters.

  /// The same equation over another interval, which is in the user's time. With a member, no
  /// parameter varies.
  Problem restricted(Range times, const std::optional<Vector>& member = {}) const;

  /// The inputs of `graph` from 0 on, taken as t, the state and the parameters.
  Point point_in(Graph& graph) const;

  Exprs rhs(const Point& point) const;
  /// It is found when it is first needed.
  const Jacobian& jacobian() const;
  /// Expressions of the inputs of point_in(), such as the Jacobian's, at another point.
  Exprs at(const Exprs& own, const Point& point) const;

  /// For an expression of each part: the program, and the value of each component.
  Program program_of(Exprs roots) const;
  Vector values_of(const Exprs& roots, std::span<const double> inputs) const;

  /// The same problem with a part for each component, for the diagnosis of one.
  const Problem& unrolled() const;

  bool has_scale() const { return text_->scale || text_->scale_is_auto; }

  /// Kernels find an automatic scale, so whoever needs it while a kernel is built calls this first.
  void find_scale() const;

  /// What an error in each part, or in each component, is measured against. `auto` is found when it
  /// is first needed.
  Exprs scale(const Point& point) const;
  Vector scale(std::span<const double> member) const;
  /// As the user wrote it: at an outer time, and by that.
  LoweredEquation written(const Point& point) const;
  /// Likewise, but without what `nonnegative` adds. The point may have the offsets too.
  LoweredEquation unclamped(const Point& point) const;
  /// In inner times.
  Range interval_of(std::span<const double> member) const;
  /// What is wrong with a member's doses, summaries or interval.
  std::optional<Mistake> mistake_of(std::span<const double> member) const;
  Vector slopes(double t, const Vector& at, std::span<const double> member) const;
  /// A bound on what rounding adds to those.
  Vector slope_noise(double t, const Vector& at, std::span<const double> member) const;

  Exprs exact(Expr t, const Exprs& values) const;
  Exprs initial(const Point& point) const;
  /// `begin` is by default the interval's.
  Vector initial(std::span<const double> member, std::optional<double> begin = {}) const;
  Exprs invariants_at(const Point& point) const;
  Program outputs_program(const Point& point) const;
  Vector outputs_at(double t, const Vector& at, std::span<const double> member) const;

  /// Parameter values, a member a row, spread evenly over each distribution (a Latin hypercube).
  /// Each purpose has members of its own. If no parameter varies, there is one member.
  Matrix draw_members(std::size_t count, std::uint64_t seed, std::string_view purpose) const;

  /// With each parameter at its median.
  Vector middle_member() const;
  /// With each parameter at this end of its range.
  Vector member_at(double Range::*end) const;

  /// " for e = 0.3", or nothing if no parameter varies.
  std::string describe_member(std::span<const double> member) const;

 private:
  /// What is dear to find, and seldom needed.
  struct Later {
    std::once_flag is_scaled;
    Vector scale;  ///< Of each part.
    std::once_flag has_jacobian;
    std::optional<Jacobian> jacobian;
    std::once_flag has_signs;
    std::vector<Sign> signs;
    std::once_flag has_sums;
    std::vector<ConservedSum> sums;
    std::once_flag is_unrolled;
    std::unique_ptr<const Problem> unrolled;
  };

  Problem(ProblemText text, std::size_t most_unrolled);
  LoweredEquation lower_all(const ProblemText& given, Scope& scope, Mistakes& mistakes) const;
  void add_equilibration(const std::map<std::string, Expr>& values, const Registry& registry);
  void adopt(LoweredEquation equation, const FindTerm& term_with = {});
  void keep_nonnegative(LoweredEquation& equation) const;
  void settle_interval(const Exprs& ends);
  void name_components(std::size_t most_unrolled);
  Exprs columns_of(const Point& point) const;

  std::shared_ptr<const ProblemText> text_;
  std::shared_ptr<Later> later_ = std::make_shared<Later>();
  std::shared_ptr<Graph> graph_ = std::make_shared<Graph>();
  std::shared_ptr<const ProblemNetwork> network_;
  LoweredEquation written_;
  LoweredEquation unclamped_;
  std::vector<std::size_t> delayed_;
  std::vector<std::size_t> read_parameters_;
  std::size_t offsets_ = 0;
  bool interval_varies_ = false;
  // Of the inner time.
  Exprs rhs_;
  Exprs initial_;
  Exprs exact_;
  Exprs invariants_;
  Exprs outputs_;
};

}  // namespace dagnet
