#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/verdict/stability_text.hpp>

namespace dagnet {
namespace {

constexpr double level = 1.02;  ///< A step that is longer by less than this factor is no gain.

std::string stability_headline(const StabilityVerdict& verdict) {
  const StableStep& best = verdict.rivals.front();
  if (best.h == 0) {
    return "The trained method is stable on this spectrum, and no catalogue method of its order "
           "is.";
  }
  const double ratio = verdict.own.per_evaluation() / best.per_evaluation();
  if (ratio < 0.99) {
    return fmt::format(
        "The trained method loses to {0}, whose stable step for each evaluation is {1:.2f} times "
        "as long: use {0} instead, or add stages.",
        best.method, 1 / ratio);
  }
  return ratio < level
             ? fmt::format(
                   "There is little to gain: the trained method is only level with {}, so "
                   "keep to that, or add stages.",
                   best.method)
             : fmt::format(
                   "The trained method beats every catalogue method of its order: its "
                   "stable step for each evaluation is {:.2f} times that of the best, {}.",
                   ratio, best.method);
}

}  // namespace

VerdictText stability_text(const StabilityVerdict& verdict) {
  const StableStep& own = verdict.own;
  std::vector<std::string> all{
      fmt::format("Its stable step is {:.6g}, which is {:.1f}% of the longest that {} of its order "
                  "can have.",
                  own.h, 100 * own.h / verdict.bound, count_of(own.evaluations, "stage")),
      own.amplification <= 1
          ? "A rounding error in a stage does not grow within a step."
          : fmt::format("A rounding error in a stage grows at most {:.3g} times within a step.",
                        own.amplification)};
  if (!verdict.keeps_shorter_steps) {
    all.emplace_back(
        "Take care: some shorter steps are unstable, since they move eigenvalues to where the "
        "spectrum has none. To keep those stable, add points between 0 and its edge.");
  }
  const StableStep& best = verdict.rivals.front();
  return {
      stability_headline(verdict), {}, all, own.per_evaluation() >= level * best.per_evaluation()};
}

TextTable stability_table(const StabilityVerdict& verdict) {
  constexpr std::size_t most_rivals = 3;
  TextTable table{
      {"method", "order", "evaluations", "stable step", "for each evaluation", "amplification"}};
  for (const StableStep& row :
       chained(std::vector{verdict.own},
               slice(verdict.rivals, 0, std::min(verdict.rivals.size(), most_rivals)))) {
    table.rows.push_back({row.method, std::to_string(row.order), std::to_string(row.evaluations),
                          fmt::format("{:.4g}", row.h), fmt::format("{:.4g}", row.per_evaluation()),
                          fmt::format("{:.3g}", row.amplification)});
  }
  return table;
}

}  // namespace dagnet
