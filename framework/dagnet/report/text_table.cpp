#include <algorithm>

#include <dagnet/base/text.hpp>
#include <dagnet/report/text_table.hpp>

namespace dagnet {

std::string to_text(const TextTable& table) {
  std::vector<std::vector<std::string>> rows = table.rows;
  if (!table.header.empty()) {
    rows.insert(rows.begin(), table.header);
  }
  std::vector<std::size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t j = 0; j < row.size(); ++j) {
      widths[j] = std::max(widths[j], width_of(row[j]));
    }
  }
  std::string text;
  for (const auto& row : rows) {
    std::string line;
    for (std::size_t j = 0; j < row.size(); ++j) {
      const std::string gap(widths[j] - width_of(row[j]), ' ');
      line += "  " + (j < table.text_columns ? one_line(row[j]) + gap : gap + one_line(row[j]));
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + "\n";
  }
  return text;
}

}  // namespace dagnet
