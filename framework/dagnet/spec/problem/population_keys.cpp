#include <cmath>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/population.hpp>
#include <dagnet/spec/distribution_keys.hpp>
#include <dagnet/spec/problem/population_keys.hpp>

namespace dagnet {
namespace {

/// So many standard deviations to each side hold 999 of 1,000 normal draws.
constexpr double usual_deviations = 3.29;

Parameter read_parameter(const Field& field) {
  if (!field.is_map()) {
    const double value = field.is_list() ? 0 : field.number().value_or(0);
    if (field.is_list()) {
      field.refuse("a parameter is a number or a range to draw from",
                   "write a range like {uniform: [0, 1]}");
    }
    return {field.key(), {value, value}};
  }
  std::optional<Distribution> read;
  read_keys(field, distribution_keys(read));
  const Distribution given = read.value_or(Distribution{Distribution::Kind::uniform, 0, 1});
  if (field.tree().children.size() != 1) {
    field.refuse_key("a parameter has one distribution", "write it like {uniform: [0, 1]}");
  }
  const Range range = given.has_ends() ? Range{given.first, given.second}
                                       : Range{given.at_normal(-usual_deviations),
                                               given.at_normal(usual_deviations)};
  if (!std::isfinite(range.high - range.low)) {
    field.refuse("the draws would overflow", "give a smaller spread");
  }
  return {field.key(), range, false,
          given.kind == Distribution::Kind::uniform ? std::nullopt : std::optional(given)};
}

std::optional<Correlation> read_correlation(const Field& field, const ProblemText& problem) {
  const std::vector<Field> items = field.items();
  if (!field.is_list() || items.size() != 3) {
    field.refuse("a correlation has two parameters and a number",
                 "write them like [[clearance, volume, 0.6]]");
    return std::nullopt;
  }
  const Correlation given{items[0].text().value_or(""), items[1].text().value_or(""),
                          items[2].number().value_or(0)};
  const std::size_t before = field.mistakes().errors.size();
  for (const auto& [item, name] : {std::pair{items[0], given.first}, {items[1], given.second}}) {
    if (find_named(problem.parameters, name) == nullptr) {
      item.refuse("there is no parameter " + quote(name),
                  suggest(name, names_of(problem.parameters)));
    }
  }
  const auto is_same = [&](const Correlation& other) {
    return std::minmax(other.first, other.second) == std::minmax(given.first, given.second);
  };
  if (given.first == given.second || std::ranges::any_of(problem.correlations, is_same)) {
    field.refuse("these two have a correlation already", "give each pair of parameters once");
  } else if (std::abs(given.value) > 1) {
    items[2].refuse("a correlation is from -1 to 1", "divide a covariance by both deviations");
  }
  return field.mistakes().errors.size() == before ? std::optional(given) : std::nullopt;
}

}  // namespace

Holds parameters_into(ProblemText& problem) {
  using namespace holds;
  return map_of(either({number(), section_for(distribution_keys)}))
      .read_by([&](const Field& field) {
        problem.parameters = mapped(field.entries(), read_parameter);
      });
}

Holds correlations_into(ProblemText& problem) {
  using namespace holds;
  return list_of(list_of(text())).read_by([&](const Field& field) {
    for (const Field& item : field.items()) {
      if (const std::optional<Correlation> found = read_correlation(item, problem)) {
        problem.correlations.push_back(*found);
      }
    }
    const Path above(field.path().begin(), field.path().end() - 1);
    if (!field.mistakes().attempt(
            above, [&] { return Population(problem.parameters, problem.correlations); })) {
      problem.correlations.clear();
    }
  });
}

}  // namespace dagnet
