#include <fmt/format.h>

#include <dagnet/api/methods.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/export/solver.hpp>
#include <dagnet/spec/method/method_file.hpp>

namespace dagnet::api {

MethodReport analyze(const Context& context, const std::string& reference) {
  const Method method = open_method(context, reference);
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

std::vector<std::string> export_target_names() {
  return names_of(export_targets());
}

std::string export_method(const Context& context, const std::string& reference,
                          const std::string& target, const std::optional<std::string>& name,
                          const std::optional<SolveRequest>& solver) {
  const ExportTarget* found = find_named(export_targets(), target);
  if (found == nullptr) {
    throw OptionError("to", fmt::format("unknown target {}; {}", quote(target),
                                        suggest(target, export_target_names())));
  }
  const std::optional<std::string> result = SpecName{reference}.result();
  const bool takes_solver = target == "c" || target == "fortran";
  if (solver && !result) {
    throw InputError("--solver needs the folder of a run, whose problem it writes");
  }
  if (solver && !takes_solver) {
    throw InputError("--solver is for the targets c and fortran; name one of them with --to");
  }
  const SolverSettings own =
      result && takes_solver ? settings_from_json(*result) : SolverSettings();
  std::optional<Solving> solving;
  if (solver || own.is_tuned) {
    SolveRequest request = solver.value_or(SolveRequest());
    request.problem.path = reference;
    // A fit has no method file, and takes the method that it was integrated with.
    request.method = own.method.value_or(reference);
    solving = open_solving(context, request, own);
  }
  const Method method = solving ? solving->method : open_method(context, reference);
  Exported exported(method);
  if (solving && own.method && !own.is_tuned) {
    // Many fits share a method, and their solvers must not share a name.
    exported.identifier = identifier_of(solving->problem.name, "fitted");
  }
  if (name) {
    exported.identifier = identifier_of(*name, "method");
    if (exported.identifier != *name) {
      throw OptionError("name", fmt::format("{} is no name in every language; try {}", quote(*name),
                                            exported.identifier));
    }
  }
  if (const std::string refusal = found->refusal(exported); !refusal.empty()) {
    throw InputError(refusal);
  }
  if (!solving) {
    return found->write(exported);
  }
  if (const std::string refusal = solver_refusal(solving->problem, solving->options.stepping);
      !refusal.empty()) {
    const std::string message = "the equation cannot be exported with the method: " + refusal;
    if (solver) {
      throw InputError(message +
                       ". Export the method without --solver, and write the equation yourself");
    }
    context.log(LogLevel::warning, message);
    return found->write(exported);
  }
  require_fit(method, solving->problem);
  if (solving->options.stepping.steps == 0) {
    require_estimate(method);
  }
  // A Fortran name has at most 63 letters, and the solver's ends with "_integrate".
  exported.identifier = exported.identifier.substr(0, target == "c" ? std::string::npos : 53);
  return found->write(exported) + export_solver(exported, solving->problem, solving->options,
                                                target == "c" ? Language::c : Language::fortran);
}

}  // namespace dagnet::api
