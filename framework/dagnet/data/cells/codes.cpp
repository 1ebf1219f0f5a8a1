#include <algorithm>
#include <cmath>

#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/codes.hpp>

namespace dagnet {
namespace {

/// Sorted. Runs of one digit, the ends of whole-number types, and the fill values of some formats.
Vector usual_codes() {
  Vector codes{-1,    -9,    -9.9,   -9.99,       -999.25,    -32767,  -32768,
               32767, 65535, 9.9e37, -2147483648, 2147483647, 9.91e37, -9.9e37};
  for (const double sign : {-1, 1}) {
    for (std::size_t length = 2; length <= 9; ++length) {
      for (const char* decimals : {"", ".9", ".99", ".999", ".9999"}) {
        codes.push_back(sign * parse_number(std::string(length, '9') + decimals).value());
      }
    }
    for (const double code : {777., 888., 7777., 8888., 1e20, 1e30, 1e35, 1e36, 1e37, 1e38, 1e99}) {
      codes.push_back(sign * code);
    }
  }
  std::ranges::sort(codes);
  return codes;
}

/// The shorter a code, the likelier it is a real value, and so the further out it must lie.
bool stands_out(double code, double low, double high) {
  const double gap = std::max(low - code, code - high);
  if (std::abs(code) < 99.5) {
    return high > low && gap > (std::abs(code) < 10 ? 10 : 3) * (high - low);
  }
  return (code < 0 && low >= 0) || gap > (code < 0 ? 1 : 2) * (high - low);
}

}  // namespace

std::vector<SuspectedCode> suspected_codes(const Matrix& values, std::size_t column) {
  static const Vector codes = usual_codes();
  std::vector<SuspectedCode> found;
  double low = infinity;
  double high = -infinity;
  for (std::size_t row = 0; row < values.rows; ++row) {
    const double value = values(row, column);
    if (std::isnan(value) || (value >= low && value <= high)) {
      continue;
    }
    if (!std::ranges::binary_search(codes, value)) {
      low = std::min(low, value);
      high = std::max(high, value);
    } else if (auto seen = std::ranges::find(found, value, &SuspectedCode::value);
               seen != found.end()) {
      ++seen->count;
    } else {
      found.push_back({value, row, 1});
    }
  }
  std::erase_if(found, [&](const SuspectedCode& code) {
    return low > high || !stands_out(code.value, low, high);
  });
  return found;
}

}  // namespace dagnet
