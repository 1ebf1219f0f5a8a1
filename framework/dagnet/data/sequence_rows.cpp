#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/data/sequence_rows.hpp>

namespace dagnet {

SequenceRows arrange_sequences(const CsvColumns& read, const std::vector<std::string>& inputs,
                               bool has_groups, TableNotes& notes) {
  const auto group_of = [&](std::size_t row) {
    return has_groups ? read.values.row(row).back() : 0;
  };
  const auto is_missing = [](double x) { return std::isnan(x); };
  SequenceRows found;
  for (std::size_t row = 0; row < read.values.rows; ++row) {
    const std::span<const double> cells = read.values.row(row);
    if (has_groups && std::ranges::all_of(cells, is_missing)) {
      continue;
    }
    const auto gap =
        static_cast<std::size_t>(std::ranges::find_if(cells, is_missing) - cells.begin());
    if (gap < inputs.size() || is_missing(group_of(row))) {
      notes.fail(read.lines[row],
                 fmt::format("row {} lacks {}. A network with a 'previous' node cannot pass over a "
                             "row; fill it in, or begin a new group after it",
                             row + 1, gap < inputs.size() ? quote(inputs[gap]) : "its group"));
    }
    found.rows.push_back(row);
  }
  std::ranges::stable_sort(found.rows, {}, group_of);
  for (std::size_t i = 0; i < found.rows.size(); ++i) {
    if (i == 0 || group_of(found.rows[i]) != group_of(found.rows[i - 1])) {
      found.sequences.push_back({i, 0});
    }
    ++found.sequences.back().length;
  }
  return found;
}

}  // namespace dagnet
