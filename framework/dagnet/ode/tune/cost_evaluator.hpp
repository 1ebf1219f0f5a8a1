// Finds what it costs a method to give the members of a problem the digits that are asked for.
#pragma once

#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/tune/emulation/emulation.hpp>

namespace dagnet {

/// A method with its cheapest stepping that keeps the goal. The figures are for one solution.
struct SolverCandidate {
  Method method;
  Stepping stepping;
  double evaluations = 0;  ///< With solves and Jacobians: see Step::cost.
  double operations = 0;
  double cost = 0;          ///< One of those two.
  bool is_trained = false;  ///< Its method, its schedule or its emulator.
  Emulation emulation =
      {};  ///< If it has an emulator, the method is for the members that it leaves.

  std::string name() const;
  /// "steps", "tolerance", "schedule" or "emulator".
  const char* kind() const;
  bool is_adaptive() const { return stepping.steps == 0; }
};

/// A test on members that had no part in training or in choosing.
struct Validation {
  std::size_t members = 0;
  std::size_t kept = 0;
  double share = 0;   ///< With 95% confidence, at least this share of all members keeps the goal.
  double digits = 0;  ///< Which 19 of 20 of the tested members have.
  double mean_digits = 0;
  double worst_digits = 0;

  static constexpr double promised_share = 0.95;
  bool holds() const { return share >= promised_share; }
};

struct HardMember {
  Vector member = {};  ///< Empty if no parameter varies.
  double digits = infinity;
};

/// The Clopper-Pearson bound: the least share that gives so many successes one time in 20.
double least_share(std::size_t kept, std::size_t tried);

/// The problem and the target must outlive it. Its lists have the cheapest first, and leave out the
/// methods that miss the goal.
class CostEvaluator {
 public:
  /// Throws Error if a true solution cannot be followed.
  CostEvaluator(const Problem& problem, const Target& target, const Catalogue& catalogue,
                std::uint64_t seed, const Backend& backend);

  /// The few members of the rough measurements: some at random, and then some extreme ones.
  const TrueSolutions& few() const { return few_; }

  /// Null if the target is the whole solution.
  const OutputErrors* outputs() const { return outputs_.get(); }

  /// The evaluations that it has taken so far.
  double spent() const { return spent_; }

  /// The most digits that all of the few had, in any measurement.
  double most_digits() const { return most_digits_; }

  // Rough: all of a few members must keep the goal. Here and below, an extreme member must only
  // come near it.
  std::vector<SolverCandidate> with_control(const std::vector<Method>& pairs,
                                            const Vector& tolerances, double enough);
  std::vector<SolverCandidate> with_steps(const std::vector<Method>& methods, Range evaluations,
                                          double ratio, const Stepping& spread = {});

  /// Finely, near a rough result: 99 of 100 of many members must keep it.
  std::optional<SolverCandidate> calibrated(const SolverCandidate& rough);

  /// So must they between the steps, which may take more steps. None if that costs more than
  /// `most`.
  std::optional<SolverCandidate> between_steps(SolverCandidate candidate, double most);

  /// Each attempt has members of its own.
  Validation validation_of(const SolverCandidate& candidate, std::size_t attempt);

  /// Searches the ranges for the member that has the fewest digits. If that misses the goal by
  /// much, and a few more steps mend it, the candidate gets those.
  HardMember harden(SolverCandidate& candidate);

  /// To train on: the few, with the ends of the ranges spread among them.
  Matrix mixed_members() const;
  /// To train on: every other one is among those on which this candidate does worst.
  Matrix hard_members(const SolverCandidate& candidate, std::size_t count);

  /// The largest defect of equal steps among the many members: see guard.hpp.
  double largest_defect(const SolverCandidate& candidate);

  /// With a few more steps, or a tighter tolerance.
  SolverCandidate tightened(const SolverCandidate& candidate);

  /// Of the few, to two decades of the tolerance on each side, or to half and twice the steps.
  std::vector<Accuracy> curve_of(const SolverCandidate& candidate);

 private:
  std::vector<Accuracy> measure(const TrueSolutions& truth, const Method& method,
                                const std::vector<Stepping>& steppings, const Stepping& spread);
  /// At the steps and between them.
  Accuracy measure_everywhere(const TrueSolutions& truth, const SolverCandidate& candidate);
  /// The row is of the few or of the many.
  bool nearly_all_keep(const Accuracy& row) const;
  std::size_t drawn_in(const Accuracy& row) const;
  /// Those whose true solutions can be followed, to well beyond the goal.
  Matrix measurable(const Matrix& members) const;
  Matrix with_extremes(Matrix members, std::size_t most) const;
  std::vector<Accuracy> noted(std::vector<Accuracy> rows);
  std::size_t kept_in(std::span<const double> digits) const;
  SolverCandidate candidate_at(const Method& method, const Accuracy& row,
                               const Stepping& spread) const;
  std::vector<SolverCandidate> cheapest_in(const std::vector<Accuracy>& rows,
                                           const std::vector<Method>& methods,
                                           const Stepping& spread = {}) const;
  TrueSolutions truth_of(Matrix members) const;
  const TrueSolutions& many();

  const Problem& problem_;
  const Target& target_;
  std::uint64_t seed_;
  Backend backend_;
  TrueSolutions few_;
  std::unique_ptr<const OutputErrors> outputs_;
  std::unique_ptr<const TrueSolutions> many_;
  double spent_ = 0;
  double most_digits_ = -infinity;
};

}  // namespace dagnet
