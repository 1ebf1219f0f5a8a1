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

std::string wrapped(const std::string& paragraph, std::size_t indent) {
  constexpr std::size_t columns = 96;
  std::string text;
  std::size_t used = 0;
  for (const std::string& word : split(one_line(paragraph), ' ')) {
    if (used == 0 || used + 1 + width_of(word) > columns) {
      text += (used == 0 ? "" : "\n") + std::string(indent, ' ') + word;
      used = indent + width_of(word);
    } else {
      text += " " + word;
      used += 1 + width_of(word);
    }
  }
  return text + "\n";
}

}  // namespace dagnet
