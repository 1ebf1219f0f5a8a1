// The accumulators of summaries. Steps end at each extreme and at each end of a window, so it is
// enough to look at the ends of steps.
#pragma once

#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
constexpr std::string_view highest = "highest";  ///< Of each Extreme so far.
}

class Summaries {
 public:
  explicit Summaries(const HybridSystem& system) : system_(&system) {}

  void add_slots(SolveProgram& program) const;
  void begin(SlotValues& values) const;
  void after_step(const Attempt& attempt, SlotValues& values) const;

  // Around all that happens at one time.
  void before_events(SlotValues& values, Expr t) const;
  void after_events(SlotValues& values, Expr t, const Exprs& fired) const;

 private:
  void see(SlotValues& values, std::size_t summary, Expr counts, Expr value, Expr t) const;
  void see_derivative(SlotValues& values, const std::vector<SummaryRule>& all, std::size_t summary,
                      Expr t) const;

  const HybridSystem* system_;
};

}  // namespace dagnet
