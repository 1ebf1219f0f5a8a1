#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <string_view>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/faults.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/checks.hpp>
#include <dagnet/ode/problem/implicit/constraints.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>
#include <dagnet/ode/problem/population.hpp>
#include <dagnet/ode/problem/problem.hpp>
#include <dagnet/ode/problem/sizes.hpp>
#include <dagnet/ode/problem/text/scope.hpp>

namespace dagnet {
namespace {

Vector flatten(double t, const Vector& state, std::span<const double> parameters) {
  return chained(Vector{t}, state, parameters);
}

}  // namespace

Problem::Problem(ProblemText text_given, std::size_t most_unrolled)
    : name(text_given.name),
      description(text_given.description),
      axis(text_given.interval),
      interval(axis.inner(text_given.interval)),
      max_step(text_given.max_step) {
  text_given.lengths.resize(text_given.state.size(), 1);
  text_ = std::make_shared<const ProblemText>(std::move(text_given));
  for (const Parameter& parameter : text_->parameters) {
    (parameter.varies() ? parameters : constants).push_back(parameter);
  }
  outputs = names_of(text_->outputs);
  const bool takes_components = text_->rhs_node || !text_->network.nodes.empty() ||
                                text_->has_jumps() || !text_->summaries.empty() ||
                                !text_->mass.empty() || text_->equilibrate ||
                                dagnet::has_delays(*text_) || text_->is_to_fit;
  name_components(takes_components ? limits::states : most_unrolled);
}

Problem::Problem(ProblemText text_given, const Registry& registry, std::size_t most_unrolled)
    : Problem(std::move(text_given), most_unrolled) {
  const ProblemText& given = text();
  Mistakes mistakes;
  const auto network =
      std::make_shared<ProblemNetwork>(given, registry, graph_, 1 + size() + parameters.size());
  network_ = network;
  append(parameters, mapped(weights().entry_names(), [](const std::string& entry) {
           return Parameter{entry, {-infinity, infinity}};
         }));
  Scope scope(given, point_in(*graph_), is_field() ? graph_.get() : nullptr, *network, registry,
              mistakes);
  LoweredEquation equation = lower_all(given, scope, mistakes);
  const std::map<std::string, Expr> settling = scope.lower_equilibrate();
  if (mistakes.errors.empty() && !equation.events.interval.empty()) {
    settle_interval(equation.events.interval);
  }
  exact_ =
      given.exact.empty() ? Exprs() : axis.rebased(scope.lower_without_state("exact", given.exact));
  for (const Definition& invariant : given.invariants) {
    invariants.push_back(invariant.name);
    append(invariants_,
           axis.rebased({scope.lower_scalar({"invariants", invariant.name}, invariant.formula)}));
  }
  mistakes.throw_if_any();
  unclamped_ = equation;
  keep_nonnegative(equation);
  adopt(equation, [&](std::size_t part, std::optional<std::size_t> input) {
    const std::size_t variable = is_field() ? part : variable_of(part, given.lengths);
    return given.rhs_node ? "" : scope.term_with(given.rhs[variable], input);
  });
  if (has_delays() && (axis.direction < 0 || given.equilibrate)) {
    throw MistakeError(
        given.equilibrate
            ? Mistake{{"equilibrate"},
                      "no steady state is sought for an equation with delays",
                      "begin the interval earlier, and let the state settle there"}
            : Mistake{{"interval"}, "delays need a time that runs forward", "swap its ends"});
  }
  if (given.equilibrate) {
    add_equilibration(settling, registry);
  }
  if (!given.is_to_fit) {
    check_problem(*this);
  }
  if (has_constraints()) {
    check_constraints(*this);
  }
}

LoweredEquation Problem::lower_all(const ProblemText& given, Scope& scope,
                                   Mistakes& mistakes) const {
  LoweredEquation equation = scope.lower_equation();
  equation.mass = mass_of_algebraic(given);
  std::vector<Requirement> of_mass;
  if (const std::vector<Exprs> rows = scope.lower_mass();
      !rows.empty() && mistakes.errors.empty()) {
    equation.mass = reduce_mass(*this, rows, equation.rhs, of_mass);
  }
  Exprs slopes = equation.rhs;
  for (const std::size_t c : is_field() ? std::vector<std::size_t>() : equation.mass.algebraic) {
    slopes.resize(size());
    slopes[c] = 1;  // It only tells that they move.
  }
  equation.events = lower_events(given, scope, state, slopes, mistakes);
  append(equation.events.requirements, of_mass);
  if (mistakes.errors.empty()) {
    scope.finish_delays(equation);
    for (Event& event : equation.events.events) {
      const Point point = point_in(*graph_);
      const Expr begin = given.interval_formulas.empty() ? given.interval.low : point.t;
      event.fires_at_start = event.fires_at_start &&
                             !substitute(Exprs{event.condition},
                                         columns_of({begin, equation.initial, point.parameters}))[0]
                                  .is(0);
    }
  }
  return equation;
}

/// Its time stands still at the beginning, and it gets no doses.
void Problem::add_equilibration(const std::map<std::string, Expr>& values,
                                const Registry& registry) {
  ProblemText settling = text();
  settling.doses.clear();
  settling.summaries.clear();
  settling.breaks.clear();
  settling.max_step = infinity;
  Mistakes mistakes;
  ProblemNetwork network(settling, registry, graph_, 1 + size() + first_weight());
  Scope scope(settling, point_in(*graph_), nullptr, network, registry, mistakes, values);
  LoweredEquation equation = lower_all(settling, scope, mistakes);
  mistakes.throw_if_any();
  const Expr begin = interval_varies_ ? written_.events.interval[0] : axis.outer(interval.low);
  for (std::size_t k = 0; k < equation.events.events.size(); ++k) {
    // Nothing turns such a condition true between the end of the settling and the beginning.
    const Expr condition = written_.events.events[k].condition;
    if (is_same(condition, equation.events.events[k].condition) &&
        !uses_columns({&condition, 1}, 0, 0)) {
      written_.events.events[k].fires_at_start = unclamped_.events.events[k].fires_at_start = false;
    }
  }
  // It settles forward in time, whichever way the interval runs.
  equation.events.interval.clear();
  settling.interval = {0, interval.high - interval.low};
  settling.parameters = parameters;
  settling.equilibrate.reset();
  settling.scale_is_auto = false;
  auto found = std::make_shared<Problem>(std::move(settling), [&](const Point& point) {
    const Expr t = substitute(Exprs{begin}, columns_of(point))[0];
    const Exprs columns = chained(columns_of({t, point.state, point.parameters}), Exprs{point.t});
    return equation.transformed([&](const Exprs& own) { return substitute(own, columns); });
  });
  found->network_ = network_;
  equilibration = std::move(found);
}

std::optional<std::string> Problem::beyond_reference() const {
  if (needs_bdf()) {
    return has_constraints() ? "constraints" : "delays";
  }
  if (text_->has_queue() || std::ranges::any_of(written_.events.events, &Event::fires_at_start)) {
    return text_->has_queue() ? "events that have a delay or an order"
                              : "an event that may fire at the start";
  }
  return equilibration ? std::optional("'equilibrate'") : std::nullopt;
}

Problem::Problem(ProblemText text_given, const std::function<LoweredEquation(const Point&)>& lower,
                 std::size_t offsets)
    : Problem(std::move(text_given), limits::states) {
  Point point = point_in(*graph_);
  offsets_ = offsets;
  point.parameters = graph_->inputs(1 + size(), parameters.size() + offsets);
  unclamped_ = lower(point);
  LoweredEquation equation = offsets > 0 ? unclamped(point_in(*graph_)) : unclamped_;
  if (!equation.events.interval.empty()) {
    settle_interval(equation.events.interval);
  }
  keep_nonnegative(equation);
  adopt(std::move(equation));
}

void Problem::settle_interval(const Exprs& ends) {
  const Vector middle = evaluate(ends, flatten(0, Vector(size()), middle_member()), {});
  if (!(std::abs(middle[1] - middle[0]) < 1e100)) {
    throw MistakeError(Mistake{{"interval"},
                               "the interval is not finite" + describe_member(middle_member()),
                               "mend its formulas"});
  }
  axis = TimeAxis({middle[0], middle[1]});
  interval = axis.inner({middle[0], middle[1]});
  interval_varies_ = graph_of(ends) != nullptr;
}

Range Problem::interval_of(std::span<const double> member) const {
  if (!interval_varies_) {
    return interval;
  }
  const Vector ends = evaluate(written_.events.interval, flatten(0, Vector(size()), member), {});
  return axis.inner({ends[0], ends[1]});
}

std::optional<Mistake> Problem::mistake_of(std::span<const double> member) const {
  const std::vector<Requirement>& all = written_.events.requirements;
  const Vector hold = evaluate(mapped(all, std::mem_fn(&Requirement::holds)),
                               flatten(0, Vector(size()), member), {});
  if (const auto broken = std::ranges::find(hold, 0); broken != hold.end()) {
    return all[static_cast<std::size_t>(broken - hold.begin())].otherwise;
  }
  if (const Range own = interval_of(member); !(own.low <= own.high && own.high < infinity)) {
    return Mistake{{"interval"},
                   "the interval is not finite, or runs the other way than the middle member's",
                   "mend its ends, or solve such members apart"};
  }
  return std::nullopt;
}

void Problem::adopt(LoweredEquation equation, const FindTerm& term_with) {
  written_ = std::move(equation);
  rhs_ = mapped(axis.rebased(written_.rhs), [&](Expr slope) { return axis.direction * slope; });
  initial_ = axis.rebased(written_.initial);
  outputs_ = axis.rebased(written_.outputs);
  const FindTerm no_text = [](std::size_t, std::optional<std::size_t>) { return ""; };
  second_order = find_second_order(is_field() ? text_->state : state, point_in(*graph_).state,
                                   written_.rhs, term_with ? term_with : no_text);
  const auto inner = [&](Expr t) { return axis.direction * (t - axis.origin); };
  const std::vector<Vector> members = distinct(
      filtered(std::vector{middle_member(), member_at(&Range::low), member_at(&Range::high)},
               [](const Vector& member) { return all_finite(member); }));
  read_parameters_.clear();
  for (const std::size_t input : leaves_of(rhs_, Op::input)) {
    read_parameters_.insert(read_parameters_.end(), input > size() ? 1 : 0, input - 1 - size());
  }
  if (has_delays()) {
    Exprs all;
    written_.transformed([&](const Exprs& roots) {
      append(all, roots);
      return roots;
    });
    std::set<std::size_t> read;  // Events may need the past of any derivative of these.
    for (const std::size_t c : delayed_components(all)) {
      for (std::size_t d = 0; d <= derivatives(); ++d) {
        read.insert(c % own_size() + d * own_size());
      }
    }
    delayed_.assign(read.begin(), read.end());
  }
  if (needs_bdf()) {
    second_order = {.obstacle = "it has constraints or delays"};
  }
  switches = Switches(chained(rhs_, axis.rebased(written_.watched)), mapped(written_.breaks, inner),
                      size(), {interval, members, text_->max_step == infinity});
  max_step = std::min(text_->max_step, switches.longest_step());
}

bool Problem::is_nonnegative(std::size_t part) const {
  const std::vector<std::string>& names = text_->nonnegative;
  return !names.empty() &&
         std::ranges::count(
             names, text_->state[is_field() ? part : variable_of(part, text_->lengths)]) > 0;
}

void Problem::keep_nonnegative(LoweredEquation& equation) const {
  if (text_->nonnegative.empty()) {
    return;
  }
  const Point point = point_in(*graph_);
  Point clamped = point;
  for (std::size_t part = 0; part < parts.size(); ++part) {
    const Expr y = point.state[part];
    clamped.state[part] = is_nonnegative(part) ? where(compute(Op::less, y, 0), 0, y) : y;
  }
  equation.rhs = substitute(equation.rhs, columns_of(clamped));
  equation.outputs = substitute(equation.outputs, columns_of(clamped));
  for (std::size_t part = 0; part < parts.size(); ++part) {
    Expr& slope = equation.rhs[part];
    const Expr falls_below = compute(Op::less_equal, point.state[part], 0) *
                             compute(Op::less, axis.direction * slope, 0);
    slope = is_nonnegative(part) ? where(falls_below, 0, slope) : slope;
  }
}

const std::vector<Sign>& Problem::signs() const {
  std::call_once(later_->has_signs, [&] { later_->signs = find_signs(*this); });
  return later_->signs;
}

const std::vector<ConservedSum>& Problem::conserved_sums() const {
  std::call_once(later_->has_sums, [&] { later_->sums = find_conserved_sums(text()); });
  return later_->sums;
}

void Problem::name_components(std::size_t most_unrolled) {
  const ProblemText& given = text();
  if (given.state.empty()) {
    throw MistakeError(
        Mistake{{"state"}, "the state is empty", "name its variables, like 'state: [x, v]'"});
  }
  const std::size_t count = total_of(given.lengths);
  if (count > limits::states) {
    throw MistakeError(Mistake{{"state"},
                               fmt::format("the state has {}, which passes the limit of {}",
                                           count_of(count, "value"), with_commas(limits::states)),
                               "take a coarser grid"});
  }
  for (std::size_t i = 0; i < given.state.size(); ++i) {
    for (std::size_t k = 0; k < given.lengths[i]; ++k) {
      state.push_back(given.lengths[i] == 1 ? given.state[i]
                                            : fmt::format("{}[{}]", given.state[i], k));
    }
  }
  parts = count > most_unrolled ? given.lengths : Lengths(count, 1);
}

const WeightLayout& Problem::weights() const {
  return network_->lowered.weights;
}

std::size_t Problem::first_weight() const {
  return parameters.size() - weights().count;
}

Problem Problem::restricted(Range times, const std::optional<Vector>& member) const {
  Problem other = *this;
  other.axis = TimeAxis(times);
  other.interval = other.axis.inner(times);
  other.later_ = std::make_shared<Later>();
  other.graph_ = std::make_shared<Graph>();
  other.exact_ = other.invariants_ = {};
  other.invariants.clear();
  other.parameters.resize(member ? 0 : parameters.size());
  Point point = other.point_in(*other.graph_);
  append(point.parameters, member.value_or(Vector()));
  other.interval_varies_ = false;
  other.unclamped_ = unclamped(point);
  other.adopt(written(point));
  if (equilibration) {
    other.equilibration = std::make_shared<Problem>(equilibration->restricted(times, member));
  }
  return other;
}

bool Problem::uses_time() const {
  const std::vector<std::size_t> leaves = leaves_of(rhs_, Op::input);
  return !leaves.empty() && leaves.front() == 0;
}

Point Problem::point_in(Graph& graph) const {
  return {graph.input(0), inputs_of(graph, 1, parts), graph.inputs(1 + size(), parameters.size())};
}

/// What substitute() takes: each part stands at its first column.
Exprs Problem::columns_of(const Point& point) const {
  Exprs columns{point.t};
  for (std::size_t k = 0; k < point.state.size(); ++k) {
    columns.push_back(point.state[k]);
    columns.resize(columns.size() + parts[k] - 1);
  }
  columns.resize(1 + size());
  return chained(std::move(columns), point.parameters);
}

Program Problem::program_of(Exprs roots) const {
  return {.outputs = std::move(roots), .lengths = is_field() ? parts : Lengths()};
}

Vector Problem::values_of(const Exprs& roots, std::span<const double> inputs) const {
  return is_field() ? evaluate_arrays(roots, parts, inputs) : evaluate(roots, inputs, {});
}

const Problem& Problem::unrolled() const {
  if (!is_field()) {
    return *this;
  }
  std::call_once(later_->is_unrolled, [&] {
    later_->unrolled = std::make_unique<Problem>(text(), Registry(), limits::states);
  });
  return *later_->unrolled;
}

void Problem::find_scale() const {
  std::call_once(later_->is_scaled, [&] {
    const Vector sizes = text_->scale_is_auto ? automatic_scale(*this) : Vector();
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      later_->scale.resize(later_->scale.size() + (is_field() ? 1 : text_->lengths[i]), sizes[i]);
    }
  });
}

