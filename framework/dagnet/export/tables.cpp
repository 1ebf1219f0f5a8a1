#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/tables.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>

namespace dagnet {

Tables::Tables(const Exported& method) : stages(method.method.tableau.value()) {
  if (!method.is_pair()) {
    stages = fixed_step_part(stages);
    error_weights.resize(stages.stages() + 1);
    return;
  }
  error_weights = stages.error_weights();
  const std::size_t count = error_weights.size() - 1;
  stages = {slice(stages.a, 0, count), slice(stages.b, 0, count), slice(stages.c, 0, count)};
}

std::optional<Layout<double>> splitting_layout(const Method& method) {
  if (notation_of(method) == Notation::drifts_and_kicks) {
    return method.layout;
  }
  const std::optional<Splitting> found = splitting_of(method.fixed);
  return found && !method.adaptive ? std::optional(found->layout()) : std::nullopt;
}

std::optional<Layout<double>> nystrom_or_splitting_layout(const Method& method) {
  if (method.family != nullptr && method.is_second_order()) {
    return method.layout;
  }
  const std::optional<NystromTableau> found = nystrom_tableau_of(method.fixed);
  if (!found || method.adaptive) {
    return std::nullopt;
  }
  return splitting_layout(method).value_or(found->layout());
}

Matrix square_of(const Tableau& method) {
  Matrix square(method.stages(), method.stages());
  for (std::size_t i = 0; i < square.rows; ++i) {
    std::ranges::copy(method.a[i], square.row(i).begin());
  }
  return square;
}

std::string literal_rows(const Matrix& rows, std::size_t indent, std::string_view open,
                         std::string_view close) {
  std::string text;
  for (std::size_t i = 0; i < rows.rows; ++i) {
    text +=
        fmt::format("{:{}}{}{}{},\n", "", indent, open, literals(rows.row(i), indent + 1), close);
  }
  return text;
}

}  // namespace dagnet
