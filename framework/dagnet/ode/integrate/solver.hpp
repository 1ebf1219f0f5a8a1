// Solves members of a problem: many at some times, or one step by step.
#pragma once

#include <dagnet/ode/integrate/trajectory.hpp>

namespace dagnet {

enum class MemberStatus : std::uint8_t { ok, missing, not_finite, collapsed, exhausted };

const char* name_of(MemberStatus status);

struct SolveOptions {
  /// Where the absolute tolerance comes from.
  enum class Absolute {
    scaled,    ///< The relative one, times the problem's scale.
    given,     ///< `atol`.
    own_size,  ///< See peaks.hpp.
  };

  Stepping stepping;
  Absolute absolute = Absolute::scaled;
  Vector atol = {};  ///< For each component.
  /// If set, a member that proves stiff is solved again with this. It is asked for only then.
  std::function<Method()> stiff_method = {};
};

/// Where the results of some members go.
struct Solutions {
  /// A row for each member and time, with the state and then the outputs. From where a member
  /// fails, it is NaN.
  std::span<double> rows;
  std::span<MemberStatus> status;  ///< Of each member.
};

/// No member's result depends on the others, nor on the times that are asked for. It may be used by
/// several threads at once. The problem and the method must outlive it.
class Solver {
 public:
  /// The times are inner ones within the problem's interval, in any order.
  Solver(const Problem& problem, const Method& method, SolveOptions options, const Vector& times,
         const Backend& backend);
  ~Solver();

  std::size_t width() const { return problem_.size() + problem_.outputs.size(); }

  /// `members` has the parameters of each in turn, with NaN for a missing value. Returns how many
  /// of them took the stiff method.
  std::size_t solve(std::span<const double> members, const Solutions& solutions) const;

  /// Throws Error, with the cause, if the member fails.
  Effort follow(std::span<const double> member, const RowSink& sink, std::size_t every = 1) const;

  /// What follow() throws.
  Diagnosis diagnose(std::span<const double> member) const;

  /// Set if the middle member has too many breaks to end a step at each.
  const Diagnosis& warning() const { return warning_; }

 private:
  /// The ways to solve a member, in the order in which they are tried.
  enum class Stage : std::uint8_t { first, stiff, explicit_after_all };
  struct Compiled;
  struct Solved;

  /// Null if the stiff method cannot be compiled.
  const Compiled* compiled(Stage stage) const;
  Integration integration_of(std::span<const double> member) const;
  std::vector<Solved> run(Stage stage, std::vector<Integration> integrations) const;
  std::vector<Solved> run_stages(const std::vector<Integration>& integrations) const;
  std::vector<Solved> run_to_size(std::vector<Integration> integrations) const;
  void finish_rows(const Solved& solved, std::span<double> rows, MemberStatus& status) const;

  const Problem& problem_;
  const Method& method_;
  SolveOptions options_;
  Backend backend_;
  Vector times_;                     ///< Rising.
  std::vector<std::size_t> places_;  ///< Of each given time among those, unless they rose.
  Vector common_breaks_;             ///< Unless they vary.
  Diagnosis warning_;
  mutable std::array<std::once_flag, 3> is_compiled_;
  mutable std::array<std::unique_ptr<const Compiled>, 3> compiled_;
};

}  // namespace dagnet
