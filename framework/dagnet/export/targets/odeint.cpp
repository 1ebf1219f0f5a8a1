// The target Boost.odeint. Its generic steppers stop at 13 stages, change their array type in Boost
// 1.85, and cannot reuse a last stage, so the stages are written out.
#include <algorithm>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/tables.hpp>

namespace dagnet {
namespace {

constexpr const char* odeint_class = R"(#pragma once

#include <boost/numeric/odeint.hpp>

template <class State, class Value = double, class Deriv = State, class Time = Value,
          class Algebra = typename boost::numeric::odeint::algebra_dispatcher<State>::algebra_type,
          class Operations =
              typename boost::numeric::odeint::operations_dispatcher<State>::operations_type,
          class Resizer = boost::numeric::odeint::initially_resizer>
class @name@
    : public boost::numeric::odeint::@base@<
          @name@<State, Value, Deriv, Time, Algebra, Operations, Resizer>,
          @orders@, State, Value, Deriv, Time, Algebra, Operations, Resizer> {
 public:
@step@
  template <class In>
  void adjust_size(const In& x) {
    resize(x);
    @name@::@base@::adjust_size(x);
  }

 private:
  template <class System, class In, class First, class Out>
  void advance(System& f, const In& in, const First& k1, Time t, Out& out, Time dt) {
    resizer_.adjust_size(in, [this](const In& x) { return resize(x); });
    (void)f;
    (void)t;
@stages@  }

  template <class In>
  bool resize(const In& x) {
    using boost::numeric::odeint::adjust_size_by_resizeability;
    using boost::numeric::odeint::is_resizeable;
    bool changed = adjust_size_by_resizeability(x_, x, typename is_resizeable<State>::type());
    for (auto& k : k_) {
      changed |= adjust_size_by_resizeability(k, x, typename is_resizeable<Deriv>::type());
    }
    return changed;
  }

  Resizer resizer_;
  boost::numeric::odeint::state_wrapper<State> x_;
  boost::numeric::odeint::state_wrapper<Deriv> k_[@count@];
};
)";

constexpr const char* odeint_fixed_step =
    R"(  template <class System, class In, class First, class Out>
  void do_step_impl(System system, const In& in, const First& k1, Time t, Out& out, Time dt) {
    typename boost::numeric::odeint::unwrap_reference<System>::type& f = system;
    advance(f, in, k1, t, out, dt);
  }
)";

constexpr const char* odeint_plain_pair_step = R"(
  template <class System, class In, class First, class Out, class Error>
  void do_step_impl(System system, const In& in, const First& k1, Time t, Out& out, Time dt,
                    Error& error) {
    do_step_impl(system, in, k1, t, out, dt);
@estimate@  }

  // No slope is kept from one step to the next.
  void reset() {}
  template <class... Anything>
  void initialize(const Anything&...) {}
)";

constexpr const char* odeint_reusing_pair_step =
    R"(  template <class System, class In, class First, class Out, class Last>
  void do_step_impl(System system, const In& in, const First& k1, Time t, Out& out, Last& last,
                    Time dt) {
    typename boost::numeric::odeint::unwrap_reference<System>::type& f = system;
    advance(f, in, k1, t, out, dt);
    f(out, last, t + dt);
  }

  template <class System, class In, class First, class Out, class Last, class Error>
  void do_step_impl(System system, const In& in, const First& k1, Time t, Out& out, Last& last,
                    Time dt, Error& error) {
    typename boost::numeric::odeint::unwrap_reference<System>::type& f = system;
    advance(f, in, k1, t, out, dt);
    f(out, @last@, t + dt);  // Not yet into `last`, which may be k1.
@estimate@    boost::numeric::odeint::copy(@last@, last);
  }
)";

constexpr const char* odeint_controller = R"(
namespace boost {
namespace numeric {
namespace odeint {
template <class... Parts>
struct get_controller<::@name@<Parts...>> {
@controlled@};
}  // namespace odeint
}  // namespace numeric
}  // namespace boost
)";

constexpr const char* odeint_reusing_controlled =
    "  typedef controlled_runge_kutta<::@name@<Parts...>> type;\n";

// With reset(), so that a program can change from one exported pair to any other.
constexpr const char* odeint_plain_controlled =
    R"(  typedef controlled_runge_kutta<::@name@<Parts...>> base;
  struct type : base {
    typedef typename base::value_type Value;
    template <class... More>
    type(Value absolute, Value relative, const More&... more)
        : base(controller_factory<::@name@<Parts...>, base>()(absolute, relative, more...)) {}
    void reset() {}
    template <class... Anything>
    void initialize(const Anything&...) {}
  };
)";

