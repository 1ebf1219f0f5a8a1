#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>
#include <dagnet/ode/problem/sensitivities.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

using Names = std::vector<std::string>;

[[noreturn]] void refuse_sensitivities(const std::string& message) {
  throw OptionError("sensitivities", message);
}

bool stands_for(const std::string& given, const std::string& name) {
  return name == given || name.starts_with(given + "[");
}

/// The problem again, with a parameter that varies for each thing that derivatives are taken by.
class Varied {
 public:
  Varied(const Problem& given, const Names& by, const Registry& registry) : given_(given) {
    ProblemText text = given.text();
    text.exact.clear();
    for (const std::string& name : by) {
      add(name, text);
    }
    if (given.size() * (1 + names.size()) > limits::states) {
      refuse_sensitivities(fmt::format("they would pass the limit of {} in the state; name fewer",
                                       count_of(limits::states, "value")));
    }
    // Where a slope at 0 does not point below it, `nonnegative` is no part of the equation.
    const Names declared = std::exchange(text.nonnegative, {});
    problem_.emplace(text, registry, limits::states);
    for (std::size_t i = 0, c = 0; !declared.empty() && i < text.state.size();
         c += text.lengths[i++]) {
      const auto signs = std::span(problem_->signs()).subspan(c, text.lengths[i]);
      const bool stays = std::ranges::all_of(signs, [](const Sign& own) { return own.side > 0; });
      if (std::ranges::count(declared, text.state[i]) > 0) {
        (stays ? keep_signs : text.nonnegative).push_back(text.state[i]);
      }
    }
    if (!text.nonnegative.empty()) {
      problem_.emplace(std::move(text), registry, limits::states);
    }
  }

  const Problem& problem() const { return problem_.value(); }

  /// The problem's point, from one that has an offset for each name after the given parameters.
  Point point_at(const Point& point) const {
    const auto value_of = [&](const Parameter& own) {
      const Parameter* read = find_named(given_.parameters, own.name);
      const Expr value =
          read != nullptr
              ? point.parameters[static_cast<std::size_t>(read - given_.parameters.data())]
              : own.range.low;
      const auto offset = places_.find(own.name);
      return offset == places_.end() ? value : value + offsets_in(point)[offset->second];
    };
    return {point.t, slice(point.state, 0, given_.size()), mapped(problem().parameters, value_of)};
  }

  std::span<const Expr> offsets_in(const Point& point) const {
    return std::span(point.parameters).subspan(given_.parameters.size(), names.size());
  }

  /// Of a problem with the given one's parameters, and the equation of this one.
  ProblemText text_of(const Problem& equation) const {
    ProblemText text = equation.text();
    text.parameters = chained(given_.parameters, given_.constants);
    text.interval = equation.axis.outer(equation.interval);
    text.max_step = &equation == &problem() ? given_.max_step : infinity;
    text.scale_is_auto = false;
    text.nonnegative = keep_signs;
    text.sensitivities = names;
    return text;
  }

  Names names;
  Vector sizes;
  Names keep_signs;

 private:
  void add(const std::string& name, ProblemText& text) {
    const auto take = [&](const std::string& shown, const std::string& parameter, double size) {
      if (places_.emplace(parameter, names.size()).second) {
        names.push_back(shown);
        sizes.push_back(std::abs(size) > 1e-300 ? std::abs(size) : 1);
      }
    };
    if (Parameter* own = find_named(text.parameters, name);
        own != nullptr && find_named(given_.text().parameters, name) != nullptr) {
      own->is_read = true;
      take(
          name, name,
          own->distribution ? own->distribution->median() : (own->range.low + own->range.high) / 2);
      return;
    }
    if (std::ranges::none_of(given_.state,
                             [&](const auto& own) { return stands_for(name, own); })) {
      refuse_sensitivities(
          find_named(text.constants, name.substr(0, name.find('['))) != nullptr
              ? fmt::format("{} is a constant. Write it under 'parameters'", quote(name))
              : fmt::format(
                    "{} is no parameter and no variable; {}", quote(name),
                    suggest(name, chained(names_of(given_.text().parameters), text.state))));
    }
    const Vector first = given_.initial(given_.middle_member());
    for (std::size_t i = 0, c = 0; i < text.state.size(); ++i) {
      for (std::size_t k = 0; k < text.lengths[i]; ++k, ++c) {
        const std::string offset = fmt::format("first_value_offset_{}", c);
        if (stands_for(name, given_.state[c]) && !places_.contains(offset)) {
          text.parameters.push_back({offset, {0, 0}, true});
          text.constants.push_back({offset + "_place", Vector(text.lengths[i])});
          text.constants.back().values[k] = 1;
          text.first_value(i) =
              fmt::format("{0} + {1} * {1}_place", enclosed(text.first_value(i)), offset);
          take(given_.state[c], offset, first[c]);
        }
      }
    }
  }

