// What a solve's program asks of its equation. The driver's is a problem; that of an export is a
// function which the user supplies.
#pragma once

#include <functional>
#include <memory>

#include <dagnet/ode/method/step.hpp>

namespace dagnet {

/// All times are inner ones, which run forward.
class Equation {
 public:
  virtual ~Equation() = default;

  virtual Lengths parts() const = 0;
  virtual Lengths carried_parts(const Step& step) const = 0;
  virtual std::size_t parameters() const = 0;
  virtual bool has_breaks() const = 0;
  /// Which parts are known to be positions and their velocities.
  virtual SecondOrder second_order() const { return {}; }

  virtual Exprs rhs(const Point& point) const = 0;
  /// 1, or -1 if the user's time runs backward.
  virtual Expr direction(const Point& point) const = 0;

  /// As Step::take. `then` is the step's end, which t + h may miss by rounding.
  virtual Step::Result take(const Step& step, const Point& from, Expr h, Expr then,
                            const Exprs& weights, const Exprs& carried) const = 0;
  /// What is carried into a first step from this point.
  virtual Exprs first_carried(const Step& step, const Point& point) const = 0;

  /// Over all components.
  virtual Expr mean_square(const Exprs& parts) const = 0;

  /// t + h, or a time near that which the user's double can hold.
  virtual Expr representable(Expr t, Expr h) const { return t + h; }
};

/// The problem must outlive it.
std::shared_ptr<const Equation> equation_of(const Problem& problem);

}  // namespace dagnet
