#include <algorithm>
#include <cmath>
#include <numeric>
#include <queue>
#include <utility>

#include <dagnet/linalg/diagonal_lu.hpp>

namespace dagnet {

void DiagonalLu::Rows::add(std::span<const std::uint32_t> row) {
  columns.insert(columns.end(), row.begin(), row.end());
  starts.push_back(static_cast<std::uint32_t>(columns.size()));
  values.resize(columns.size());
}

void DiagonalLu::Rows::subtract(std::size_t row, double factor, double* x) const {
  for (std::size_t k = starts[row], end = starts[row + 1]; k < end; ++k) {
    x[columns[k]] -= factor * values[k];
  }
}

DiagonalLu::DiagonalLu(const Pattern& pattern, std::span<const int> order)
    : order_(order.begin(), order.end()), work_(pattern.size) {
  std::vector<std::uint32_t> turns(pattern.size);
  for (std::uint32_t turn = 0; turn < turns.size(); ++turn) {
    turns[order_[turn]] = turn;
  }
  std::vector<std::vector<std::uint32_t>> rows(pattern.size);
  for (std::uint32_t k = 0; k < pattern.places.size(); ++k) {
    rows[turns[pattern.places[k].row]].push_back(k);
  }
  for (std::vector<std::uint32_t>& row : rows) {
    places_.insert(places_.end(), row.begin(), row.end());
    std::ranges::for_each(row, [&](std::uint32_t& k) { k = turns[pattern.places[k].column]; });
    given_.add(row);
  }
  find_fill();
  forward_ = substitution_of(lower_, true);
  backward_ = substitution_of(upper_, false);
  dense_ = DenseLu(pattern.size - inverses_.size());
}

void DiagonalLu::find_fill() {
  constexpr std::size_t least_dense = 24;
  constexpr double full = 0.35;  // From this share on, loops without indices are quicker.
  const std::size_t size = order_.size();
  std::size_t sparse = size;
  std::vector<std::size_t> seen_in(size, size);
  for (std::size_t i = 0; i < size; ++i) {
    std::priority_queue<std::uint32_t, std::vector<std::uint32_t>, std::greater<>> left;
    std::vector<std::uint32_t> lower;
    std::vector<std::uint32_t> upper;
    const auto reach = [&](const Rows& rows, std::size_t row) {
      for (std::size_t k = rows.starts[row]; k < rows.starts[row + 1]; ++k) {
        const std::uint32_t j = rows.columns[k];
        if (std::exchange(seen_in[j], i) != i && j != i) {
          j < std::min(i, sparse) ? left.push(j) : upper.push_back(j);
        }
      }
    };
    for (reach(given_, i); !left.empty();) {
      lower.push_back(left.top());
      left.pop();
      reach(upper_, lower.back());
    }
    lower_.add(lower);
    if (sparse == size && size - i >= least_dense &&
        static_cast<double>(upper.size()) > full * static_cast<double>(size - i)) {
      sparse = i;
    }
    if (i < sparse) {
      upper_.add(upper);
    }
  }
  inverses_.resize(sparse);
}

DiagonalLu::Substitution DiagonalLu::substitution_of(const Rows& rows, bool is_forward) {
  std::vector<std::uint32_t> row_of;
  Substitution found;
  for (std::uint32_t row = 0; row + 1 < rows.starts.size(); ++row) {
    row_of.resize(rows.starts[row + 1], row);
  }
  found.sources.resize(row_of.size());
  std::iota(found.sources.begin(), found.sources.end(), 0);
  std::ranges::stable_sort(found.sources, {}, [&](std::uint32_t k) { return rows.columns[k]; });
  if (!is_forward) {
    std::ranges::reverse(found.sources);
  }
  for (const std::uint32_t k : found.sources) {
    found.updates.push_back({row_of[k], rows.columns[k], 0});
  }
  return found;
}

bool DiagonalLu::factorize(std::span<const double> values) {
  constexpr double most_growth = 1e5;
  const std::size_t sparse = inverses_.size();
  double* const row = work_.data();
  std::ranges::fill(work_, 0);
  for (std::size_t i = 0; i < work_.size(); ++i) {
    double before = 0;
    double after = 0;
    for (std::size_t k = given_.starts[i]; k < given_.starts[i + 1]; ++k) {
      before += std::abs(row[given_.columns[k]] = values[places_[k]]);
    }
    for (std::size_t k = lower_.starts[i]; k < lower_.starts[i + 1]; ++k) {
      const std::size_t j = lower_.columns[k];
      after += std::abs(row[j]);
      upper_.subtract(j, lower_.values[k] = std::exchange(row[j], 0) * inverses_[j], row);
    }
    if (i < sparse) {
      after += row[i] != 0 ? std::abs(row[i]) : std::nan("");
      inverses_[i] = 1 / std::exchange(row[i], 0);
      for (std::size_t k = upper_.starts[i]; k < upper_.starts[i + 1]; ++k) {
        after += std::abs(upper_.values[k] = std::exchange(row[upper_.columns[k]], 0));
      }
    } else {
      for (std::size_t j = sparse; j < work_.size(); ++j) {
        after += std::abs(dense_(i - sparse, j - sparse) = std::exchange(row[j], 0));
      }
    }
    if (!(after <= most_growth * before)) {
      return false;
    }
  }
  for (std::size_t k = 0; k < forward_.sources.size(); ++k) {
    forward_.updates[k].factor = lower_.values[forward_.sources[k]];
  }
  for (std::size_t k = 0; RowUpdate & update : backward_.updates) {
    update.factor = upper_.values[backward_.sources[k++]] *
                    (update.column < sparse ? inverses_[update.column] : 1);
  }
  return dense_.factorize();
}

void DiagonalLu::solve(std::span<double> x) {
  double* const y = work_.data();
  const auto apply = [y](const RowUpdate& one) { y[one.row] -= one.factor * y[one.column]; };
  std::ranges::transform(order_, y, [&](std::uint32_t i) { return x[i]; });
  std::ranges::for_each(forward_.updates, apply);
  dense_.solve(std::span(work_).last(dense_.size()));
  std::ranges::for_each(backward_.updates, apply);
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[order_[i]] = i < inverses_.size() ? y[i] * inverses_[i] : y[i];
  }
}