  /// Once only, since formulas may not nest deeply.
  static std::string enclosed(const std::string& formula) {
    return formula.ends_with("_place") ? formula : "(" + formula + ")";
  }

  const Problem& given_;
  std::optional<Problem> problem_;
  std::map<std::string, std::size_t> places_;  ///< Of the parameters that have offsets.
};

/// The equation at a point whose offsets are inputs, to tell what depends on them.
class Dependence {
 public:
  Dependence(const Problem& given, const Varied& varied)
      : first_offset_(1 + given.size() + given.parameters.size()) {
    Point point = given.unrolled().point_in(graph_);
    point.parameters =
        graph_.inputs(1 + given.size(), given.parameters.size() + varied.names.size());
    equation = varied.problem().written(varied.point_at(point));
    const auto moves_dose = [&](const Dose& dose) {
      return moves({dose.first, dose.every, dose.duration});
    };
    const Switches& switches = varied.problem().switches;
    const bool moves_jumps =
        !equation.events.events.empty() || std::ranges::any_of(equation.events.doses, moves_dose);
    has_moving_moments_ = moves_jumps || switches.depend_on_state() || switches.breaks_vary();
    const std::vector<std::size_t>& algebraic = given.mass().algebraic;
    if (std::ranges::find_first_of(given.delayed(), algebraic) != given.delayed().end() &&
        (moves(equation.lags) || uses_columns(equation.lags, 1, given.size()))) {
      refuse_sensitivities(
          "they cannot follow a lag that depends on them, if an algebraic variable is delayed. "
          "Take differences of members");
    }
    if (given.text().has_queue()) {
      refuse_sensitivities(
          "they cannot follow events that have a delay or an order. Take differences of members");
    }
    if (moves(equation.events.interval)) {
      refuse_sensitivities("the interval depends on one of them; give it ends that do not");
    }
    if (given.has_delays() && given.text().has_jumps() &&
        (moves_jumps || moves(equation.lags) || uses_columns(equation.lags, 1, given.size()))) {
      refuse_sensitivities(
          "they cannot follow a delay across events, nor across doses if it or their times depend "
          "on them. Take differences of members");
    }
  }

  bool moves(const Exprs& roots) const {
    const std::vector<std::size_t> inputs = leaves_of(roots, Op::input);
    return !inputs.empty() && inputs.back() >= first_offset_;
  }

  /// An extreme has the derivatives of its formula, unless it lies in a corner that moves.
  bool has_derivatives(const SummaryRule& summary) const {
    using enum SummaryKind;
    const auto is_corner = [&](Id id) {
      const Op op = graph_.node(id).op;
      return op == Op::min || op == Op::max || op == Op::clip || op == Op::less ||
             op == Op::less_equal || op == Op::sign || op == Op::floor || op == Op::ceil ||
             op == Op::mod || (op == Op::abs && summary.kind == min);
    };
    if (summary.kind == max || summary.kind == min) {
      return !moves({summary.from, summary.to}) && !has_moving_moments_ &&
             std::ranges::none_of(graph_.reachable({&summary.value, 1}), is_corner);
    }
    return summary.kind == first || ((summary.kind == value || summary.kind == integral) &&
                                     !moves({summary.from, summary.to}));
  }

  LoweredEquation equation;

 private:
  Graph graph_;
  std::size_t first_offset_;
  bool has_moving_moments_;
};

/// What a problem with derivatives carries along.
struct Carried {
  Matrix directions;  ///< A row for each derivative, with those of the offsets.
  Names labels;       ///< Of those. They are empty if it only serves the adjoint method.
  Vector sizes;
  std::vector<std::size_t> summaries = {};
  // Those that the adjoint method fills in.
  Names later_outputs = {};
  Names later_summaries = {};
};

