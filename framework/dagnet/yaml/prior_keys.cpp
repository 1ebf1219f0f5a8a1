#include <algorithm>
#include <cmath>
#include <numbers>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/yaml/prior_keys.hpp>

namespace dagnet {
namespace {

struct PriorText {
  std::vector<Prior> given = {};
  double log_of_base = 0;
  bool is_truncated = false;
};

Holds scale_into(double& log_of_base) {
  const std::vector<std::string> names{"linear", "log", "log10"};
  return Holds{.kind = Holds::Kind::choice, .choices = names}.read_by(
      [&log_of_base, names](const Field& field) {
        const std::string name = field.text().value_or("linear");
        if (std::ranges::count(names, name) == 0) {
          field.refuse("unknown scale " + quote(name), suggest(name, names));
        }
        log_of_base = name == "log" ? 1 : (name == "log10" ? std::numbers::ln10 : 0);
      });
}

Holds prior_into(PriorText& text, Prior::Kind kind, bool is_of_logarithm = false) {
  using enum Prior::Kind;
  return (kind == rayleigh ? holds::number() : holds::range())
      .read_by([&text, kind, is_of_logarithm](const Field& field) {
        auto [first, second] = kind == rayleigh ? Range{field.number().value_or(1), 1}
                                                : field.range().value_or(Range{1, 2});
        if (kind == uniform ? !(first < second) : !(second > 0)) {
          field.refuse(kind == uniform ? "the lower end is not below the upper"
                                       : "the spread is not above 0",
                       "to keep a weight at one value, write 'fixed: true'");
        } else if ((is_of_logarithm || kind == gamma || kind == rayleigh) && !(first > 0)) {
          field.refuse("the first number must be above 0",
                       is_of_logarithm ? "give the value itself, not its logarithm" : "mend it");
        } else if (is_of_logarithm) {
          text.given.push_back(
              {kind, std::log(first), kind == uniform ? std::log(second) : second, 1});
        } else {
          text.given.push_back({kind, first, second});
        }
      });
}

Keys prior_keys(PriorText& text) {
  using enum Prior::Kind;
  return {
      {"uniform", "[low, high]", prior_into(text, uniform)},
      {"normal", "[mean, standard deviation]", prior_into(text, normal)},
      {"laplace", "[mean, b]", prior_into(text, laplace)},
      {"loguniform", "[low, high]", prior_into(text, uniform, true)},
      {"lognormal", "[median, standard deviation of the logarithm]",
       prior_into(text, normal, true)},
      {"loglaplace", "[median, b of the logarithm]", prior_into(text, laplace, true)},
      {"cauchy", "[median, half width]", prior_into(text, cauchy)},
      {"gamma", "[shape, scale]", prior_into(text, gamma)},
      {"rayleigh", "Its sigma.", prior_into(text, rayleigh)},
      {"of", "The density is that of the weight on this scale.", scale_into(text.log_of_base)},
      {"truncated", "If true, it is scaled to a probability of 1 within the weight's bounds.",
       holds::truth(text.is_truncated)},
  };
}

std::optional<Prior> read_prior(const Field& field, Range& bounds) {
  const std::size_t before = field.mistakes().errors.size();
  PriorText text;
  read_keys(field, prior_keys(text));
  if (field.mistakes().errors.size() > before) {
    return std::nullopt;
  }
  if (text.given.size() != 1 || (text.log_of_base != 0 && text.given[0].log_of_base != 0)) {
    field.refuse_key(text.given.size() != 1 ? "a prior has one distribution"
                                            : "that distribution is already one of a logarithm",
                     "write it like {normal: [0, 1]}");
    return std::nullopt;
  }
  Prior prior = text.given[0];
  if (text.log_of_base != 0) {
    prior.log_of_base = text.log_of_base;
    prior.is_density_of_weight = false;
  }
  const Range allowed{std::max(bounds.low, prior.support().low),
                      std::min(bounds.high, prior.support().high)};
  prior.log_mass = text.is_truncated ? std::log(prior.mass(bounds)) : 0;
  if (!(allowed.low <= allowed.high) || !std::isfinite(prior.log_mass)) {
    field.refuse_key("this prior allows no value within the bounds", "mend one of the two");
    return std::nullopt;
  }
  bounds = allowed;
  return prior;
}

void require_positive(const Field& field, const Weight& weight) {
  const bool is_positive = std::ranges::all_of(weight.start, [](double x) { return x > 0; }) &&
                           (weight.uniform ? weight.uniform->low > 0 : !weight.start.empty());
  if (!is_positive && !weight.fixed) {
    field["scale"].refuse_key(
        "on a logarithmic scale, the weight must start above 0",
        "give 'start' or 'uniform' such values: the weight itself, not its logarithm");
  }
}

}  // namespace

Keys fitted_weight_keys() {
  double unused = 0;
  return {
      {"scale", "With log or log10, it is searched, and its interval is found, in its logarithm.",
       scale_into(unused).read_by({})},
      {"prior", "In a fit by likelihood, a distribution such as {normal: [mean, sd]}.",
       holds::section_for(prior_keys)}};
}

void read_fitted_weight(const Field& field, Weight& weight, FittedWeights* fitted) {
  if (fitted == nullptr) {
    for (const Field& own : {field["scale"], field["prior"]}) {
      own ? own.refuse_key(
                fmt::format(
                    "only the weights of a fit have a '{}', and not those inside its blocks",
                    own.key()),
                "remove it")
          : void();
    }
    return;
  }
  FittedWeight& own = fitted->by_name[weight.name];
  own.start = weight.start;
  Range bounds = weight.bounds.value_or(Range{-infinity, infinity});
  if (field["scale"]) {
    scale_into(own.log_of_base).read(field["scale"]);
  }
  if (!(bounds.low <= bounds.high)) {
    return;
  }
  if (own.log_of_base != 0) {
    require_positive(field, weight);
    bounds = {std::max(bounds.low, 0.0), std::max(bounds.high, 0.0)};
  }
  own.prior = field["prior"] ? read_prior(field["prior"], bounds) : std::nullopt;
  weight.bounds = weight.fixed || (!weight.bounds && !own.prior && own.log_of_base == 0)
                      ? weight.bounds
                      : bounds;
  // Published problems have nominal values outside their bounds, and are to be evaluated there.
  for (double& start :
       fitted->has_likelihood && !weight.fixed ? std::span(weight.start) : std::span<double>()) {
    if (fitted->are_kept && weight.bounds) {
      weight.bounds = bounds = {std::min(bounds.low, start), std::max(bounds.high, start)};
    } else if (const double inside = std::clamp(start, bounds.low, bounds.high);
               std::abs(inside - start) > 1e-9 * std::abs(start)) {
      field.mistakes().warn(
          field["start"].path(),
          fmt::format("the start {} is outside [{}, {}], so a search begins at {}", start,
                      bounds.low, bounds.high, inside),
          "move the start, or widen the bounds");
    }
    start = std::clamp(start, bounds.low, bounds.high);
  }
}

}  // namespace dagnet
