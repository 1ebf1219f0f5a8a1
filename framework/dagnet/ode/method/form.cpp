#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/method/form.hpp>

namespace dagnet {
namespace {

using Sum = Form<Expr>::Sum;

/// A node of the graph as a sum, if it is one.
struct Linear {
  explicit Linear(double number) : Linear(Sum{{source::one, 0, number}}) {}
  explicit Linear(std::optional<Sum> parts) : sum(std::move(parts)) {
    if (sum) {
      std::erase_if(*sum, [](const auto& part) { return part.coefficient.is(0); });
    }
  }

  bool is_of_h_alone() const {
    return sum &&
           std::ranges::all_of(*sum, [](const auto& part) { return part.source == source::one; });
  }
  bool is_constant() const {
    return is_of_h_alone() && (sum->empty() || (sum->size() == 1 && sum->front().power == 0));
  }

  std::optional<Sum> sum;
};

/// Keeps the sum sorted by source and power.
void add_part(Sum& sum, const Form<Expr>::Part& added) {
  const auto key = [](const Form<Expr>::Part& part) {
    return std::tuple{part.source, part.power, part.lag};
  };
  const auto place = std::ranges::lower_bound(sum, key(added), {}, key);
  if (place != sum.end() && key(*place) == key(added)) {
    place->coefficient = place->coefficient + added.coefficient;
  } else {
    sum.insert(place, added);
  }
}

/// total + factor * sum, where the factor depends on h alone.
std::optional<Sum> plus_product(Sum total, const Sum& factor, const Sum& sum) {
  constexpr int highest_power = 64;
  for (const auto& scale : factor) {
    for (const auto& part : sum) {
      if (std::abs(scale.power + part.power) > highest_power) {
        return std::nullopt;
      }
      add_part(total, {part.source, scale.power + part.power, scale.coefficient * part.coefficient,
                       part.lag});
    }
  }
  return total;
}

std::optional<Sum> combine(Op op, const Linear& a, const Linear& b) {
  const auto number = [](double value) { return Sum{{source::one, 0, value}}; };
  if (!a.sum || !b.sum) {
    return std::nullopt;
  }
  if (op == Op::add || op == Op::sub) {
    return plus_product(*a.sum, number(op == Op::add ? 1 : -1), *b.sum);
  }
  if (op == Op::neg) {
    return plus_product({}, number(-1), *a.sum);
  }
  if (op == Op::mul && (a.is_of_h_alone() || b.is_of_h_alone())) {
    return a.is_of_h_alone() ? plus_product({}, *a.sum, *b.sum) : plus_product({}, *b.sum, *a.sum);
  }
  if (op == Op::div && b.is_of_h_alone() && b.sum->size() == 1) {
    const auto& divisor = b.sum->front();
    return plus_product({}, {{source::one, -divisor.power, 1 / divisor.coefficient}}, *a.sum);
  }
  return std::nullopt;
}

/// How many powers of h a source needs in a sum that has the units of `whose`.
std::optional<int> units(std::size_t whose, std::size_t source, bool second_order) {
  if (source == whose) {
    return 0;
  }
  if (whose == source::time) {
    return source == source::one ? std::optional(1) : std::nullopt;
  }
  if (source >= source::first_slope) {
    return second_order && whose == source::state ? 2 : 1;
  }
  return whose == source::state && source == source::velocity ? std::optional(1) : std::nullopt;
}

/// Whether holds(part, whose sum it is in, the power that its units ask for) for every part.
template <class T, class Holds>
bool all_parts(const Form<T>& form, Holds holds) {
  bool all = true;
  const auto check = [&](const typename Form<T>::Sum& sum, std::size_t whose) {
    for (const auto& part : sum) {
      const std::optional<int> power = units(whose, part.source, form.second_order);
      all = all && power && holds(part, *power);
    }
  };
  for (const auto& stage : form.stages) {
    if (!stage.is_solve()) {
      check(stage.time, source::time);
      check(stage.argument, source::state);
    }
  }
  for (const auto* sums : {&form.next, &form.estimate}) {
    for (std::size_t i = 0; i < sums->size(); ++i) {
      check((*sums)[i], source::state + i);
    }
  }
  return all;
}

/// How fast a source would move t, if that were one more variable.
template <class T>
class TimeRates {
 public:
  explicit TimeRates(bool second_order) : second_order_(second_order), rates_(source::first_slope) {
    rates_[source::velocity] = second_order ? 1 : 0;
  }

  T of(const typename Form<T>::Part& part) const {
    const bool is_past_slope = part.lag > 0 && part.source >= source::first_slope;
    return part.coefficient * (is_past_slope ? T(second_order_ ? 0 : 1) : rates_[part.source]);
  }

  void add(const typename Form<T>::Stage& stage) {
    T rate = stage.is_solve() || second_order_ ? 0 : 1;
    for (std::size_t k = 0; stage.is_solve() && k < stage.argument.size(); ++k) {
      rate = rate + of(stage.argument[k]);
    }
    rates_.push_back(rate);
  }