ProblemText text_with(ProblemText text, const Problem& equation, const Carried& carried) {
  for (std::size_t d = 0; d < carried.directions.rows; ++d) {
    const auto name = [&](const std::string& of) {
      return carried.labels.empty() ? "d(" + of + ")" : derivative_name(of, carried.labels[d]);
    };
    append(text.state, mapped(equation.state, name));
    append(text.outputs, mapped(equation.outputs, [&](const auto& own) {
             return Definition{name(own), ""};
           }));
    for (const std::size_t k : carried.summaries) {
      text.summaries.push_back({name(text.summaries[k].name), text.summaries[k].kind});
    }
  }
  text.lengths.resize(text.state.size(), 1);
  append(text.outputs, mapped(carried.later_outputs, [](const auto& name) {
           return Definition{name, ""};
         }));
  append(text.summaries, mapped(carried.later_summaries, [](const auto& name) {
           return SummaryText{name, SummaryKind::value};
         }));
  return text;
}

Problem with_derivatives(const Varied& varied, const Problem& equation, const Carried& carried) {
  const std::size_t size = equation.size();
  const auto lower = [&](const Point& point) {
    const Point own = varied.point_at(point);
    LoweredEquation plain = equation.written(own);
    plain.scale = equation.scale(own);
    LoweredEquation all = plain;
    const Exprs roots =
        chained(plain.rhs, plain.initial, plain.outputs, plain.events.compartments,
                mapped(carried.summaries, [&](auto k) { return plain.events.summaries[k].value; }));
    for (std::size_t d = 0; d < carried.directions.rows; ++d) {
      const Exprs direction = chained(Exprs(), carried.directions.row(d));
      const Exprs tangents = push_forward_with_delays(
          roots, chained(own.state, varied.offsets_in(point)),
          chained(slice(point.state, (1 + d) * size, size), direction), (1 + d) * size);
      auto take = [&, done = std::size_t{0}](std::size_t count) mutable {
        return slice(tangents, std::exchange(done, done + count), count);
      };
      append(all.rhs, take(size));
      append(all.initial, take(size));
      append(all.outputs, take(plain.outputs.size()));
      append(all.events.compartments, take(plain.events.compartments.size()));
      for (const std::size_t k : carried.summaries) {
        SummaryRule& summary = all.events.summaries.emplace_back(plain.events.summaries[k]);
        summary.value = take(1)[0];
        summary.derivative_of = k;
        summary.derivative = d;
      }
      append(all.scale, mapped(plain.scale, [&](Expr x) { return x / carried.sizes[d]; }));
      all.events.seeds.push_back(
          chained(Exprs(point.parameters.size() - direction.size()), direction));
    }
    all.outputs.resize(all.outputs.size() + carried.later_outputs.size());
    all.own_size = size;
    all.derivatives = carried.directions.rows;
    return all;
  };
  Problem found(text_with(varied.text_of(equation), equation, carried), lower, varied.names.size());
  if (equation.equilibration) {
    found.equilibration = std::make_shared<Problem>(with_derivatives(
        varied, *equation.equilibration, {carried.directions, carried.labels, carried.sizes}));
  }
  return found;
}

/// The places of the names that are wanted. That may be by the name of a derivative.
std::vector<std::size_t> wanted_among(const Names& names, const Names& wanted) {
  std::vector<std::size_t> places;
  for (std::size_t k = 0; k < names.size(); ++k) {
    const auto means_it = [&](const std::string& one) {
      return stands_for(one, names[k]) || one.starts_with("d(" + names[k] + ")/");
    };
    places.insert(places.end(), wanted.empty() || std::ranges::any_of(wanted, means_it) ? 1 : 0, k);
  }
  return places;
}

