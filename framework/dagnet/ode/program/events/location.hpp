// Makes steps end where a comparison changes its truth, and where a summary has a new extreme.
//
// Each such function is known at both ends of a step with two derivatives. That gives a quintic,
// which lies between its six Bernstein coefficients. A step is vetoed if those leave room for a
// root inside it, or for a higher peak, so none is passed over however many there are. The next try
// then ends at the root that Taylor's parabola predicts, which converges with the third order.
//
// A state at a root is thus the end of a step, and is as accurate as any other.
#pragma once

#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/program/program.hpp>

namespace dagnet {

namespace slot {
/// For each comparison, whether the last step has ended on its root.
constexpr std::string_view crossed = "crossed";
}  // namespace slot

class Locator {
 public:
  explicit Locator(const HybridSystem& system) : system_(&system) {}

  void add_slots(SolveProgram& program) const;

  /// Times that are closer than this are not told apart.
  static Expr resolution(const SlotValues& values);

  /// How much the rounding of its function leaves open of the time of the root just reached.
  Expr blur_of_root(const SlotValues& values) const;

  /// Sets the modes from the state alone.
  void read_modes(SlotValues& values, Expr t) const;

  /// The derivatives of the time of the root that the last step has ended on, or else these.
  Exprs slopes_of_root(const SlotValues& values, Exprs otherwise) const;

  /// Turns over those whose root the last step has ended on.
  void cross(SlotValues& values) const;

  /// After the state may have changed: sets the modes of the functions that have jumped, and turns
  /// back those that now head for the side that they came from.
  void update_modes(SlotValues& values) const;

  void begin(SlotValues& values) const;
  /// Begins afresh at the state in the slots.
  void restart(SlotValues& values) const;

  void veto(Attempt& attempt, SlotValues& values) const;

 private:
  /// A function's value, and its derivatives along the solution.
  struct Jet {
    Expr value;
    Expr slope;
    Expr curvature;
  };

  std::vector<Jet> jets_at(const SlotValues& values, const Point& point) const;
  Exprs sizes_at(const Point& point) const;
  Expr side_of(const SlotValues& values, std::size_t comparison) const;
  Expr next_root(const SlotValues& values, std::size_t function, const Jet& jet, Expr third) const;

  const HybridSystem* system_;
};

}  // namespace dagnet