Exprs Problem::scale(const Point& point) const {
  if (!text_->scale_is_auto) {
    return substitute(written_.scale, columns_of(point));
  }
  find_scale();
  return {later_->scale.begin(), later_->scale.end()};
}

Vector Problem::scale(std::span<const double> member) const {
  return values_of(text_->scale_is_auto ? scale(Point{}) : written_.scale,
                   flatten(0, Vector(size()), member));
}

const Jacobian& Problem::jacobian() const {
  std::call_once(later_->has_jacobian, [&] { later_->jacobian.emplace(*this, size()); });
  return later_->jacobian.value();
}

Exprs Problem::rhs(const Point& point) const {
  return at(rhs_, point);
}

Exprs Problem::at(const Exprs& own, const Point& point) const {
  const Expr t =
      point.stretch.empty() ? point.t : just_inside(point.t, point.stretch[0], point.stretch[1]);
  return substitute(own, columns_of({t, point.state, point.parameters}));
}

LoweredEquation Problem::written(const Point& point) const {
  const Exprs columns = columns_of(point);
  return written_.transformed([&](const Exprs& own) { return substitute(own, columns); });
}

LoweredEquation Problem::unclamped(const Point& point) const {
  Exprs columns = columns_of(point);
  columns.resize(std::max(columns.size(), 1 + size() + parameters.size() + offsets_));
  return unclamped_.transformed([&](const Exprs& own) { return substitute(own, columns); });
}

