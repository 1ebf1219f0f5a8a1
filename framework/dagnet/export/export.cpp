#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/export/printer/stage_times.hpp>
#include <dagnet/export/tables.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/version.hpp>

namespace dagnet {
namespace {

std::string export_yaml(const Exported& method) {
  return method.header("#", {"Give this file's path wherever dagnet takes a method."}) +
         write_method(method.method);
}

std::string why_no_tableau(const Step& step) {
  if (!step.memory().empty()) {
    return "it remembers earlier steps";
  }
  if (step.solves() > 0) {
    return "it solves with the Jacobian";
  }
  if (step.scope().takes == Step::Takes::motion) {
    return "it treats positions and velocities differently";
  }
  return step.scope().takes == Step::Takes::components
             ? "it picks out components of the state"
             : "not all its stages are y + h * (a sum of weighted slopes)";
}

/// With spaces for the controls and line breaks beyond ASCII. To YAML 1.1 they would end a comment.
std::string printable(std::string text) {
  for (int code = 0x80; code < 0xA0; ++code) {
    text = replace_all(std::move(text), std::string{'\xC2', static_cast<char>(code)}, " ");
  }
  return replace_all(replace_all(std::move(text), "\u2028", " "), "\u2029", " ");
}

/// Empty if all evaluations lie within the step.
std::string reach_of(const Step& step) {
  const std::map<Id, double> times = stage_times(step);
  Range reach{0, 1};
  for (const Step::Evaluation& evaluation : step.evaluations()) {
    if (!evaluation.time.is_number() && times.contains(evaluation.time.id())) {
      const double c = times.at(evaluation.time.id());
      reach = {std::min(reach.low, c), std::max(reach.high, c)};
    }
  }
  if (reach.low > -1e-12 && reach.high == 1) {
    return {};
  }
  return wrapped(
      fmt::format("Its stages are at t + c h with c from {:.6g} to {:.6g}, so f must be defined a "
                  "little outside the interval.",
                  reach.low, reach.high));
}

std::string kind_of(const Method& method) {
  if (method.family != nullptr &&
      (method.is_second_order() || method.is_implicit() || method.has_memory())) {
    return method.family->summary + " method";
  }
  return method.tableau ? "Runge-Kutta method" : "method";
}

/// As Python and NumPy write it, with runs of equal numbers counted if that is shorter.
std::string scale_text(const Vector& scale) {
  Vector values;
  std::vector<std::size_t> counts;
  for (const double size : scale) {
    if (values.empty() || size != values.back()) {
      values.push_back(size);
      counts.push_back(0);
    }
    ++counts.back();
  }
  const auto listed = [](const auto& all) { return fmt::format("[{}]", fmt::join(all, ", ")); };
  return scale.size() <= 2 * values.size()
             ? fmt::format("np.array({})", listed(scale))
             : fmt::format("np.repeat({}, {})", listed(values), listed(counts));
}

/// Of the kind of method, and of the equations that it takes.
std::string introduction(const Exported& exported) {
  const Method& method = exported.method;
  std::string text = fmt::format(
      "{} {} of order {}{}, with {} a step.\nWritten by dagnet {}.\n\n",
      method.is_implicit() ? "A linearly implicit" : "An explicit", kind_of(method), exported.order,
      exported.is_pair() ? fmt::format("({})", exported.estimate_order) : "",
      count_of(method.adaptive.value_or(method.fixed).evaluation_count(), "evaluation"),
      DAGNET_VERSION);
  const Step::Scope& scope = method.whole.scope();
  if (exported.is_second_order()) {
    text += "It is for equations q'' = f(t, q).\n";
  } else if (scope.takes == Step::Takes::components) {
    text += wrapped(fmt::format("It serves only the state {}, in that order{}.",
                                join(scope.own_problem->state, ", "),
                                scope.declared_cost > method.whole.evaluations().size()
                                    ? ", and has its own equation built in"
                                    : ""));
  }
  if (method.has_memory()) {
    text +=
        wrapped(fmt::format("It remembers earlier steps. Each integration begins with {} of "
                            "another method, with {} each.",
                            count_of(method.fixed.starting_steps(), "step"),
                            count_of(method.fixed.starting_cost(), "evaluation")));
  }
  return text + (method.whole.knows_time() ? reach_of(method.whole)
                                           : "It is for equations that do not depend on t.\n");
}

}  // namespace

Exported::Exported(const Method& given)
    : method(given),
      estimate_order(given.adaptive ? dagnet::estimate_order(given) : 0),
      identifier(identifier_of(given.name, "method")) {
  const OrderFound found = find_order(given);
  near_order = found.near_order;
  // Coefficients that are cut short may leave an order that no solver could work with.
  order = found.order > estimate_order ? found.order : near_order;
}

std::string Exported::absolute_tolerance() const {
  return method.scale.empty() ? "tolerance" : "tolerance * " + scale_text(method.scale);
}

std::string Exported::header(std::string_view mark,
                             const std::vector<std::string>& how_to_call) const {
  // Python reads an encoding from the first two lines, so those are ours.
  std::string text = introduction(*this);
  for (const auto& [label, words] : {std::pair{"Name: ", &method.name},
                                     {"Source: ", &method.source},
                                     {"", &method.description}}) {
    text += words->empty() ? "" : wrapped(label + printable(*words));
  }
  if (is_pair() && !method.scale.empty()) {
    text += wrapped(
        "It was trained with a scale for each component. For a relative tolerance of `tolerance`, "
        "the absolute one that matches is atol = " +
        absolute_tolerance() + ".");
  }
  return comment_of(mark, text + "\n" + join(how_to_call, "\n"));
}

std::string comment_of(std::string_view mark, const std::string& text) {
  std::string comment;
  for (const std::string& line : split(printable(text), '\n')) {
    // In C, a backslash at the end of a line, or its trigraph, would take in the next.
    const bool splices = trim(line).ends_with('\\') || trim(line).ends_with("?/");
    comment += fmt::format("{}{}{}{}\n", mark, line.empty() ? "" : " ", line, splices ? " ." : "");
  }
  return comment;
}

std::string ExportTarget::refusal(const Exported& exported) const {
  const Method& method = exported.method;
  const Step& step = method.whole;
  const std::string who = quote(method.name);
  const bool has_layout = second_order_layout != nullptr && second_order_layout(method);
  if ((needs == Needs::any_tableau || needs == Needs::tableau) && !method.tableau && !has_layout) {
    return fmt::format(
        "the target {} needs a Butcher tableau{}, and {} has none, since {}. The targets scipy, c "
        "and fortran take any step",
        name,
        second_order_layout == splitting_layout && method.is_second_order()
            ? " or just drifts and kicks"
            : "",
        who, why_no_tableau(step));
  }
  if (needs < Needs::step) {
    return {};
  }
  if (exported.order == 0) {
    return fmt::format("{} has order 0, so it solves no equation; check that {}", who,
                       method.tableau ? "b sums to 1" : "a short step adds h times the slope");
  }
  if (needs == Needs::tableau && !has_layout && step.start_evaluation() == nullptr) {
    return fmt::format(
        "the target {} takes the first stage at the step's beginning, and {} does not. "
        "The targets scipy, c and fortran take any step",
        name, who);
  }
  if (!step.scope().parameters.empty()) {
    return fmt::format(
        "{} reads the parameter {}, which another solver does not pass to its steps. "
        "Give the step's nodes a number in its place",
        who, quote(step.scope().parameters[0]));
  }
  const Graph& graph = step.graph();
  for (const Id id : graph.reachable(chained(step.next(), step.estimate()))) {
    if (graph.node(id).op == Op::call && !is_open_evaluation(*graph.call_at(id).routine)) {
      return fmt::format(
          "a node of {} calls a function of its plug-in, which has no source text. "
          "Write that node with Values",
          who);
    }
  }
  return {};
}

const std::vector<ExportTarget>& export_targets() {
  using enum ExportTarget::Needs;
  static const std::vector<ExportTarget> targets{
      {"scipy", step, export_scipy},
      {"c", step, export_c},
      {"fortran", step, export_fortran},
      {"odeint", tableau, export_odeint, splitting_layout},
      {"arkode", tableau, export_arkode},
      {"diffrax", tableau, export_diffrax},
      {"latex", any_tableau, export_latex, nystrom_or_splitting_layout},
      {"yaml", nothing, export_yaml}};
  return targets;
}

}  // namespace dagnet
