// `data.series`: measurements that an equation is fitted to.
#pragma once

#include <dagnet/spec/likelihood_keys.hpp>

namespace dagnet {

/// What a series fit is made from, as it is read.
struct SeriesText {
  SeriesData data = {};
  std::optional<std::vector<ObservedText>> observe = {};
  std::optional<ProblemText> problem = {};
  std::vector<std::string> per_group = {};
};

Key series_key(SeriesText& text);

/// Reads the table, and sets the spec's series and the weights of its network. Files the mistakes
/// of the spec, and throws InputError for those of the table.
void settle_series(const Field& root, SeriesText text, Spec& spec);

}  // namespace dagnet
