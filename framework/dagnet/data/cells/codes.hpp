// Numbers like -999, which instruments and archives write where they have no value.
#pragma once

#include <cstddef>
#include <vector>

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

struct SuspectedCode {
  double value;
  std::size_t first_row;
  std::size_t count;
};

/// The usual codes that stand far from the column's other values. A NaN is no value.
std::vector<SuspectedCode> suspected_codes(const Matrix& values, std::size_t column);

}  // namespace dagnet
