// The true solutions of some members of a problem: from `exact`, or else from a reference.
#pragma once

#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/ode/problem/reference/reference.hpp>
#include <dagnet/ode/problem/sizes.hpp>

namespace dagnet {

class TrueSolutions {
 public:
  enum class Use {
    any,
    /// If the solutions would fill much memory, none is kept: see is_kept().
    member_by_member,
    sizes,  ///< Only to see how large they get, so with no estimate of their error.
  };

  /// From the problem's first time up to `end`. The problem must outlive this.
  TrueSolutions(const Problem& problem, Matrix members, double end, const Backend& backend,
                Use use = Use::any);

  /// If not, sample() solves the member anew, but at the two ends. Whoever needs many samples works
  /// through the members in turn, each with the truth of only().
  bool is_kept() const { return is_kept_; }
  TrueSolutions only(std::size_t member) const;

  const Problem& problem() const { return problem_; }
  /// Null unless the problem has events or doses.
  const HybridSystem* system() const { return kernels_.system.get(); }
  const Matrix& members() const { return members_; }
  double end() const { return end_; }

  /// Forgets the solutions so far, and follows them from end() to a later time, so that a run of
  /// any length needs no more memory. Throws Error if they cannot be followed.
  void go_on(double end);

  /// Writes the state at each time, one after the other.
  void sample(std::size_t member, std::span<const double> times, std::span<double> states) const;
  Vector at(std::size_t member, double t) const;

  /// As at(), but at the problem's first time exactly its initial state.
  Vector state_from(std::size_t member, double t) const {
    return t == problem_.interval.low ? problem_.initial(members_.row(member)) : at(member, t);
  }

  /// For each component, 1 over its scale.
  std::span<const double> units(std::size_t member) const { return units_.row(member); }

  /// The largest error of a state, in those units. It is infinite if the state is not finite.
  double error_of(std::size_t member, double t, std::span<const double> state) const;

  /// The largest magnitude at the two ends, likewise.
  double size_of(std::size_t member) const;

  /// The largest magnitude along the first member's solution, or 1 if that stays 0. An integration
  /// that fails counts as having this error.
  double peak() const { return peak_ > 0 ? peak_ : 1; }

  /// The right-hand side at some points: each a time, a state and a member's parameters.
  Table slopes_at(const Table& points) const;

  const Breaks& breaks(std::size_t member) const { return breaks_[member % breaks_.size()]; }

  /// When a member's right-hand side jumps: at breaks, and where its reference met a jump.
  Vector jumps(std::size_t member) const;

  /// An estimate of the largest error in what sample() gives, in units. No smaller error can be
  /// measured.
  double uncertainty(std::size_t member) const { return uncertainties_[member]; }

  /// What a user should know of the problem, such as that it is too sensitive to follow; and for
  /// explicit methods, that it is stiff.
  std::vector<std::string> warnings(bool for_explicit) const;
  /// Set if a variable of the first member stays below this error, in units.
  Diagnosis below(double error) const;
  bool is_stiff() const { return stiffness_.has_value(); }
  /// So stiff that explicit methods are not worth trying.
  bool is_very_stiff() const { return is_very_stiff_; }
  /// Throws Error if it is.
  void require_explicit_chance() const;

  /// Times that are close where a member's solution changes fast. There are none if it is exact.
  Vector landmarks(std::size_t member) const {
    const std::optional<Reference>& own = references_[member];
    return own ? own->ends() : Vector();
  }

 private:
  Reference reference(std::size_t member, double until, double tolerance,
                      const std::optional<Reference::Beginning>& from = {}) const;
  void follow_from(double begin);
  void gather_warnings();

  const Problem& problem_;
  Matrix members_;
  double end_;
  Backend backend_;
  Use use_;
  bool is_kept_ = true;
  Matrix units_;
  Matrix last_states_;
  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
  ProblemKernels kernels_;
  SharedKernel exact_;
  std::vector<std::optional<Reference>> references_;
  std::vector<std::optional<Reference::Beginning>> coarse_ends_;  ///< Of the runs that check them.
  std::vector<Breaks> breaks_;  ///< Only one, if all members have the same.
  Vector uncertainties_;
  double peak_ = 0;
  Sizes sizes_{problem_};  ///< Of the first member.
  std::vector<std::string> warnings_;
  Diagnosis stiffness_;
  bool is_very_stiff_ = false;
};

/// What keeps a member's reference solution from the interval's end, or else for an explicit method
/// its stiffness.
Diagnosis diagnose(const Problem& problem, std::span<const double> member, bool for_explicit,
                   const Backend& backend);

}  // namespace dagnet
