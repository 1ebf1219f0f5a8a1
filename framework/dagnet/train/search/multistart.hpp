// The search for the highest likelihood, from as many starts as it takes or as can be afforded.
//
// It goes in rounds. Some have starts that are drawn anew, whose agreement tells how sure the
// result is. The others have the best minima so far, with some of their weights changed. The effort
// is counted and not timed, so the result can be repeated.
#pragma once

#include <dagnet/train/search/settings.hpp>

namespace dagnet {

/// What the search needs of a fit.
class SearchedModel {
 public:
  virtual ~SearchedModel() = default;

  /// Prepares for weights whose solutions are about as large as those of these.
  virtual void adapt_to(const Vector& /*weights*/) {}

  /// The fit itself, at a tolerance that suits a search.
  virtual Task task() const = 0;

  /// Easier tasks that a drawn start of this round takes first, in turn.
  virtual std::vector<Task> preparations(std::size_t /*round*/) const { return {}; }

  /// The fit at a tighter tolerance, if it has one, so that no start wins by the errors of a
  /// looser.
  virtual std::optional<Task> tighter_task(const Vector& /*weights*/) const { return {}; }

  /// How many of the weights act together. Those of other groups do not.
  virtual std::size_t size(const WeightLayout& layout) const { return layout.count; }

  /// About how many nanoseconds one core takes for an iteration at these weights.
  virtual double work(const Vector& weights) const = 0;
};

/// Losses that differ by less belong to one minimum.
constexpr double same_minimum = 0.1;

struct SearchAccount {
  std::size_t drawn = 0;     ///< The first start is among them.
  std::size_t agreeing = 0;  ///< Those of them that reached the lowest loss.
  std::size_t derived = 0;
  std::size_t derived_agreeing = 0;
  bool is_sure = false;  ///< It ended because enough agreed.
};

struct Multistart {
  std::vector<Start> starts;  ///< The first is the spec's. Of very many, the worst are left out.
  SearchAccount account;
  std::size_t best = 0;              ///< The first of those that tie.
  double affordable_iterations = 0;  ///< For whatever follows.
};

/// It ends early if the session is halted. Throws Error if no start stays finite.
Multistart search_likelihood(SearchedModel& model, const WeightLayout& layout,
                             const Settings& settings, Session& session, ProgressScope& progress);

}  // namespace dagnet
