// dagnet analyze
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void analyze_method(Invocation& invocation) {
  const Tableau method = invocation.method(invocation.value("METHOD"));
  const Analysis found = analyze(method);
  const auto order_text = [&](const OrderFound& order, const char* whose) {
    if (order.near_order == order.order) {
      return std::to_string(order.order);
    }
    invocation.warn(
        {fmt::format("{}order {} holds only to about {:.0e}: the largest residual is {:.2e}. Give "
                     "the coefficients to 16 digits, or as fractions",
                     whose, order.near_order, order.near_residual, order.near_residual)});
    return fmt::format("{} ({} holds only to a residual of {:.2e})", order.order, order.near_order,
                       order.near_residual);
  };
  const auto number = [](double x) { return fmt::format("{:.7g}", x); };
  const TextTable table{
      {},
      {{"stages", fmt::format("{} ({} a fixed step)", found.stages,
                              count_of(found.evaluations_per_step, "evaluation"))},
       {"order", order_text(found.order, "")},
       {"embedded order",
        found.embedded_order ? order_text(*found.embedded_order, "the embedded ") : "none"},
       {"principal error norm", number(found.principal_error_norm)},
       {"real stability interval", number(found.real_stability_interval)},
       {"imaginary stability interval", number(found.imaginary_stability_interval)},
       {"SSP coefficient", number(found.ssp_coefficient)},
       {"largest coefficient", number(found.largest_coefficient)}},
      2};
  invocation.print(
      invocation.wants_json()
          ? analysis_json(method, found)
          : wrapped(method.name + (method.source.empty() ? "" : ": " + method.source)) +
                to_text(table));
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
