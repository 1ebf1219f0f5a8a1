#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/solve/quantiles.hpp>

namespace dagnet {
namespace {

/// A column keeps about 1.5 / gap entries. With these, all together fill some 30 MB, up to
/// where the widest gap is reached.
constexpr double narrowest_gap = 1e-4;
constexpr double widest_gap = 0.01;
constexpr double gap_for_each_column = 2e-6;

}  // namespace

Quantiles::Quantiles(std::size_t columns)
    : gap_(std::clamp(gap_for_each_column * static_cast<double>(columns), narrowest_gap,
                      widest_gap)),
      columns_(columns) {}

void Quantiles::add(std::span<const double> rows) {
  const std::size_t full = columns_.size() * static_cast<std::size_t>(1 / gap_);
  while (!rows.empty()) {
    const std::size_t taken = std::min(rows.size(), full - waiting_.size());
    append(waiting_, rows.first(taken));
    rows = rows.subspan(taken);
    if (waiting_.size() == full) {
      finish();
    }
  }
}

void Quantiles::finish() {
  parallel_for(columns_.size(), [&](std::size_t j) {
    Vector values;
    for (std::size_t k = j; k < waiting_.size(); k += columns_.size()) {
      values.insert(values.end(), std::isnan(waiting_[k]) ? 0 : 1, waiting_[k]);
    }
    std::ranges::sort(values);
    merge(columns_[j], values);
  });
  waiting_.clear();
}

void Quantiles::merge(Column& column, const Vector& rising) const {
  const std::vector<Entry> old = std::exchange(column.entries, {});
  const auto before = static_cast<double>(column.count);
  column.count += rising.size();
  const double widest = gap_ * static_cast<double>(column.count);
  std::vector<Entry>& kept = column.entries;
  const auto keep = [&](const Entry& entry) {
    if (kept.size() >= 2 && entry.highest_rank - kept[kept.size() - 2].lowest_rank <= widest) {
      kept.pop_back();
    }
    kept.push_back(entry);
  };
  for (std::size_t i = 0, j = 0; i < old.size() || j < rising.size();) {
    const auto added = static_cast<double>(j);
    if (j == rising.size() || (i < old.size() && old[i].value <= rising[j])) {
      keep({old[i].value, old[i].lowest_rank + added, old[i].highest_rank + added});
      ++i;
    } else {
      keep({rising[j], added + 1 + (i > 0 ? old[i - 1].lowest_rank : 0),
            added + (i < old.size() ? old[i].highest_rank : before + 1)});
      ++j;
    }
  }
  kept.shrink_to_fit();
}

Quantiles::Estimate Quantiles::at(std::size_t column, double share) const {
  const auto& [entries, count] = columns_[column];
  if (entries.size() < 2) {
    return {entries.empty() ? std::nan("") : entries[0].value, 0};
  }
  const auto middle = [](const Entry& entry) {
    return (entry.lowest_rank + entry.highest_rank) / 2;
  };
  const double rank = 1 + share * static_cast<double>(count - 1);
  const auto above =
      std::ranges::lower_bound(entries.begin() + 1, entries.end() - 1, rank, {}, middle);
  const Entry& below = above[-1];
  const double part = (rank - middle(below)) / (middle(*above) - middle(below));
  const bool is_exact = above->highest_rank - below.lowest_rank <= 1 || share == 0 || share == 1;
  const double error = std::max(rank - below.lowest_rank, above->highest_rank - rank);
  const bool is_between = part > 0 && part < 1 && below.value != above->value;
  return {is_between ? std::lerp(below.value, above->value, part)
                     : (part > 0 ? above->value : below.value),
          is_exact ? 0 : error / static_cast<double>(count - 1)};
}

}  // namespace dagnet
