// delay(x, tau): a call that reads the past of the solution that its thread is working on.
#pragma once

#include <dagnet/ode/problem/text/problem_text.hpp>

namespace dagnet {

/// Its times are the user's.
class PastSolution {
 public:
  /// When a delay is evaluated, and the value that its component has then.
  struct Present {
    double t;
    double value;
  };

  virtual ~PastSolution() = default;

  /// A component at an earlier time, or a derivative of it by that time.
  virtual double at(std::size_t component, double time, std::size_t derivative,
                    Present present) const = 0;
};

/// While one lives, the delays on its thread read this solution, for the first lane of a kernel.
/// Without one, a delay gives the present value, which is enough to check a formula.
class ReadsPast {
 public:
  explicit ReadsPast(const PastSolution* past);
  ReadsPast(const ReadsPast&) = delete;
  ReadsPast& operator=(const ReadsPast&) = delete;
  ~ReadsPast();

 private:
  const PastSolution* outer_;
};

/// Whether a formula of the problem calls `delay`.
bool has_delays(const ProblemText& text);

/// The values as they were `lag` before the point, whose time and state are inputs of a graph.
Exprs delayed(const Exprs& values, const Point& point, Expr lag);

/// The components whose past the roots read, rising.
std::vector<std::size_t> delayed_components(const Exprs& roots);

/// The roots with each delayed component replaced by its `history` where it is read before the time
/// `begin`. Those are formulas of the input 0. One that has none keeps its first value there.
Exprs with_history(const Exprs& roots, const std::vector<std::optional<Expr>>& history, Expr begin);

/// push_forward() by a state and then by other leaves, for a solution that has the derivatives of
/// the state `offset` components behind it. Those of a delayed value are read from their past.
Exprs push_forward_with_delays(const Exprs& roots, Exprs leaves, Exprs seeds, std::size_t offset);

}  // namespace dagnet
