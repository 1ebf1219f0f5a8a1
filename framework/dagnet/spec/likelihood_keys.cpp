#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/likelihood_keys.hpp>
#include <dagnet/spec/table_keys.hpp>

namespace dagnet {
namespace {

struct ObservedEntry {
  ObservedText text;
  std::string distribution = "normal";
};

Keys observed_keys(ObservedEntry& entry) {
  return {{"value", "The formula of what is measured. By default it is the entry's own name.",
           holds::text(entry.text.value)},
          {"sd", "The formula of the noise's size. With it, the fit is by likelihood.",
           holds::text(entry.text.sd)},
          {"distribution", "Of the noise; normal by default.",
           one_of(entry.distribution, noise_names())},
          {"below", "A limit of detection. A value under it is only known to be so.",
           holds::text(entry.text.below)}};
}

ObservedText read_observed(const Field& field) {
  ObservedEntry entry{{field.key(), field.is_map() ? field.key() : field.text().value_or("1")}};
  if (field.is_map()) {
    read_keys(field, observed_keys(entry));
  }
  const std::vector<std::string> names = noise_names();
  entry.text.distribution =
      static_cast<Noise>(std::ranges::find(names, entry.distribution) - names.begin());
  return entry.text;
}

Field table_section(const Field& root) {
  return root["data"]["series"] ? root["data"]["series"] : root["data"];
}

std::vector<Field> entries_of_map(const Field& field) {
  return field.is_map() ? field.entries() : std::vector<Field>();
}

/// The first key that needs a likelihood.
std::optional<Field> cause_of_likelihood(const Field& root) {
  for (const char* key : {"sd", "distribution", "below"}) {
    for (const Field& entry : entries_of_map(table_section(root)["observe"])) {
      if (entry.is_map() && entry[key]) {
        return entry[key];
      }
    }
  }
  for (const Field& weight : entries_of_map(root["weights"])) {
    if (weight.is_map() && weight["prior"]) {
      return weight["prior"];
    }
  }
  const Field error = root["loss"]["error"];
  return error.is_text() && error.tree().text == name_of(ErrorKind::likelihood)
             ? std::optional(error)
             : std::nullopt;
}

/// A scalar serves each component.
Exprs formula_of_length(const LoweredNetwork& network, const std::string& text,
                        std::size_t length) {
  const Value value = network.formula(text);
  if (value.size() != 1 && value.size() != length) {
    throw MistakeError(Mistake{
        .message = fmt::format("the lengths do not agree: the value has {}, and this has {}",
                               length, value.size()),
        .hint = "give one for each component, or one for all"});
  }
  return (value + Value(Exprs(length))).scalars();
}

void check_likelihood(const Field& root, const Field& cause, const Spec& spec) {
  const Field table = table_section(root);
  const std::vector<Field> observed = entries_of_map(table["observe"]);
  const auto has_sd = [](const Field& entry) { return entry.is_map() && entry["sd"]; };
  if (!spec.csv && !spec.series) {
    cause.refuse_key("only a fit to a table has a likelihood",
                     "remove this, or give 'data.csv' or 'data.series'");
  } else if (!table["sigma"] && std::ranges::none_of(observed, has_sd)) {
    cause.refuse_key("this needs a likelihood, and nothing says how large the noise is",
                     "give 'observe' an entry like 'y: {sd: noise}', with a weight 'noise', or "
                     "name a column under 'sigma'");
  } else if (!spec.settings.has_likelihood()) {
    root["loss"]["error"].refuse(
        fmt::format("with '{}', the loss is the negative log-likelihood", cause.key()),
        "remove this key");
  } else if (spec.network.memory || !spec.network.residuals.empty()) {
    cause.refuse_key(
        "a network with 'previous' nodes or 'loss.residuals' cannot be fitted by likelihood",
        "use 'sigma' and the error sse");
  }
  for (const Field& entry : table["sigma"] ? filtered(observed, has_sd) : std::vector<Field>()) {
    if (table["sigma"].is_map() ? static_cast<bool>(table["sigma"][entry.key()])
                                : std::ranges::all_of(observed, has_sd)) {
      entry["sd"].refuse_key("'sigma' also says how large this noise is",
                             "remove 'sigma', and name its column in this formula");
    }
  }
  for (const Field& entry :
       table["sigma"] || std::ranges::none_of(observed, has_sd) ? std::vector<Field>() : observed) {
    if (!has_sd(entry)) {
      root.mistakes().warn(entry.path(),
                           fmt::format("{} has no 'sd', so 1 is taken", quote(entry.key())),
                           "give it one too");
    }
  }
}

}  // namespace

Key observe_key(std::optional<std::vector<ObservedText>>* target) {
  using namespace holds;
  return {
      "observe",
      "For each column, the formula of what it measures, or {value, sd, distribution, below}.",
      map_of(either({text(), section_for(observed_keys)})).read_by([target](const Field& field) {
        if (target != nullptr) {
          *target = mapped(field.entries(), read_observed);
        }
      })};
}

bool asks_for_likelihood(const Field& root) {
  return cause_of_likelihood(root).has_value();
}

void observe_outputs(const Field& root, Spec& spec) {
  const Field field = root["data"]["observe"];
  LoweredNetwork& network = spec.network;
  std::vector<LoweredNode> outputs;
  for (const Field& entry : field&& spec.csv ? field.entries() : std::vector<Field>()) {
    const ObservedText text = read_observed(entry);
    const auto attempt = [&](const char* key, const std::function<void()>& work) {
      return root.mistakes().attempt(
          entry.is_map() && entry[key] ? entry[key].path() : entry.path(), work);
    };
    if (!attempt("value", [&] {
          outputs.push_back(
              {text.name, "identity", network.formula(text.value), network.formula(text.value)});
        })) {
      continue;
    }
    const std::size_t length = outputs.back().value.size();
    Exprs sds;
    Exprs limits(length, -infinity);
    attempt("sd",
            [&] { sds = text.sd.empty() ? sds : formula_of_length(network, text.sd, length); });
    attempt("below", [&] {
      limits = text.below.empty() ? limits : formula_of_length(network, text.below, length);
    });
    for (std::size_t k = 0; k < length; ++k) {
      network.noise.push_back(
          {text.distribution, sds.empty() ? std::nullopt : std::optional(sds[k]), limits[k]});
    }
  }
  if (field.is_map() && field.tree().children.empty()) {
    field.refuse("nothing is observed", "write it like {column: formula}");
  }
  network.outputs = outputs.empty() ? network.outputs : outputs;
  network.noise.resize(asks_for_likelihood(root) ? network.output_scalars().size() : 0);
}

void settle_likelihood(const Field& root, const FittedWeights& fitted, Spec& spec) {
  constexpr double many_decades = 1e3;
  Settings& settings = spec.settings;
  if (const std::optional<Field> cause = cause_of_likelihood(root)) {
    check_likelihood(root, *cause, spec);
  }
  const WeightLayout& layout = spec.network.weights;
  Vector given(layout.count);
  Vector searched(layout.count);
  for (const WeightBlock& block : layout.blocks) {
    const auto found = fitted.by_name.find(block.name);
    if (block.fixed || found == fitted.by_name.end()) {
      continue;
    }
    const auto& [log_of_base, prior, start] = found->second;
    const Range bounds = block.bounds.value_or(Range{});
    const bool spans_decades =
        settings.has_likelihood() && bounds.low > 0 && bounds.high >= many_decades * bounds.low;
    for (std::size_t j = block.offset; j < block.offset + block.size; ++j) {
      given[j] = log_of_base;
      searched[j] = log_of_base != 0 || spans_decades ? 1 : 0;
      if (prior) {
        settings.priors.push_back({j, *prior, searched[j] != 0});
      }
      if (const double own = start.empty() ? bounds.low : start[(j - block.offset) % start.size()];
          block.bounds && (own < bounds.low || own > bounds.high)) {
        settings.starts_outside[j] = own;
      }
    }
  }
  settings.scales = {given};
  settings.scales_of_search = {settings.has_likelihood() || largest(searched) > 0 ? searched
                                                                                  : Vector()};
}

}  // namespace dagnet
