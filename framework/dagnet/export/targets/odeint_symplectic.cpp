// The target Boost.odeint, for a splitting method: a stepper like its own symplectic_rkn ones.
#include <string>

#include <fmt/format.h>

#include <dagnet/export/tables.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>

namespace dagnet {
namespace {

constexpr const char* symplectic_class = R"(#pragma once

#include <cstddef>
#include <utility>

#include <boost/numeric/odeint.hpp>

template <class Coor, class Momentum = Coor, class Value = double, class CoorDeriv = Coor,
          class MomentumDeriv = Coor, class Time = Value,
          class Algebra = typename boost::numeric::odeint::algebra_dispatcher<Coor>::algebra_type,
          class Operations =
              typename boost::numeric::odeint::operations_dispatcher<Coor>::operations_type,
          class Resizer = boost::numeric::odeint::initially_resizer>
class @name@
    : public boost::numeric::odeint::symplectic_nystroem_stepper_base<
          @count@, @order@, Coor, Momentum, Value, CoorDeriv, MomentumDeriv, Time, Algebra, Operations,
          Resizer> {
  typedef typename @name@::internal_stepper_base_type base;

 public:
  explicit @name@(const Algebra& algebra = Algebra())
      : base({{@drift@}},
             {{@kick@}},
             algebra) {}
@skipping@};
)";

constexpr const char* symplectic_skipping = R"(
  template <class System, class... Rest>
  void do_step(System system, Rest&&... rest) {
    typename boost::numeric::odeint::unwrap_reference<System>::type& own = system;
    base::do_step(without_last(own), std::forward<Rest>(rest)...);
  }

 private:
  // The last kick is 0, and odeint would evaluate its force all the same.
  template <class Force>
  struct all_but_last {
    typename boost::numeric::odeint::unwrap_reference<Force>::type& force;
    std::size_t calls;

    template <class In, class Out>
    void operator()(const In& q, Out& dpdt) {
      if (++calls < @count@) force(q, dpdt);
    }
  };

  template <class Force>
  static all_but_last<Force> without_last(Force& force) {
    return {force, 0};
  }

  template <class Speed, class Force>
  static std::pair<Speed, all_but_last<Force>> without_last(std::pair<Speed, Force>& both) {
    return {both.first, {both.second, 0}};
  }
)";

}  // namespace

std::string export_odeint_symplectic(const Exported& method) {
  const Layout<double> layout = splitting_layout(method.method).value();
  const Vector& kick = layout.row("kick");
  const std::string name = method.identifier + "_stepper";
  std::vector<std::string> how{
      "    std::pair<State, State> y(q, v);",
      fmt::format("    integrate_n_steps({}<State>(), force, y, t0, h, steps);", name), "",
      "force(q, acceleration) gets no time: odeint's symplectic steppers are for q'' = f(q).",
      "To go back in time, give a negative h."};
  if (method.method.fixed.end_evaluation() != nullptr) {
    how.emplace_back("odeint keeps no force for the next step, so each takes one evaluation more.");
  }
  return method.header("//", how) +
         filled(
             filled(symplectic_class, {{"skipping", kick.back() == 0 ? symplectic_skipping : ""}}),
             {{"name", name},
              {"count", std::to_string(kick.size())},
              {"order", std::to_string(method.order)},
              {"drift", literals(layout.row("drift"), 15)},
              {"kick", literals(kick, 15)}});
}

}  // namespace dagnet
