#include <fmt/format.h>

#include <dagnet/api/exports.hpp>
#include <dagnet/api/members/compiled_solver.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/export/cuda.hpp>
#include <dagnet/export/event_solver.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/export/network_source.hpp>
#include <dagnet/export/solver.hpp>
#include <dagnet/spec/method/catalogue.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/yaml/sources.hpp>

namespace dagnet::api {
namespace {

std::string identifier_for(const ExportRequest& request, std::string usual) {
  if (!request.name) {
    return usual;
  }
  if (const std::string valid = identifier_of(*request.name, "method"); valid != *request.name) {
    throw OptionError("name", fmt::format("{} is no name in every language; try {}",
                                          quote(*request.name), valid));
  }
  return *request.name;
}

/// Null unless the reference is the run of a network that is no method.
std::unique_ptr<const Spec> trained_network(const Context& context, const std::string& reference) {
  const std::optional<std::string> result = SpecName{reference}.result();
  if (!result || is_in_catalogue(reference) || path_exists(reference + "/method.yaml") ||
      settings_from_json(*result).method) {
    return nullptr;
  }
  auto spec = open_spec(context, {reference});
  return spec->method || spec->series || spec->target ? nullptr : std::move(spec);
}

std::string export_network(const Spec& spec, const ExportRequest& request, const Vector& weights) {
  if (request.solver || (request.target != "c" && request.target != "numpy")) {
    throw InputError(
        fmt::format("'{}' is a network, and no method or solver. Its targets are c and numpy",
                    one_line(request.reference)));
  }
  const std::string identifier = identifier_for(request, identifier_of(spec.name, "network"));
  if (is_reserved_word(identifier)) {
    throw OptionError(
        "name",
        fmt::format("{} has a meaning of its own in C or Python; give the function another name",
                    quote(identifier)));
  }
  const TrainedNetwork trained{spec.network,     weights,    spec.name,
                               spec.description, identifier, request.with_jacobian};
  return request.target == "c" ? network_in_c(trained) : network_in_numpy(trained);
}

std::string why_no_solver(const Solving& solving) {
  const Problem& problem = solving.problem;
  const Vector& times = solving.outputs.times;
  const auto is_end = [&](double t) { return problem.axis.inner(t) >= problem.interval.high; };
  return times.empty() || std::ranges::any_of(times, is_end)
             ? solver_refusal(problem, solving.options.stepping)
             : "the solver gives the state at the interval's end, for which the run was not tuned";
}

std::string export_method(const Context& context, const ExportRequest& given) {
  const auto& [reference, target, name, solver, with_jacobian, times] = given;
  const ExportTarget* found = find_named(export_targets(), target);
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
  } else if (result && settings_from_json(*result).is_tuned) {
    solving = open_solving(context, {{reference}});  // It tells whether the run was changed.
  }
  Method method = solving ? solving->method : open_method(context, reference);
  require_network(method);
  if (solving && solving->is_edited) {
    method.description = "The run was changed after it was tuned, so no digits are promised.";
  }
  Exported exported(method);
  if (solving && own.method && !own.is_tuned) {
    // Many fits share a method, and their solvers must not share a name.
    exported.identifier = identifier_of(solving->problem.name, "fitted");
  }
  exported.identifier = identifier_for(given, exported.identifier);
  if (const std::string refusal = found->refusal(exported); !refusal.empty()) {
    throw InputError(refusal);
  }
  if (!solving || !takes_solver) {
    return found->write(exported);
  }
  if (const std::string refusal = why_no_solver(*solving); !refusal.empty()) {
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
  // So do runs that were tuned to a published one.
  const std::string solver_name =
      own.is_tuned && !name
          ? identifier_of(own.name, "tuned").substr(0, target == "c" ? std::string::npos : 53)
          : exported.identifier;
  const Language language = target == "c" ? Language::c : Language::fortran;
  return found->write(exported) +
         (needs_event_solver(solving->problem)
              ? export_event_solver(solver_name, solving->problem, method, solving->options,
                                    language)
              : export_solver(exported, solver_name, solving->problem, solving->options, language));
}

std::string export_to_cuda(const Context& context, const ExportRequest& given) {
  if (is_in_catalogue(given.reference) || given.with_jacobian) {
    throw InputError(fmt::format(
        "the target cuda writes a whole solver, and no Jacobian. Name a problem or a run that has "
        "one, and the method with {}",
        option("method")));
  }
  SolveRequest request = given.solver.value_or(SolveRequest());
  request.problem.path = given.reference;
  request.keeps_summaries = true;
  request.expect(given.times, {});
  const std::optional<std::string> result = request.problem.result();
  const SolverSettings own = result ? settings_from_json(*result) : SolverSettings();
  if (result && !own.method && !request.method && path_exists(given.reference + "/method.yaml")) {
    request.method = given.reference;
  }
  const auto solving = std::make_shared<const Solving>(open_solving(context, request));
  Vector times = given.times.empty() ? solving->outputs.times : given.times;
  std::ranges::sort(times, {}, [&](double t) { return solving->problem.axis.inner(t); });
  return export_cuda(identifier_for(given, identifier_of(solving->problem.name, "problem")),
                     CompiledSolver(solving, times, context.backend).solver());
}

}  // namespace

std::vector<std::string> export_target_names() {
  return chained(names_of(export_targets()), std::array{"numpy", "cuda"});
}

std::string export_source(const Context& context, const ExportRequest& request) {
  if (std::ranges::count(export_target_names(), request.target) == 0) {
    throw OptionError("to", fmt::format("unknown target {}; {}", quote(request.target),
                                        suggest(request.target, export_target_names())));
  }
  if (request.target == "cuda") {
    return export_to_cuda(context, request);
  }
  if (const auto spec = trained_network(context, request.reference)) {
    return export_network(
        *spec, request,
        weights_from_json(request.reference + "/result.json", spec->network.weights));
  }
  const std::optional<std::string> result = SpecName{request.reference}.result();
  const std::optional<std::string> emulator =
      result ? settings_from_json(*result).emulator : std::nullopt;
  if (emulator && !request.solver && (request.target == "c" || request.target == "numpy")) {
    // In C, the solver for the members that it leaves comes with it.
    ExportRequest own = request;
    own.name = request.name && request.target == "c" ? std::optional(*request.name + "_emulator")
                                                     : request.name;
    return (request.target == "c" ? export_method(context, request) + "\n" : "") +
           export_network(*open_spec(context, {*emulator}), own, {});
  }
  if (request.target == "numpy" || request.with_jacobian) {
    throw InputError(
        fmt::format("{} is for the run of a network that is no method{}",
                    request.with_jacobian ? switch_option("jacobian") : "the target numpy",
                    request.with_jacobian ? "; leave it out"
                                          : ". A method goes to Python with the target scipy"));
  }
  return export_method(context, request);
}

}  // namespace dagnet::api
