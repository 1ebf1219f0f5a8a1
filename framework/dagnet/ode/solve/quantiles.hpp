// Quantiles of many rows of numbers, column by column, in memory that does not grow with the rows.
//
// This is Greenwald and Khanna's summary: some of the values, each with bounds on its rank. The
// result depends only on the rows and their order.
#pragma once

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

class Quantiles {
 public:
  /// The more columns there are, the fewer values each keeps.
  explicit Quantiles(std::size_t columns);

  /// Whole rows, one after the other. A NaN is left out of its column.
  void add(std::span<const double> rows);
  /// Call this after the last row.
  void finish();

  std::size_t count(std::size_t column) const { return columns_[column].count; }

  struct Estimate {
    double value;       ///< Interpolated as NumPy does by default. NaN for an empty column.
    double rank_error;  ///< It is a true quantile of a share that is at most this far off.
  };
  Estimate at(std::size_t column, double share) const;

 private:
  struct Entry {
    double value;
    // From 1.
    double lowest_rank;
    double highest_rank;
  };

  struct Column {
    std::vector<Entry> entries;
    std::size_t count = 0;
  };

  void merge(Column& column, const Vector& rising) const;

  double gap_;  ///< The widest from an entry to the next, as a share of the ranks.
  std::vector<Column> columns_;
  Vector waiting_;
};

}  // namespace dagnet
