#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/petab/parameters.hpp>

namespace dagnet::sbml::petab {
namespace {

Tree pair_of(double first, double second) {
  return Tree::list_of(mapped(std::array{first, second}, [](double x) {
    return std::isfinite(x) ? exact_text(x) : (x > 0 ? "inf" : "-inf");
  }));
}

bool is_estimated(const Row& row) {
  const std::string text = lower_case(row["estimate"]);
  if (text != "true" && text != "false" && parse_number(text) != 0 && parse_number(text) != 1) {
    row.refuse("estimate", quote(text) + " says neither yes nor no",
               "Write 1 or 0, or true or false");
  }
  return text == "true" || parse_number(text) == 1;
}

std::vector<double> numbers_in(const Row& row, const std::string& column, std::size_t count) {
  std::vector<double> numbers;
  for (const std::string& part : row.list(column)) {
    numbers.push_back(parse_number(part).value_or(std::nan("")));
  }
  if (numbers.size() != count ||
      std::ranges::any_of(numbers, [](double x) { return std::isnan(x); })) {
    row.refuse(column, "this distribution takes " + count_of(count, "number"),
               "Write them with a semicolon between");
  }
  return numbers;
}

/// `name` is PEtab's of version 2.
Tree prior_named(const std::string& name, const Row& row, const std::string& column) {
  const bool takes_one = name == "chisquare" || name == "exponential" || name == "rayleigh";
  const std::vector<double> x = numbers_in(row, column, takes_one ? 1 : 2);
  if (name.ends_with("uniform") ? !(x[0] < x[1]) : !(x.back() > 0)) {
    row.refuse(column, "this distribution has no width", "Mend its numbers");
  }
  Tree prior;
  if (name == "rayleigh") {
    prior.add(name, Tree::of(exact_text(x[0])));
  } else if (takes_one) {
    prior.add("gamma", name == "chisquare" ? pair_of(x[0] / 2, 2) : pair_of(1, x[0]));
  } else {
    prior.add(replace_all(name, "-", ""),
              pair_of(name == "log-normal" || name == "log-laplace" ? std::exp(x[0]) : x[0], x[1]));
  }
  return prior;
}

void add_prior_of_version_1(const Row& row, const std::string& scale, Tree& weight) {
  const std::vector<std::string> types{"",
                                       "uniform",
                                       "normal",
                                       "laplace",
                                       "logNormal",
                                       "logLaplace",
                                       "parameterScaleUniform",
                                       "parameterScaleNormal",
                                       "parameterScaleLaplace"};
  const std::string first = row.choice("initializationPriorType", types);
  if (lower_case(first).ends_with("uniform") && !row["initializationPriorParameters"].empty()) {
    const std::vector<double> x = numbers_in(row, "initializationPriorParameters", 2);
    const auto value = [&](double end) {
      return first == "uniform" || scale == "lin"
                 ? end
                 : (scale == "log" ? std::exp(end) : std::pow(10, end));
    };
    if (scale == "lin" || value(x[0]) > 0) {
      weight.add("uniform", pair_of(value(x[0]), value(x[1])));
    }
  }
  const std::string type = row.choice("objectivePriorType", types);
  if (type.empty() ||
      (type == "parameterScaleUniform" && row["objectivePriorParameters"].empty())) {
    return;
  }
  Tree& prior = weight.add(
      "prior",
      prior_named(lower_case(replace_all(replace_all(type, "parameterScale", ""), "log", "log-")),
                  row, "objectivePriorParameters"));
  if (type.starts_with("parameterScale") && scale != "lin") {
    prior.add("of", Tree::of(scale));
  }
}

/// If any parameter has a prior, the others have a uniform one.
void add_prior_of_version_2(const Row& row, double low, double high, Tree& weight) {
  const std::string name =
      row.choice("priorDistribution",
                 {"", "uniform", "normal", "laplace", "log-uniform", "log-normal", "log-laplace",
                  "cauchy", "gamma", "chisquare", "exponential", "rayleigh"});
  if (!name.empty()) {
    weight.add("prior", prior_named(name, row, "priorParameters"))
        .add("truncated", Tree::of("true"));
  } else if (std::isfinite(high - low) && low < high) {
    weight.add("prior", {}).add("uniform", pair_of(low, high));
  }
}

Tree estimated_weight(const Row& row, int version, bool has_priors) {
  const std::string scale =
      version == 1 ? row.choice("parameterScale", {"lin", "log", "log10"}) : "lin";
  const double low = row.number_in("lowerBound");
  const double high = row.number_in("upperBound");
  if (low > high || (scale != "lin" && (low < 0 || high <= 0))) {
    row.refuse("lowerBound",
               low > high ? "the lower bound is above the upper"
                          : "on a logarithmic scale, the bounds cannot be below 0",
               "Give the bounds of the parameter itself");
  }
  const double middle = scale == "lin" ? (low + high) / 2 : std::sqrt(low) * std::sqrt(high);
  const double start = row.optional_number("nominalValue")
                           .value_or(std::isfinite(middle) && (middle > 0 || scale == "lin")
                                         ? middle
                                         : std::clamp(1.0, low, high));
  if (!std::isfinite(start) || (scale != "lin" && start < 0)) {
    row.refuse("nominalValue",
               scale == "lin" ? "the value is not finite"
                              : "on a logarithmic scale, the value must be finite and not below 0",
               "Give the value of the parameter itself");
  }
  Tree weight;
  // Published problems have the value 0 there, which has no logarithm.
  weight.add("start", Tree::of(scale != "lin" && start == 0 ? "1e-100" : exact_text(start)));
  weight.add("bounds", pair_of(low, high));
  if (scale != "lin") {
    weight.add("scale", Tree::of(scale));
  }
  if (version == 1) {
    add_prior_of_version_1(row, scale, weight);
  } else if (has_priors) {
    add_prior_of_version_2(row, low, high, weight);
  }
  return weight;
}

}  // namespace

Tree weights_of(const Files& files, const std::map<std::string, std::string>& names) {
  const bool has_priors = std::ranges::any_of(
      files.parameters, [](const Row& row) { return !row["priorDistribution"].empty(); });
  Tree weights{Tree::Kind::map};
  for (const Row& row : filtered(files.parameters, is_estimated)) {
    weights.add(names.at(row["parameterId"]), estimated_weight(row, files.version, has_priors));
  }
  for (const Row& row : filtered(files.parameters, std::not_fn(&is_estimated))) {
    if (!std::isfinite(row.number_in("nominalValue"))) {
      row.refuse("nominalValue", "the value is not finite", "Give a large number instead");
    }
    Tree& weight = weights.add(names.at(row["parameterId"]), {});
    weight.add("start", Tree::of(exact_text(row.number_in("nominalValue"))));
    weight.add("fixed", Tree::of("true"));
  }
  return weights;
}

}  // namespace dagnet::sbml::petab
