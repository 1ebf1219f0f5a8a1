#include <fmt/format.h>

#include <dagnet/api/methods.hpp>
#include <dagnet/spec/method/method_file.hpp>

namespace dagnet::api {

MethodReport analyze(const Context& context, const std::string& reference) {
  const Method method = open_method(context, reference);
  require_network(method);
  MethodReport report{method.name, method.source, family_name(method), dagnet::analyze(method)};
  for (const auto& [whose, found] : {std::pair{"", std::optional(report.analysis.order)},
                                     {"the embedded ", report.analysis.embedded_order}}) {
    if (found && found->near_order != found->order) {
      context.log(
          LogLevel::warning,
          fmt::format("{}order {} holds only to about {:.0e}: the largest residual is {:.2e}. Give "
                      "the coefficients to 16 digits, or as fractions",
                      whose, found->near_order, found->near_residual, found->near_residual));
    }
  }
  if (method.decimals > 0 && report.analysis.order.near_residual > 1e-11) {
    context.log(
        LogLevel::warning,
        fmt::format(
            "the source gives {} decimals, so the order holds only to a residual of {:.2e}. "
            "The error stops falling at about that size",
            method.decimals, report.analysis.order.near_residual));
  }
  return report;
}

}  // namespace dagnet::api
