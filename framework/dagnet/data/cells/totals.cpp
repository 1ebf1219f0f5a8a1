#include <algorithm>
#include <array>
#include <cmath>

#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/totals.hpp>

namespace dagnet {

std::string label_of_totals(std::span<const std::string_view> cells) {
  constexpr std::array<std::string_view, 16> words{
      "total",   "totals", "grand total", "subtotal", "sum",    "sums",   "overall", "mean",
      "average", "avg",    "median",      "summe",    "gesamt", "totale", "somme",   "suma"};
  for (const std::string_view cell : cells) {
    const std::string word = lower_case(trim(cell.substr(0, cell.find_first_of(":("))));
    if (std::ranges::count(words, word) > 0) {
      return std::string(cell);
    }
  }
  return {};
}

bool ends_with_sum(const Matrix& values, std::size_t column) {
  constexpr std::size_t fewest_rows = 5;
  constexpr double rounding = 1e-5;
  double sum = 0;
  std::size_t terms = 0;
  for (std::size_t row = 0; row + 1 < values.rows; ++row) {
    const bool counts = std::abs(values(row, column)) > 0;
    sum += counts ? values(row, column) : 0;
    terms += counts ? 1 : 0;
  }
  return terms >= fewest_rows &&
         std::abs(values(values.rows - 1, column) - sum) < rounding * std::abs(sum);
}

}  // namespace dagnet
