// Dates and times of day, as ISO 8601 and laboratories write them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dagnet {

struct DateTime {
  /// Only moments of one kind can be compared.
  enum class Kind { time_of_day, local_date, zoned_date };

  Kind kind;
  std::int64_t seconds = 0;  ///< Since midnight, or since 1970 began.
  double fraction = 0;       ///< Of a second; apart, so that it keeps its digits.

  double seconds_since(const DateTime& other) const {
    return static_cast<double>(seconds - other.seconds) + (fraction - other.fraction);
  }
};

/// Like 2024-02-28, 2024/02/28 13:05, 2024-02-28T13:05:09.5+01:00, 2024-02, 28-Feb-2024 or
/// 13:05:09. With the `order` "dmy" or "mdy", also a date that ends with its year.
std::optional<DateTime> parse_moment(std::string_view text, std::string_view order = {});

/// In ISO 8601. parse_moment reads it back to the same moment.
std::string iso_text(const DateTime& moment);

/// "a date", and so on.
std::string name_of(DateTime::Kind kind);

std::vector<std::string> time_units();

/// Nothing unless it is one of time_units().
std::optional<double> seconds_in(std::string_view unit);

}  // namespace dagnet
