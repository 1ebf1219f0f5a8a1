// dagnet analyze
#include <cmath>

#include <fmt/format.h>

#include <dagnet/api/methods.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

std::string order_text(const OrderFound& found) {
  if (found.near_order != found.order) {
    return fmt::format("{} ({} holds only to a residual of {:.2e})", found.order, found.near_order,
                       found.near_residual);
  }
  return fmt::format(
      "{}{}", found.order,
      found.measured_on.empty()
          ? ""
          : fmt::format(" (measured by halving the step, on {})", one_line(found.measured_on)));
}

void analyze_method(Invocation& invocation) {
  const auto [name, source, family, found] =
      api::analyze(invocation.context, invocation.value("METHOD"));
  const auto number = [](std::optional<double> x) {
    return x ? (std::isinf(*x) ? "infinite" : fmt::format("{:.7g}", *x))
             : "not defined for this step";
  };
  TextTable table{
      {},
      {{"family", family},
       {"stages", fmt::format("{} ({} a fixed step)", found.stages,
                              count_of(found.evaluations_per_step, "evaluation"))},
       {"order", order_text(found.order)},
       {"embedded order", found.embedded_order ? order_text(*found.embedded_order) : "none"},
       {"drifts and kicks", found.is_symplectic ? "yes, so it is symplectic" : "no"},
       {"principal error norm", number(found.principal_error_norm)},
       {"real stability interval", number(found.real_stability_interval)},
       {"imaginary stability interval", number(found.imaginary_stability_interval)},
       {"SSP coefficient", number(found.ssp_coefficient)},
       {"largest coefficient", number(found.largest_coefficient)}},
      2};
  if (found.stability_angle) {
    table.rows.push_back({"A-stable", found.is_a_stable() ? "yes" : "no"});
    table.rows.push_back({"angle of stability", number(found.stability_angle) + " degrees"});
    table.rows.push_back({"|R(infinity)|", number(found.r_infinity)});
    table.rows.push_back({"work of a step", "as " + count_of(found.cost, "evaluation")});
  }
  invocation.print(invocation.wants_json()
                       ? analysis_json(name, family, found)
                       : wrapped(name + (source.empty() ? "" : ": " + source)) + to_text(table));
}

}  // namespace

Command analyze_command() {
  return {"analyze",
          "Give a method's order, error norm and stability",
          {{"METHOD", "", "A catalogue name, a method file or a run folder", true}},
          "dagnet analyze dp5",
          analyze_method};
}

}  // namespace dagnet
