// Rows of text in aligned columns, for a terminal or a page.
#pragma once

#include <string>
#include <vector>

namespace dagnet {

struct TextTable {
  std::vector<std::string> header;  ///< May be empty.
  std::vector<std::vector<std::string>> rows = {};
  std::size_t text_columns = 1;  ///< These align to the left, and the rest, numbers, to the right.
};

/// Indented by two spaces.
std::string to_text(const TextTable& table);

}  // namespace dagnet
