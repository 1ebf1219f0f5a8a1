// From the optimisers' one vector of weights to what the library's callers see.
#pragma once

#include <dagnet/train/fit.hpp>
#include <dagnet/train/model.hpp>

namespace dagnet {

WeightValues by_name(const WeightLayout& layout, std::span<const double> entries, bool with_fixed);

Summary summary_of(const WeightLayout& layout, const Start& best,
                   const std::optional<FitSummary>& fit);

}  // namespace dagnet
