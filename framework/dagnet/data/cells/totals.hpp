// A row of totals below the rows of a table, which looks like one of them.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

/// A cell like "Total", "Sum:" or "Mean", or nothing.
std::string label_of_totals(std::span<const std::string_view> cells);

/// Whether this column's last value is the sum of the others, which are too many for chance.
bool ends_with_sum(const Matrix& values, std::size_t column);

}  // namespace dagnet
