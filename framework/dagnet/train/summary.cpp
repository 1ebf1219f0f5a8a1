#include <dagnet/train/summary.hpp>

namespace dagnet {

WeightValues by_name(const WeightLayout& layout, std::span<const double> entries, bool with_fixed) {
  WeightValues values;
  for (const WeightBlock& block : layout.blocks) {
    if (with_fixed || !block.fixed) {
      values[block.name].assign(block.values(entries).begin(), block.values(entries).end());
    }
  }
  return values;
}

Summary summary_of(const WeightLayout& layout, const Start& best,
                   const std::optional<FitSummary>& fit) {
  return {best.loss, best.iterations, name_of(best.stop), by_name(layout, best.weights, true),
          fit && fit->uncertainty ? by_name(layout, fit->uncertainty->standard_errors, false)
                                  : WeightValues()};
}

}  // namespace dagnet
