#include <algorithm>
#include <cctype>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/yaml/quotes.hpp>

namespace dagnet {
namespace {

constexpr std::size_t nowhere = std::string_view::npos;

bool is_one_of(std::string_view text, std::size_t at, std::string_view characters) {
  return at < text.size() && characters.find(text[at]) != nowhere;
}

bool ends_word(std::string_view text, std::size_t at) {
  return at >= text.size() || is_one_of(text, at, " \t\n");
}

std::size_t line_at(std::string_view text, std::size_t offset) {
  return 1 + static_cast<std::size_t>(std::ranges::count(text.substr(0, offset), '\n'));
}

std::size_t closing_quote(std::string_view text, std::size_t opening) {
  const char mark = text[opening];
  for (std::size_t i = opening + 1; i < text.size(); ++i) {
    if (mark == '"' ? text[i] == '\\' : text.substr(i).starts_with("''")) {
      ++i;
    } else if (text[i] == mark) {
      return i;
    }
  }
  return nowhere;
}

/// The least indentation with which a line can only be a part of the value that opens there.
std::size_t own_indentation(std::string_view text, std::size_t opening) {
  const std::string_view before = text.substr(0, opening);
  const std::string_view line = before.substr(before.rfind('\n') + 1);
  if (const std::size_t key = line.find_first_not_of(" \t-"); key != nowhere) {
    return key + 1;
  }
  const std::size_t dash = line.rfind('-');
  return dash != nowhere ? dash + 1 : line.size();
}

/// Whether the text begins like "name: " or "- ".
bool begins_entry(std::string_view line) {
  const auto in_key = [](unsigned char c) {
    return std::isalnum(c) != 0 || c >= 0x80 ||
           std::string_view("_.<\"'").find(static_cast<char>(c)) != nowhere;
  };
  const auto key = static_cast<std::size_t>(std::ranges::find_if_not(line, in_key) - line.begin());
  const std::size_t mark = key > 0 ? line.find_first_not_of(' ', key) : 0;
  return is_one_of(line, mark, key > 0 ? ":" : "-") && ends_word(line, mark + 1);
}

/// The first line within the quotes that looks like an entry of its own, by its offset.
std::size_t swallowed_entry(std::string_view text, std::size_t opening, std::size_t closing) {
  std::size_t end_of_line = text.substr(0, closing).find('\n', opening);
  const std::size_t own = end_of_line == nowhere ? 0 : own_indentation(text, opening);
  for (; end_of_line < closing; end_of_line = text.find('\n', end_of_line + 1)) {
    const std::size_t first = text.find_first_not_of(" \t", end_of_line + 1);
    if (first - (end_of_line + 1) < own && begins_entry(text.substr(first))) {
      return first;
    }
  }
  return nowhere;
}

}  // namespace

std::size_t past_properties(std::string_view text, std::size_t offset) {
  while (is_one_of(text, offset, "&!#")) {
    const std::size_t end = text.find_first_of(text[offset] == '#' ? "\n" : " \t\n", offset);
    offset = std::min(text.find_first_not_of(" \t\n", end), text.size());
  }
  return offset;
}

std::optional<QuoteMistake> check_quote(std::string_view text, std::size_t offset) {
  const char mark = text[offset];
  const std::size_t closing = closing_quote(text, offset);
  if (closing == nowhere) {
    const bool is_escaped = mark == '"' && text.find("\\\"", offset) < text.find('\n', offset);
    return QuoteMistake{offset, "this quote is never closed",
                        is_escaped ? R"(\" does not close it; write \\ for a backslash)"
                                   : fmt::format("add a {} where the value ends", mark)};
  }
  if (const std::size_t entry = swallowed_entry(text, offset, closing); entry != nowhere) {
    return QuoteMistake{
        offset,
        fmt::format("this quote is not closed on its line, and takes in line {}: {}",
                    line_at(text, entry),
                    quote(text.substr(entry, text.find('\n', entry) - entry))),
        fmt::format("add a {} where the value ends; or indent that line, if it is part of the text",
                    mark)};
  }
  return std::nullopt;
}

std::optional<QuoteMistake> blame_quote(std::string_view text, std::size_t until) {
  bool value_can_begin = true;
  for (std::size_t i = 0; i < text.size() && i <= until; ++i) {
    if (text[i] == '#' && (i == 0 || ends_word(text, i - 1))) {
      i = std::min(text.find('\n', i), text.size()) - 1;
    } else if (value_can_begin && is_one_of(text, i, "\"'")) {
      if (auto mistake = check_quote(text, i)) {
        return mistake;
      }
      const std::size_t closing = closing_quote(text, i);
      const std::size_t next = text.find_first_not_of(" \t", closing + 1);
      if (next != nowhere && !is_one_of(text, next, "\n#:,]}\"")) {
        return QuoteMistake{
            i,
            fmt::format("this quote ends on line {} in the middle of a value, before {}",
                        line_at(text, closing),
                        quote(text.substr(next, text.find('\n', next) - next))),
            fmt::format("close it where the value ends, and write {} for a quote within",
                        text[i] == '"' ? "\\\"" : "''")};
      }
      i = closing;
    } else if (!is_one_of(text, i, " \t")) {
      value_can_begin = is_one_of(text, i, "\n[{,") ||
                        (text[i] == ':' && (value_can_begin || ends_word(text, i + 1))) ||
                        (text[i] == '-' && value_can_begin);
    }
  }
  return std::nullopt;
}

}  // namespace dagnet
