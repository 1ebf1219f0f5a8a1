// Events, doses and summaries as they are written. A formula that was left out is empty.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

namespace dagnet {

struct Definition {
  std::string name;
  std::string formula;
};

struct EventText {
  std::string name;
  std::string when = {};
  std::vector<Definition> set = {};
  bool stops = false;
  bool fires_at_start = false;
  std::string delay = {};
  std::string priority = {};
  std::optional<bool> is_persistent = {};
  std::optional<bool> has_values_from_trigger = {};

  bool is_queued() const {
    return !delay.empty() || !priority.empty() || is_persistent || has_values_from_trigger;
  }
};

struct DoseText {
  std::string to = {};
  std::string amount = {};
  std::string at = {};
  std::string every = {};
  std::string count = {};
  std::string lag = {};
  std::string duration = {};
  std::string rate = {};
};

/// How a variable takes the doses of records.
struct CompartmentText {
  std::string name;
  std::string lag = {};
  std::string fraction = {};
  std::string duration = {};
  std::string rate = {};
};

enum class SummaryKind { max, min, argmax, argmin, integral, duration, value, count, first };

/// The key of each kind.
constexpr std::array<const char*, 9> summary_kinds{
    "max", "min", "argmax", "argmin", "integral", "duration", "value", "count", "first"};

struct SummaryText {
  std::string name;
  SummaryKind kind = SummaryKind::max;
  std::string of = {};  ///< A formula, or the name of an event.
  std::vector<std::string> over = {};
  std::string at = {};
  std::string before = {};
};

}  // namespace dagnet
