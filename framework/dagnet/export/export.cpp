#include <algorithm>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/method/analysis.hpp>
#include <dagnet/version.hpp>

namespace dagnet {

Exported::Exported(const Tableau& given)
    : whole(given),
      stages(fixed_step_part(given)),
      order(find_order(given).near_order),
      identifier(identifier_of(given.name, "method")) {
  if (has_estimate(given)) {
    const Pair pair(given);
    stages = pair.stages;
    error_weights = pair.error_weights;
    estimate_order = pair.estimate_order;
  }
}

std::string Exported::header(std::string_view mark,
                             const std::vector<std::string>& how_to_call) const {
  // Python reads an encoding from the first two lines, so those are ours.
  std::string text = fmt::format(
      "An explicit Runge-Kutta method of order {}{}, with {} a step.\nWritten by dagnet {}.\n\n",
      order, is_pair() ? fmt::format("({})", estimate_order) : "",
      count_of(stages.stages(), "evaluation"), DAGNET_VERSION);
  for (const auto& [label, words] :
       {std::pair{"Name: ", &whole.name}, {"Source: ", &whole.source}, {"", &whole.description}}) {
    text += words->empty() ? "" : wrapped(label + *words);
  }
  std::string comment;
  for (const std::string& line : split(text + "\n" + join(how_to_call, "\n"), '\n')) {
    // In C, a backslash at the end of a line, or its trigraph, would take in the next.
    const bool splices = trim(line).ends_with('\\') || trim(line).ends_with("?/");
    comment += fmt::format("{}{}{}{}\n", mark, line.empty() ? "" : " ", line, splices ? " ." : "");
  }
  return comment;
}

const std::vector<ExportTarget>& export_targets() {
  static const std::vector<ExportTarget> targets{
      {"scipy", export_scipy},     {"odeint", export_odeint}, {"arkode", export_arkode},
      {"diffrax", export_diffrax}, {"c", export_c},           {"latex", export_latex}};
  return targets;
}

std::string literal(double value) {
  const std::string text = exact_text(value);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

std::string literals(std::span<const double> values, std::size_t indent) {
  std::vector<std::string> words(values.size());
  std::ranges::transform(values, words.begin(), literal);
  return std::string(trim(wrapped(join(words, ", "), indent)));
}

Matrix square_of(const Tableau& method) {
  Matrix square(method.stages(), method.stages());
  for (std::size_t i = 0; i < square.rows; ++i) {
    std::ranges::copy(method.a[i], square.row(i).begin());
  }
  return square;
}

std::string filled(std::string text, const std::map<std::string, std::string>& values) {
  for (const auto& [key, value] : values) {
    text = replace_all(std::move(text), fmt::format("@{}@", key), value);
  }
  return text;
}

}  // namespace dagnet