Vector Problem::slopes(double t, const Vector& at, std::span<const double> member) const {
  return values_of(rhs_, flatten(t, at, member));
}

Vector Problem::slope_noise(double t, const Vector& at, std::span<const double> member) const {
  return rounding_errors(unrolled().rhs_, flatten(t, at, member),
                         std::array{epsilon * std::abs(t)});
}

Exprs Problem::exact(Expr t, const Exprs& values) const {
  return substitute(exact_, columns_of({t, {}, values}));
}

Exprs Problem::invariants_at(const Point& point) const {
  return substitute(invariants_, columns_of(point));
}

Program Problem::outputs_program(const Point& point) const {
  return {.outputs = substitute(outputs_, columns_of(point)),
          .lengths = Lengths(is_field() ? outputs.size() : 0, 1)};
}

Vector Problem::outputs_at(double t, const Vector& at, std::span<const double> member) const {
  return evaluate_arrays(outputs_, Lengths(outputs.size(), 1), flatten(t, at, member));
}

Exprs Problem::initial(const Point& point) const {
  return substitute(initial_, columns_of(point));
}

Vector Problem::initial(std::span<const double> member, std::optional<double> begin) const {
  return values_of(initial_, flatten(begin.value_or(interval.low), Vector(size()), member));
}

Matrix Problem::draw_members(std::size_t count, std::uint64_t seed,
                             std::string_view purpose) const {
  Matrix members(has_ranges() ? count : 1, parameters.size());
  for (std::size_t j = 0; j < parameters.size(); ++j) {
    Random random(seed, purpose, j);
    const std::vector<std::size_t> strata = random.permutation(count);
    for (std::size_t i = 0; i < count; ++i) {
      members(i, j) = static_cast<double>(strata[i]) + random.uniform();
    }
  }
  const Population population(parameters, text_->correlations);
  for (std::size_t i = 0; i < members.rows; ++i) {
    population.from_shares(members.row(i), static_cast<double>(count));
  }
  return members;
}

Vector Problem::middle_member() const {
  return mapped(parameters, [](const Parameter& p) {
    return p.distribution ? p.distribution->median() : (p.range.low + p.range.high) / 2;
  });
}

Vector Problem::member_at(double Range::*end) const {
  return mapped(parameters, [&](const Parameter& p) { return p.range.*end; });
}

std::string Problem::describe_member(std::span<const double> member) const {
  std::vector<std::string> values;
  for (std::size_t j = 0; j < member.size(); ++j) {
    if (!parameters[j].name.empty()) {  // Those that dagnet adds have none.
      values.push_back(fmt::format("{} = {:.4g}", parameters[j].name, member[j]));
    }
  }
  return values.empty() ? "" : " for " + join(values, ", ");
}

}  // namespace dagnet
