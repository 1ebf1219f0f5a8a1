// The results of many members as CSV or JSON, in parts, so that they need not all be in memory.
#pragma once

#include <dagnet/ode/solve/self_check.hpp>

namespace dagnet {

struct MembersText {
  bool is_json;

  std::string head(const std::vector<std::string>& columns) const;
  /// Of the members from `first` on. The parts follow each other with nothing between them.
  std::string rows(std::size_t first, std::span<const double> times,
                   std::span<const std::size_t> columns, const Solutions& solutions) const;
  std::string tail(std::size_t members, std::size_t failed, std::size_t outside, std::size_t unheld,
                   const std::optional<SelfCheck>& check) const;
};

}  // namespace dagnet