 private:
  bool second_order_;
  std::vector<T> rates_;
};

Sum implied_time(const Form<Expr>::Stage& stage, const TimeRates<Expr>& rates) {
  Sum time = stage.is_solve() ? Sum() : Sum{{source::time, 0, 1}};
  for (const auto& part : stage.argument) {
    if (const Expr rate = rates.of(part); !rate.is(0)) {
      add_part(time, {source::one, part.power, rate});
    }
    if (part.source == source::state && part.lag > 0) {
      add_part(time, {source::one, 1, -static_cast<double>(part.lag) * part.coefficient});
    }
  }
  return time;
}

/// Takes the power of h out of a solve's sums. False if they are not as Stage describes them.
bool settle_solve(Form<Expr>::Stage& stage) {
  stage.power = stage.argument.empty() ? 0 : stage.argument[0].power;
  bool fits =
      stage.shift.size() == 1 && stage.shift[0].source == source::one && stage.shift[0].power == 1;
  for (auto& part : stage.argument) {
    part.power -= stage.power;
    fits = fits && part.source >= source::first_slope && part.power == 0;
  }
  for (auto& part : stage.time) {
    part.power -= stage.power;
    fits = fits && part.source == source::one && part.power >= 0;
  }
  return fits;
}

}  // namespace

std::optional<Form<Expr>> read_form(const Exprs& next, const Exprs& estimate, bool second_order,
                                    const std::vector<Remembered>& memory, const Exprs& kept) {
  const Exprs roots = chained(next, estimate, kept);
  Graph* graph = graph_of(roots);
  Form<Expr> form{second_order};
  TimeRates<Expr> rates(second_order);
  bool is_linear = true;
  const auto sum_of = [&](const Linear& value) {
    is_linear = is_linear && value.sum;
    return value.sum.value_or(Sum());
  };
  const auto on_node = [&](Id id, const GraphNode& node, const std::vector<Linear>& x) {
    if (node.op == Op::input) {  // The inputs are t, h, the parts of the state and the memory.
      const std::size_t input = node.operands[0];
      if (input >= 2 + next.size()) {
        const auto [from, lag] = memory[input - 2 - next.size()];
        return Linear(Sum{{from, 0, 1, lag}});
      }
      return Linear(input == 1 ? Sum{{source::one, 1, 1}}
                               : Sum{{input == 0 ? source::time : input, 0, 1}});
    }
    return Linear(std::ranges::all_of(x, &Linear::is_constant)
                      ? Sum{{source::one, 0, graph->expr(id)}}
                      : combine(node.op, x[0], x[1]));
  };
  const auto on_call = [&](Id, const Call& call, const std::vector<Linear>& x) {
    const bool has_time = !graph->expr(call.arguments[0]).is(no_time);
    Form<Expr>::Stage stage{has_time ? sum_of(x[0]) : Sum(), sum_of(x[1])};
    if (x.size() > 2) {
      stage.shift = sum_of(x[2]);
      is_linear = settle_solve(stage) && is_linear;
    }
    stage.time = has_time ? stage.time : implied_time(stage, rates);
    rates.add(stage);
    form.stages.push_back(stage);
    return std::vector{Linear(Sum{{source::first_slope + form.stages.size() - 1, stage.power, 1}})};
  };
  const std::vector<Linear> outputs = fold<Linear>(roots, on_node, on_call);
  for (const Linear& output : std::span(outputs).first(next.size() + estimate.size())) {
    (form.next.size() < next.size() ? form.next : form.estimate).push_back(sum_of(output));
  }
  const bool has_series = all_parts(form, [](const auto& part, int power) {
    return power == 0 ? part.power == 0 : part.power >= power;
  });
  return is_linear && has_series ? std::optional(std::move(form)) : std::nullopt;
}

Form<double> form_at(const Form<Expr>& form, std::span<const double> weights) {
  return form.with(evaluate(form.coefficients(), {}, weights));
}

bool keeps_time(const Form<double>& form) {
  TimeRates<double> rates(form.second_order);
  return std::ranges::all_of(form.stages, [&](const Form<double>::Stage& stage) {
    std::map<int, double> gaps{{0, stage.is_solve() ? 0 : -1}};
    double size = 1;
    for (const auto& part : stage.time) {
      gaps[part.power] += part.coefficient;
    }
    for (const auto& part : stage.argument) {
      gaps[part.power] -= rates.of(part);
      gaps[1] +=
          part.source == source::state ? static_cast<double>(part.lag) * part.coefficient : 0;
      size += std::abs(rates.of(part));
    }
    rates.add(stage);
    return std::ranges::all_of(
        gaps, [&](const auto& gap) { return std::abs(gap.second) <= 1e-12 * size; });
  });
}

template <class T>
bool is_homogeneous(const Form<T>& form) {
  return all_parts(form, [](const auto& part, int power) { return part.power == power; });
}

template bool is_homogeneous(const Form<double>&);
template bool is_homogeneous(const Form<Expr>&);

}  // namespace dagnet
