// From a goal in digits to the cheapest method that keeps it.
#pragma once

#include <dagnet/ode/tune/recipes.hpp>
#include <dagnet/train/search/session.hpp>

namespace dagnet {

struct Tuning {
  SolverCandidate choice;
  SolverCandidate rival;  ///< The cheapest published method, which may be the choice.
  Validation validation;
  std::vector<SolverCandidate> shortlist;  ///< All that were measured finely, the cheapest first.
  Survey survey;
  std::size_t published = 0;         ///< How many methods were tried.
  std::vector<std::string> recipes;  ///< Those that were trained.
  double cost = 0;                   ///< About what the tuning took, in the target's measure.
  bool has_given_up_emulator = false;
  std::vector<Accuracy> curves = {};  ///< Of the choice and the rival, for a plot.
  HardMember hardest = {};
  /// For equal steps: a member whose defect is larger is not held by them. See guard.hpp.
  std::optional<double> largest_defect = {};
  std::vector<std::string> left_out = {};  ///< See rivals_left_out.

  double saving() const { return rival.cost / choice.cost; }

  /// About how many solutions repay the tuning. Infinite if nothing is saved.
  double payback() const;
};

/// It tells whether a run still has the method and the stepping that were tested.
std::uint64_t fingerprint_of(const Method& method, const Stepping& stepping,
                             const Emulator* emulator = nullptr);

/// Gives the best few methods that a recipe leads to. May throw Error if it leads to none.
using Trainer = std::function<std::vector<Method>(const Recipe&)>;

/// Throws InputError if no method reaches the goal, and Interrupted if the session is halted.
Tuning tune(const Problem& problem, const Target& target, const std::vector<Method>& catalogue,
            std::uint64_t seed, const Trainer& train, Session& session);

}  // namespace dagnet
