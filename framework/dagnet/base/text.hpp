// Small text helpers. None depends on the locale.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/core.h>

namespace dagnet {

std::string join(const std::vector<std::string>& parts, std::string_view separator);
std::vector<std::string> split(std::string_view text, char separator);
std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
std::string replace_all(std::string text, std::string_view from, std::string_view to);

/// The text with full-width letters, digits and signs, and thin and wide blanks, as ASCII has them.
std::string narrowed(std::string_view text);

/// The text with each Latin letter and its accent as one character, where macOS writes two.
std::string composed(std::string text);

bool is_ascii(std::string_view text);

/// The number of characters in UTF-8 text.
std::size_t width_of(std::string_view text);

/// The text with control characters turned to spaces, so that it fits one line of a terminal.
std::string one_line(std::string_view text);

/// Breaks a paragraph into lines that fit a terminal.
std::string wrapped(const std::string& paragraph, std::size_t indent = 0);

/// ASCII letters, digits and single underscores, from a letter on. `fallback` supplies that letter
/// if the text cannot.
std::string identifier_of(std::string_view text, std::string_view fallback);

/// The text in single quotes for a message, shortened if it is long.
std::string quote(std::string_view text);

/// "1 input", "2,000 inputs".
std::string count_of(std::size_t count, std::string_view noun);
std::string with_commas(std::size_t count);

/// The shortest text that reads back to the same bits.
std::string exact_text(double value);

/// The value to so many significant digits. With 17 it reads back to the same bits.
std::string rounded_text(double value, int digits);

/// A whole, finite decimal number. Fortran's `1.0D-3`, full-width digits and what a PDF makes of
/// -1 x 10^-3 are understood.
std::optional<double> parse_number(std::string_view text);

/// "did you mean 'x'?" if one of `known` is near `name`, and otherwise a list of them.
std::string suggest(std::string_view name, const std::vector<std::string>& known);

/// The `name` members of a range.
template <class Range>
std::vector<std::string> names_of(const Range& range) {
  std::vector<std::string> names;
  names.reserve(std::size(range));
  for (const auto& item : range) {
    names.emplace_back(item.name);
  }
  return names;
}

/// The item of a range whose `name` member is `name`, or null.
template <class Range>
auto find_named(Range& range, std::string_view name) -> decltype(&*std::begin(range)) {
  for (auto& item : range) {
    if (item.name == name) {
      return &item;
    }
  }
  return nullptr;
}

}  // namespace dagnet
