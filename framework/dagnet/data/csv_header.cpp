#include <algorithm>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/kinds.hpp>
#include <dagnet/data/csv_header.hpp>

namespace dagnet {
namespace {

/// Of a line as the header. The earlier members weigh more.
struct HeaderMerit {
  std::size_t expected_names = 0;
  bool heads_numbers = false;
  std::size_t numbers_below = 0;
  std::size_t columns = 0;

  bool operator>(const HeaderMerit& other) const {
    return std::tie(expected_names, heads_numbers, numbers_below, columns) >
           std::tie(other.expected_names, other.heads_numbers, other.numbers_below, other.columns);
  }
};

/// Whether most of what the record holds are units.
bool is_of_units(const CsvRecords& records) {
  const auto& cells = records.fields();
  return numbers_in(records) == 0 && 2 * std::ranges::count_if(cells, is_unit) >=
                                         std::ssize(cells) - std::ranges::count(cells, "");
}

/// In the first row below, if that has about as many cells.
std::size_t numbers_below(CsvRecords records) {
  const std::size_t columns = records.fields().size();
  for (int tries = 0; tries < 10 && records.next(); ++tries) {
    const std::size_t cells = records.fields().size();
    if (!records.is_empty() && !records.is_comment() &&
        !(cells == columns && is_of_units(records))) {
      return cells + 1 >= columns && cells <= columns + 1 ? std::min(numbers_in(records), columns)
                                                          : 0;
    }
  }
  return 0;
}

HeaderMerit merit_of(const CsvRecords& records, char delimiter, const std::set<std::string>& keys) {
  std::set<std::string> found;
  for (const std::string_view field : records.fields()) {
    if (std::string key = loosely(field); keys.contains(key)) {
      found.insert(std::move(key));
    }
  }
  const std::size_t below = !found.empty() || numbers_in(records) == 0 ? numbers_below(records) : 0;
  if (delimiter == ' ') {
    // Blanks also split a title, or "x (m),y (s)", into words that only look like names.
    return {below > 0 || found.size() == records.fields().size() ? found.size() : 0, below > 0,
            below, 0};
  }
  const auto unnamed = static_cast<std::size_t>(std::ranges::count(records.fields(), ""));
  return {found.size(), below > 0, below, below > 0 ? records.fields().size() - unnamed : 0};
}

}  // namespace

std::string loosely(std::string_view name) {
  std::string key = lower_case(is_ascii(name) ? std::string(name) : composed(narrowed(name)));
  std::erase_if(key,
                [](char c) { return c == ' ' || c == '\t' || c == '\n' || c == '_' || c == '#'; });
  return key;
}

std::size_t numbers_in(const CsvRecords& records) {
  return static_cast<std::size_t>(std::ranges::count_if(records.fields(), is_measure));
}

std::optional<CsvHeader> find_header(std::string_view text,
                                     const std::vector<std::string>& expected,
                                     const CsvFormat& format) {
  constexpr std::size_t most_lines = 200;
  std::set<std::string> keys;
  std::ranges::transform(expected, std::inserter(keys, keys.end()), loosely);
  std::optional<CsvHeader> best;
  HeaderMerit highest;
  for (const char delimiter : format.delimiter ? std::string(1, *format.delimiter) : ",;\t| ") {
    CsvRecords records(text, delimiter, 1);
    while (records.next() && records.line() <= format.header_line.value_or(most_lines)) {
      if (records.is_empty() || records.line() != format.header_line.value_or(records.line())) {
        continue;
      }
      const HeaderMerit merit = merit_of(records, delimiter, keys);
      if (!best || merit > highest) {
        best = {records, delimiter};
        highest = merit;
      }
      // A second table further down must not make this one pass for a title.
      if (merit.heads_numbers && !records.is_comment() && merit.expected_names > 0 &&
          merit.expected_names >= highest.expected_names &&
          (merit.expected_names > 1 || keys.size() == 1) && numbers_in(records) == 0) {
        break;
      }
    }
  }
  return best;
}

}  // namespace dagnet