void DiagonalLu::solve(const RightHandSides& x) const {
  const std::size_t width = x.width;
  const auto apply = [&](const std::vector<RowUpdate>& all) {
    x.update(all.data(), all.data() + all.size(), x.scratch.data(), width);
  };
  for (std::size_t i = 0; i < order_.size(); ++i) {
    std::copy_n(&x.rows[order_[i] * width], width, &x.scratch[i * width]);
  }
  apply(forward_.updates);
  dense_.solve({x.scratch.subspan(inverses_.size() * width), {}, width, x.update});
  apply(backward_.updates);
  for (std::size_t i = 0; i < order_.size(); ++i) {
    std::ranges::transform(
        x.scratch.subspan(i * width, width), &x.rows[order_[i] * width],
        [by = i < inverses_.size() ? inverses_[i] : 1](double y) { return by * y; });
  }
}

void DiagonalLu::solve_transposed(std::span<double> x) {
  double* const y = work_.data();
  const auto apply = [y](const RowUpdate& one) { y[one.column] -= one.factor * y[one.row]; };
  for (std::size_t i = 0; i < x.size(); ++i) {
    y[i] = i < inverses_.size() ? x[order_[i]] * inverses_[i] : x[order_[i]];
  }
  std::for_each(backward_.updates.rbegin(), backward_.updates.rend(), apply);
  dense_.solve_transposed(std::span(work_).last(dense_.size()));
  std::for_each(forward_.updates.rbegin(), forward_.updates.rend(), apply);
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[order_[i]] = y[i];
  }
}

}  // namespace dagnet
