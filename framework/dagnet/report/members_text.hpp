// The results of many members as CSV or JSON, in parts, so that they need not all be in memory.
#pragma once

#include <dagnet/ode/solve/check/self_check.hpp>

namespace dagnet {

/// A row has the member's number, its kept cells, its parameters, and then its results.
struct MemberLayout {
  enum class Rows {
    times,      ///< t, the columns and the status.
    summaries,  ///< The columns and the status.
    firings,    ///< The event, t and the columns.
  };

  Rows rows;
  const Problem* problem;
  Vector times;
  std::vector<std::size_t> columns;  ///< Of a row of Solutions, or of the summaries.
  std::size_t kept = 0;
  bool has_parameters = false;
};

/// Some members in a row.
struct MemberBlock {
  const MemberLayout& layout;
  std::size_t first;
  std::span<const double> members;
  std::span<const std::string> kept;
  Solutions solutions;
  std::span<const Solved> outcomes;  ///< They may be missing for a problem without events.
};

class MembersText {
 public:
  explicit MembersText(bool is_json) : is_json_(is_json) {}

  std::string head(const std::vector<std::string>& columns) const;

  /// On any thread. The parts follow each other with nothing between them, each through in_order().
  std::string rows(const MemberBlock& block) const;
  /// With the cells of text before the numbers, and the status after them if there is one.
  std::string row(std::span<const std::string> texts, std::span<const double> numbers,
                  const char* status = nullptr) const;
  std::string_view in_order(std::string_view rows);

  /// Each field is a name, and its value as JSON.
  std::string tail(const std::vector<std::pair<std::string, std::string>>& fields) const;

 private:
  bool is_json_;
  bool has_rows_ = false;
};

}  // namespace dagnet
