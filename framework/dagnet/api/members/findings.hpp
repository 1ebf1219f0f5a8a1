// What is worth telling of many members, gathered block by block.
#pragma once

#include <dagnet/api/members/compiled_solver.hpp>

namespace dagnet::api {

struct Findings {
  static constexpr std::size_t most_diagnosed = 3;

  std::size_t failed = 0;
  std::size_t stopped = 0;
  std::size_t outside = 0;
  std::size_t stiff = 0;
  std::size_t unheld = 0;
  std::size_t left_device = 0;
  // 0, or 1 more than the place of one.
  std::size_t undefined_output = 0;
  std::size_t undefined_summary = 0;
  std::vector<std::size_t> to_diagnose;  ///< The numbers of the first that failed.
  MemberPicks to_check;

  /// Of later members.
  void add(const Findings& other);

  std::string encoded() const;
  static Findings decoded(const std::string& text);
};

/// Solves the members from the number `first` on. If `outcomes` is given, it gets one for each.
Findings solve_block(const CompiledSolver& compiled, std::size_t first,
                     std::span<const double> members, const Solutions& solutions, bool checks,
                     std::vector<Solved>* outcomes);

/// Gathers the findings of members in their order, and finds the causes of the first failures.
class Report {
 public:
  Report(const CompiledSolver& compiled, bool diagnoses)
      : compiled_(compiled), diagnoses_(diagnoses) {}

  std::size_t members() const { return tally_.members; }
  void add(const Findings& later, std::span<const double> members, std::size_t count);

  /// Checks some of the members, and logs what there is to say.
  MemberTally finish(const Context& context) &&;

 private:
  const CompiledSolver& compiled_;
  bool diagnoses_;
  Findings found_;
  NumberedMembers picked_;
  MemberTally tally_;
};

}  // namespace dagnet::api
