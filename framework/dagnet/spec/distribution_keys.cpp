#include <dagnet/spec/distribution_keys.hpp>

namespace dagnet {
namespace {

Holds distribution_into(Distribution::Kind kind, std::optional<Distribution>& target) {
  return holds::range().read_by([kind, &target](const Field& field) {
    using enum Distribution::Kind;
    const auto [first, second] = field.range().value_or(Range{1, 1});
    const bool is_range = kind == uniform || kind == loguniform;
    if (is_range ? first > second : second < 0) {
      field.refuse(is_range ? "the lower end is above the upper" : "the spread is below 0",
                   is_range ? "write [low, high]" : "write the centre, and then the spread");
    } else if ((kind == lognormal || kind == loguniform) && first <= 0) {
      field.refuse("this distribution has only values above 0",
                   "give the value itself, not its logarithm");
    }
    target = {kind, first, second};
  });
}

}  // namespace

Keys distribution_keys(std::optional<Distribution>& target) {
  using enum Distribution::Kind;
  return {
      {"uniform", "[low, high]", distribution_into(uniform, target)},
      {"normal", "[mean, standard deviation]", distribution_into(normal, target)},
      {"lognormal", "[median, standard deviation of the logarithm]",
       distribution_into(lognormal, target)},
      {"loguniform", "[low, high]", distribution_into(loguniform, target)},
  };
}

}  // namespace dagnet