/// `of_row` counts the components and then the outputs.
AdjointProblem adjoint_problem(const Varied& varied, const std::vector<std::size_t>& of_row,
                               const std::vector<std::size_t>& summaries,
                               const std::vector<SummaryRule>& rules) {
  const Problem& equation = varied.problem();
  ProblemText text = varied.text_of(equation);
  std::erase_if(text.parameters, [](const Parameter& own) { return !own.varies(); });
  text.parameters.resize(text.parameters.size() + varied.names.size() + 1, {"", {0, 0}, true});
  text.nonnegative.clear();
  text.outputs.resize(of_row.size() + summaries.size());
  std::vector<Range> windows;
  for (const std::size_t k : summaries) {
    const auto [low, high] = std::minmax(
        {equation.axis.inner(rules[k].from.number()), equation.axis.inner(rules[k].to.number())});
    windows.push_back({low, high});
    text.state.resize(text.state.size() + (rules[k].kind == SummaryKind::integral ? 1 : 0));
  }
  text.lengths.resize(text.state.size(), 1);
  const auto lower = [&](const Point& point) {
    const Point own = varied.point_at(point);
    const LoweredEquation plain = equation.written(own);
    const Exprs row = chained(own.state, plain.outputs);
    LoweredEquation all{plain.rhs,
                        plain.initial,
                        Exprs(point.state.size(), 1),
                        {},
                        mapped(of_row, [&](std::size_t k) { return row[k]; })};
    for (const std::size_t k : summaries) {
      const SummaryRule& summary = plain.events.summaries[k];
      const bool is_integral = summary.kind == SummaryKind::integral;
      all.outputs.push_back(is_integral ? point.state[all.rhs.size()] : summary.value);
      if (is_integral) {
        all.rhs.push_back(
            where(point.parameters.back(), equation.axis.direction * summary.value, 0));
      }
    }
    all.initial.resize(point.state.size());
    return all;
  };
  return {{std::move(text), lower},
          equation.size(),
          varied.names.size(),
          varied.sizes,
          std::move(windows)};
}

/// Null where it does not apply, or does not pay.
std::optional<Sensitivities> by_adjoint(const Varied& varied, const SensitivityRequest& request,
                                        std::vector<std::size_t> summaries,
                                        const std::vector<SummaryRule>& rules) {
  // It costs as much as a few derivatives, and so many more for each result.
  constexpr std::size_t derivatives_for_result = 4;
  const Problem& equation = varied.problem();
  const Names row = chained(equation.state, equation.outputs);
  const std::vector<std::size_t> of_row =
      wanted_among(request.times > 0 ? row : Names(), request.of);
  const auto has_fixed_time = [&](std::size_t k) {
    return (rules[k].kind == SummaryKind::integral || rules[k].kind == SummaryKind::value) &&
           rules[k].from.is_number() && rules[k].to.is_number();
  };
  const std::size_t results = of_row.size() * request.times.value_or(0) + summaries.size();
  if (!request.times || varied.names.size() < derivatives_for_result * (results + 1) ||
      equation.beyond_reference() || equation.text().has_jumps() || equation.interval_varies() ||
      !std::ranges::all_of(summaries, has_fixed_time)) {
    return std::nullopt;
  }
  Carried carried{Matrix(0, varied.names.size()), {}, {1}};
  Random random(0, "direction");
  carried.directions.append_row(
      mapped(varied.sizes, [&](double size) { return size * random.uniform(-1, 1); }));
  carried.summaries = summaries;
  for (const std::string& by : varied.names) {
    append(carried.later_outputs,
           mapped(of_row, [&](auto k) { return derivative_name(row[k], by); }));
    append(carried.later_summaries, mapped(summaries, [&](auto k) {
             return derivative_name(equation.text().summaries[k].name, by);
           }));
  }
  Problem problem = with_derivatives(varied, equation, carried);
  const auto system =
      HybridSystem::of(problem, {.summaries = !summaries.empty(), .switches = true});
  if (system && !system->comparisons().empty()) {
    return std::nullopt;
  }
  return Sensitivities{
      std::move(problem),
      std::make_shared<AdjointProblem>(adjoint_problem(varied, of_row, summaries, rules)),
      carried.sizes,
      {}};
}

}  // namespace

std::string derivative_name(const std::string& of, const std::string& by) {
  return fmt::format("d({})/d({})", of, by);
}

Sensitivities with_sensitivities(const Problem& problem, const SensitivityRequest& request,
                                 bool with_summaries, const Registry& registry) {
  const Varied varied(problem, request.by, registry);
  const Dependence dependence(problem, varied);
  const std::vector<SummaryRule>& rules = dependence.equation.events.summaries;
  const Names names = with_summaries ? names_of(problem.text().summaries) : Names();
  std::vector<std::size_t> summaries;
  Names left_out;
  for (const std::size_t k : wanted_among(names, request.of)) {
    dependence.has_derivatives(rules[k]) ? summaries.push_back(k) : left_out.push_back(names[k]);
  }
  std::optional<Sensitivities> found = by_adjoint(varied, request, summaries, rules);
  if (!found) {
    const Carried all{identity(varied.names.size()), varied.names, varied.sizes, summaries};
    found = {with_derivatives(varied, varied.problem(), all), nullptr, varied.sizes, {}};
  }
  found->left_out = std::move(left_out);
  return std::move(*found);
}

}  // namespace dagnet
