// The form of a step that is linear in its state and slopes: every argument of a problem node, and
// every output, as a sum of coefficient * h^power * source. It generalises a Butcher tableau.
#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/graph.hpp>

namespace dagnet {

/// What a term multiplies. The value of stage i is the source `first_slope + i`.
namespace source {
constexpr std::size_t one = 0;
constexpr std::size_t time = 1;
constexpr std::size_t state = 2;  ///< In a step of second order, the position.
constexpr std::size_t velocity = 3;
constexpr std::size_t first_slope = 4;
}  // namespace source

/// What a step remembers in one place: a source, as it was so many steps before.
struct Remembered {
  std::size_t source;
  std::size_t lag;

  bool operator==(const Remembered&) const = default;
};

/// Coefficients are doubles, exact fractions, or expressions of weights.
template <class T>
struct Form {
  struct Part {
    std::size_t source;
    int power;
    T coefficient;
    std::size_t lag = 0;  ///< The source is that of so many steps before.
  };
  using Sum = std::vector<Part>;

  /// An evaluation, or a solve. The argument of a solve is h^power times a sum of slopes. Its sums
  /// and its value are kept without that factor, so the value has the units of a slope too.
  struct Stage {
    Sum time;  ///< Of a solve, its dt.
    Sum argument;
    Sum shift = {};  ///< Of a solve, its s: one part, which is a multiple of h.
    int power = 0;

    bool is_solve() const { return !shift.empty(); }
  };

  bool second_order = false;
  std::vector<Stage> stages = {};
  std::vector<Sum> next = {};  ///< The state, or the position and the velocity.
  std::vector<Sum> estimate = {};

  /// Calls visit(coefficient) for each, always in the same order.
  template <class Self, class Visit>
  static void for_each(Self& form, Visit visit) {
    const auto visit_sum = [&](auto& sum) {
      for (auto& part : sum) {
        visit(part.coefficient);
      }
    };
    for (auto& stage : form.stages) {
      visit_sum(stage.time);
      visit_sum(stage.argument);
      visit_sum(stage.shift);
    }
    for (auto* sums : {&form.next, &form.estimate}) {
      for (auto& sum : *sums) {
        visit_sum(sum);
      }
    }
  }

  bool has_solves() const { return std::ranges::any_of(stages, &Stage::is_solve); }

  std::vector<T> coefficients() const {
    std::vector<T> all;
    for_each(*this, [&](const T& coefficient) { all.push_back(coefficient); });
    return all;
  }

  /// The same form, with these in place of its coefficients().
  template <class U>
  Form<U> with(const std::vector<U>& values) const {
    const auto blank = [](const Sum& sum) {
      return mapped(sum, [](const Part& p) {
        return typename Form<U>::Part{p.source, p.power, U(), p.lag};
      });
    };
    Form<U> other{second_order,
                  mapped(stages,
                         [&](const Stage& stage) {
                           return typename Form<U>::Stage{blank(stage.time), blank(stage.argument),
                                                          blank(stage.shift), stage.power};
                         }),
                  mapped(next, blank), mapped(estimate, blank)};
    Form<U>::for_each(other, [&, k = std::size_t{0}](U& value) mutable { value = values[k++]; });
    return other;
  }

  /// The time of a stage, as a share of h.
  T time_of(std::size_t stage) const { return at(stages[stage].time, source::one, 1); }

  /// The coefficient of h^power * source, over all lags.
  static T at(const Sum& sum, std::size_t source, int power) {
    T total(0);
    for (const Part& part : sum) {
      if (part.source == source && part.power == power) {
        total = total + part.coefficient;
      }
    }
    return total;
  }

  /// The second solution of a pair: the next state plus the estimate.
  Form embedded() const {
    Form other{second_order, stages, next};
    for (std::size_t i = 0; i < estimate.size(); ++i) {
      append(other.next[i], estimate[i]);
    }
    return other;
  }
};

/// Stands for the time of a problem node that is not given one.
constexpr double no_time = 1e308;

/// Reads the form off the outputs of a Step, which takes its state whole. There is none if the step
/// is not linear, not a polynomial in h, or has a term with fewer powers of h than its units ask
/// for: such a step has no series in trees. A stage that has `no_time` gets the time that its
/// argument implies. `kept` are the step's values for its memory.
std::optional<Form<Expr>> read_form(const Exprs& next, const Exprs& estimate, bool second_order,
                                    const std::vector<Remembered>& memory = {},
                                    const Exprs& kept = {});

Form<double> form_at(const Form<Expr>& form, std::span<const double> weights);

/// Whether each stage has the time that its argument implies, so that t is a variable like another.
bool keeps_time(const Form<double>& form);

/// Whether every term has just the power of h that its units ask for.
template <class T>
bool is_homogeneous(const Form<T>& form);

}  // namespace dagnet
