#include <algorithm>
#include <initializer_list>

#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/kinds.hpp>
#include <dagnet/data/cells/moments.hpp>
#include <dagnet/data/cells/numbers.hpp>

namespace dagnet {
namespace {

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

bool is_unit_symbol(std::string_view word) {
  return is_among(word, {"s", "m", "g", "A", "K", "mol", "Hz", "N",  "Pa",  "J",   "W",     "V",
                         "C", "F", "S", "T", "L", "l",   "M",  "eV", "bar", "Ohm", "\u03A9"});
}

}  // namespace

bool is_measure(std::string_view cell) {
  return number_with(cell, '.') || number_with(cell, ',') || parse_moment(cell, "dmy") ||
         parse_moment(cell, "mdy");
}

bool is_unit(std::string_view cell) {
  if (cell.size() > 2 && (cell.starts_with('[') || cell.starts_with('(')) &&
      (cell.ends_with(']') || cell.ends_with(')'))) {
    return true;
  }
  cell.remove_prefix(cell.starts_with("1/") ? 2 : 0);
  const std::string_view word = cell.substr(0, cell.find_first_of("/^*"));
  if (word.starts_with("\u00B0") || is_unit_symbol(word) ||
      is_among(lower_case(word),
               {"%",     "h",     "d",       "sec",     "min",    "hr",    "day",  "days",
                "hours", "years", "minutes", "seconds", "deg",    "degc",  "rad",  "ppm",
                "ppb",   "rpm",   "db",      "a.u.",    "counts", "volts", "unit", "units"})) {
    return true;
  }
  return std::ranges::any_of(
      std::initializer_list<std::string_view>{"p", "n", "u", "\u00B5", "\u03BC", "m", "c", "d", "h",
                                              "k", "M", "G"},
      [&](std::string_view prefix) {
        return word.starts_with(prefix) && is_unit_symbol(word.substr(prefix.size()));
      });
}

bool is_spreadsheet_error(std::string_view cell) {
  return cell.size() > 2 && cell.size() < 12 && cell[0] == '#' && cell[1] >= 'A' &&
         cell.find_first_not_of("#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0!?") == std::string_view::npos &&
         (cell.ends_with('!') || cell.ends_with('?') || cell == "#N/A" || cell == "#NV");
}

bool looks_missing(std::string_view cell) {
  // "nA" is a current, and "Na" an element.
  return is_spreadsheet_error(cell) || is_among(cell, {"NA", "na"}) ||
         is_among(lower_case(cell), {"", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null",
                                     "missing", "n.d.", "?", ".", "inf", "-inf"});
}

}  // namespace dagnet
