#include <cmath>

#include <dagnet/ode/program/equation.hpp>
#include <dagnet/ode/program/shorthand.hpp>

namespace dagnet {
namespace {

class ProblemEquation : public Equation {
 public:
  explicit ProblemEquation(const Problem& problem) : problem_(problem) {}

  Lengths parts() const override { return problem_.parts; }
  Lengths carried_parts(const Step& step) const override { return step.carried_parts(problem_); }
  std::size_t parameters() const override { return problem_.parameters.size(); }
  bool has_breaks() const override { return problem_.switches.has_breaks(); }
  SecondOrder second_order() const override { return problem_.second_order; }
  Exprs rhs(const Point& point) const override { return problem_.rhs(point); }
  Expr direction(const Point& /*point*/) const override { return problem_.axis.direction; }

  Step::Result take(const Step& step, const Point& from, Expr h, Expr /*then*/,
                    const Exprs& weights, const Exprs& carried) const override {
    return step.take(problem_, from, h, weights, carried);
  }

  Exprs first_carried(const Step& step, const Point& point) const override {
    return step.first_carried(problem_, problem_.rhs(point));
  }

  Expr mean_square(const Exprs& parts) const override {
    Expr total = 0;
    for (std::size_t c = 0; c < parts.size(); ++c) {
      total = total + summed(parts[c] * parts[c], problem_.parts[c]);
    }
    return total / static_cast<double>(problem_.size());
  }

  Expr representable(Expr t, Expr h) const override {
    const TimeAxis& axis = problem_.axis;
    if (axis.origin == 0) {
      return t + h;
    }
    // A step of only a few rounding units would be changed too much.
    const Expr rounded = axis.direction * (axis.outer(t + h) - axis.origin);
    return where(is_below(16 * epsilon * std::abs(axis.origin), h), rounded, t + h);
  }

 private:
  const Problem& problem_;
};

}  // namespace

std::shared_ptr<const Equation> equation_of(const Problem& problem) {
  return std::make_shared<ProblemEquation>(problem);
}

}  // namespace dagnet