std::string odeint_slope(std::size_t stage) {
  return stage == 0 ? "k1" : fmt::format("k_[{}].m_v", stage - 1);
}

/// to = base + dt * (weights . slopes), in as many sums as odeint's longest makes it take.
std::string odeint_sum(const std::string& to, std::string base, const Vector& weights) {
  constexpr std::size_t longest = 12;
  std::string text;
  std::size_t next = 0;
  do {
    std::vector<std::string> terms;
    std::vector<std::string> types;
    std::vector<std::string> factors;
    if (!base.empty()) {
      terms = {base};
      types = {"Value"};
      factors = {"1"};
    }
    for (; next < weights.size() && terms.size() < longest; ++next) {
      if (weights[next] != 0) {
        terms.push_back(odeint_slope(next));
        types.emplace_back("Time");
        factors.push_back(fmt::format("dt*Value({})", literal(weights[next])));
      }
    }
    text += wrapped(fmt::format("this->m_algebra.for_each{}({}, {},", terms.size() + 1, to,
                                join(terms, ", ")),
                    4) +
            wrapped(fmt::format("typename Operations::template scale_sum{}<{}>({}));", terms.size(),
                                join(types, ", "), join(factors, ", ")),
                    8);
    base = to;
  } while (next < weights.size());
  return text;
}

/// What depends on which of odeint's three kinds of stepper the method is.
struct OdeintKind {
  const char* base;
  std::string step;
  std::string controller;
  std::vector<std::string> how_to_call;
};

OdeintKind odeint_kind(const Exported& method, const Tables& tables) {
  if (!method.is_pair()) {
    return {"explicit_stepper_base",
            odeint_fixed_step,
            "",
            {"    integrate_n_steps(@name@<State>(), f, y, t0, h, steps);", "",
             "To go back in time, give a negative h."}};
  }
  const bool reuses = tables.error_weights.back() != 0;
  OdeintKind kind{
      reuses ? "explicit_error_stepper_fsal_base" : "explicit_error_stepper_base",
      reuses ? odeint_reusing_pair_step : std::string(odeint_fixed_step) + odeint_plain_pair_step,
      filled(odeint_controller,
             {{"controlled", reuses ? odeint_reusing_controlled : odeint_plain_controlled}}),
      {"    auto stepper = make_controlled(tolerance, tolerance, @name@<State>());",
       "    integrate_adaptive(stepper, f, y, t0, t1, first_step);", "",
       "make_controlled takes a largest step after the tolerances. To go back in time, make that",
       "and first_step negative.",
       "odeint's controller is not the one that dagnet measures with, so counts differ."}};
  const Vector estimate = mapped(tables.error_weights, [](double x) { return 0 - x; });
  kind.step = filled(kind.step, {{"last", odeint_slope(tables.stages.stages())},
                                 {"estimate", odeint_sum("error", "", estimate)}});
  if (reuses) {
    kind.how_to_call.emplace_back(
        "A step begins with the last slope of the one before. If you change y, t or f between two\n"
        "calls of do_step or try_step, call the stepper's reset() first.");
  }
  return kind;
}

}  // namespace

std::string export_odeint(const Exported& method) {
  if (method.is_second_order()) {
    return export_odeint_symplectic(method);
  }
  const Tables tables(method);
  const Tableau& tableau = tables.stages;
  const std::string name = method.identifier + "_stepper";
  std::string stages;
  for (std::size_t i = 1; i < tableau.stages(); ++i) {
    stages += odeint_sum("x_.m_v", "in", tableau.a[i]) +
              fmt::format("    f(x_.m_v, {}, t + dt * Value({}));\n", odeint_slope(i),
                          literal(tableau.c[i]));
  }
  const OdeintKind kind = odeint_kind(method, tables);
  return method.header("//", {filled(join(kind.how_to_call, "\n"), {{"name", name}})}) +
         filled(
             odeint_class + kind.controller,
             {{"name", name},
              {"base", kind.base},
              // odeint shortens a step by the power 1 / (the third - 1), so that must be 2 or more.
              {"orders", method.is_pair()
                             ? fmt::format("{0}, {0}, {1}", method.order,
                                           std::max<std::size_t>(method.estimate_order, 2))
                             : std::to_string(method.order)},
              {"step", kind.step},
              {"stages", stages + odeint_sum("out", "in", tableau.b)},
              {"count", std::to_string(tableau.stages())}});
}

}  // namespace dagnet
