#include <map>

#include <fmt/format.h>

#include <dagnet/api/problems.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/text/scope.hpp>
#include <dagnet/ode/program/dips.hpp>
#include <dagnet/ode/tune/tuner.hpp>
#include <dagnet/spec/method/catalogue.hpp>

namespace dagnet::api {
namespace {

constexpr double usual_rtol = 1e-6;

bool has_relative_tolerance(const SolveRequest& request) {
  return request.rtol || !request.atol.empty();
}

/// Whether it leaves the steps to the run or to dagnet.
bool leaves_steps_open(const SolveRequest& request) {
  return !request.steps && !request.tolerance && !has_relative_tolerance(request);
}

void check_stepping(const SolveRequest& request) {
  if ((request.steps ? 1 : 0) + (request.tolerance ? 1 : 0) +
          (has_relative_tolerance(request) ? 1 : 0) >
      1) {
    throw InputError(
        fmt::format("give either {} for fixed steps, or {} for step-size control, or {} and {} in "
                    "place of that",
                    option("steps"), option("tolerance"), option("rtol"), option("atol")));
  }
  if (request.steps && (*request.steps < 1 || *request.steps > limits::evaluations)) {
    throw OptionError("steps", "it must be from 1 to " + with_commas(limits::evaluations));
  }
  for (const auto& [name, value] :
       {std::pair{"tolerance", request.tolerance}, {"rtol", request.rtol}}) {
    if (value && !(*value >= tightest_tolerance && *value <= 1)) {
      throw OptionError(name, fmt::format("it must be from {:g} to 1", tightest_tolerance));
    }
  }
  if (!std::ranges::all_of(request.atol, [](double x) { return x >= 0 && x < infinity; })) {
    throw OptionError("atol", "it must be finite, and not below 0");
  }
  if (request.max_step && !(*request.max_step > 0)) {
    throw OptionError("max-step",
                      "it must be above 0; give its length, also if time runs backward");
  }
  if (request.steps && request.max_step) {
    throw InputError(fmt::format("{} goes with {}; for shorter equal steps, raise {}",
                                 option("max-step"), option("tolerance"), option("steps")));
  }
}

Vector atol_of_components(const Problem& problem, const Vector& given) {
  const Lengths& lengths = problem.text().lengths;
  if (given.size() != 1 && given.size() != lengths.size() && given.size() != problem.size()) {
    throw OptionError(
        "atol", fmt::format("it has {}, and the state has {}; give one for all, or "
                            "one for each",
                            count_of(given.size(), "value"), count_of(lengths.size(), "variable")));
  }
  Vector atol;
  while (atol.size() < problem.size()) {
    const std::size_t c = atol.size();
    const double own = given.size() == problem.size()
                           ? given[c]
                           : given[given.size() == 1 ? 0 : variable_of(c, lengths)];
    // With 0, a component that stays 0 would have an error of 0/0.
    atol.push_back(std::max(own, 1e-300));
  }
  return atol;
}

/// Makes the problem one that has the sensitivities, and gives it the options for them.
void add_sensitivities(const Context& context, const SolveRequest& request, Problem& problem,
                       SolveOptions& options) {
  SensitivityRequest asked = request.sensitivities;
  if (request.method || request.is_steady || options.device) {
    asked.times.reset();
  }
  auto [found, adjoint, sizes, left_out] =
      with_sensitivities(problem, asked, options.keeps_summaries, context.registry);
  const Vector atol = options.atol;
  for (const double size : sizes) {
    append(options.atol, mapped(atol, [&](double own) { return std::max(own / size, no_atol); }));
  }
  for (const std::string& name : left_out) {
    context.log(
        LogLevel::warning,
        fmt::format(
            "the summary {} gets no derivatives. They are for 'first', for 'value' "
            "and 'integral' at fixed times, and for 'max' and 'min' without corners that move",
            quote(name)));
  }
  context.log(LogLevel::detail, adjoint ? "the sensitivities are found by the adjoint method"
                                        : "the sensitivities are integrated beside the state");
  problem = std::move(found);
  options.adjoint = std::move(adjoint);
}

void check_steady(const SolveRequest& request, const Problem& problem) {
  if (problem.has_delays()) {
    throw OptionError(
        "steady",
        "no steady state is sought for an equation with delays. Solve it over a long interval");
  }
  if (request.steps || request.method.value_or(Method::bdf_name) != Method::bdf_name) {
    throw OptionError("steady", fmt::format("it takes BDF with steps of its own; remove {}",
                                            option(request.steps ? "steps" : "method")));
  }
}

/// Null for the processor.
std::shared_ptr<const opencl::Device> open_device(const Context& context, const std::string& name) {
  constexpr std::string_view numbered = "opencl:";
  constexpr std::size_t most_digits = 6;
  if (name == "cpu") {
    return nullptr;
  }
  const std::string number = name.starts_with(numbered) ? name.substr(numbered.size()) : "";
  if (name != "opencl" && (number.empty() || number.size() > most_digits ||
                           number.find_first_not_of("0123456789") != std::string::npos)) {
    throw OptionError("device", fmt::format("{} is no device. Give cpu, opencl, or a name like "
                                            "opencl:0 from 'dagnet list devices'",
                                            quote(name)));
  }
  const auto device = number.empty() ? std::make_shared<opencl::Device>()
                                     : std::make_shared<opencl::Device>(std::stoul(number));
  context.log(LogLevel::info, fmt::format("solving on the {} {}", device->description().kind,
                                          quote(device->description().name)));
  return device;
}

Method method_for(const Context& context, const SolveRequest& request, const Problem& problem,
                  double rtol) {
  if (!request.method) {
    return catalogue_method(problem.needs_bdf() || request.is_steady ? Method::bdf_name
                                                                     : usual_method(rtol));
  }
  Method method = open_method(context, *request.method);
  if (method.is_bdf && request.steps) {
    throw InputError(fmt::format("bdf chooses its own steps; remove {}", option("steps")));
  }
  return method;
}

SolveOptions options_of(const SolveRequest& request, const Problem& problem) {
  if (request.steps || request.tolerance) {
    return {.stepping = {request.steps.value_or(0), request.tolerance.value_or(0)},
            .catalogue = catalogue_method};
  }
  SolveOptions options =
      SolveOptions::following_sizes(request.rtol.value_or(usual_rtol), catalogue_method);
  if (!request.atol.empty()) {
    options.absolute = SolveOptions::Absolute::given;
    options.atol = atol_of_components(problem, request.atol);
  }
  return options;
}

/// Whether the spec, the method or the stepping of a tuned run is not the one that was tested.
bool is_edited(Context context, const SpecName& run, const SolverSettings& own,
               const Method& method, const Emulator* emulator) {
  context.on_log = {};
  const auto spec = open_spec(context, {run.path});
  Session session;
  const Stepping stepping{own.steps.value_or(0), own.tolerance.value_or(0), own.schedule};
  return !spec->target ||
         Run(*spec, session).fingerprints() != fingerprints_from_json(run.result().value()) ||
         (own.fingerprint && *own.fingerprint != fingerprint_of(method, stepping, emulator));
}

/// Fills in what a tuned or fitted run has settled.
void take_settings(const Context& context, const SolverSettings& own, SolveRequest& request) {
  if (has_relative_tolerance(request)) {
    return;
  }
  request.method = request.method ? request.method : own.method;
  if (request.steps || request.tolerance) {
    return;
  }
  if (own.is_tuned && request.method != own.method) {
    throw InputError(
        fmt::format("the tuned steps are for the tuned method; with another {}, give {}, {} or {}",
                    option("method"), option("rtol"), option("steps"), option("tolerance")));
  }
  if (own.is_tuned && !(request.problem.overrides.empty() && request.vary.empty())) {
    context.log(LogLevel::warning,
                "the digits were tested on the problem as it was tuned, without this " +
                    option_name(request.vary.empty() ? "set" : "vary"));
  }
  request.steps = own.steps;
  request.tolerance = own.tolerance;
}

std::shared_ptr<const Emulator> open_emulator(const Context& context, const SolverSettings& own,
                                              const Problem& problem) {
  const auto spec = open_spec(context, {own.emulator.value()});
  if (spec->network.input_size != problem.parameters.size() || spec->network.weights.count > 0 ||
      spec->network.output_scalars().size() != own.outputs.size(problem) + 1) {
    throw InputError(fmt::format("{} does not fit the problem. Restore the folder, or tune again",
                                 one_line(own.emulator.value())));
  }
  return std::make_shared<Emulator>(
      Emulator{spec->description_of_network, spec->network, own.outputs});
}

/// The options of a tuned run that solves as it was tested. An emulator knows of no other problem,
/// nor does a schedule of other times.
void take_tuning(const Context& context, const SolverSettings& own, const SolveRequest& request,
                 const Problem& problem, SolveOptions& options) {
  const bool is_as_tuned = request.problem.overrides.empty() && request.vary.empty();
  options.digits = own.digits;
  options.largest_defect = own.largest_defect;
  options.stepping.schedule = own.schedule;
  if (own.schedule &&
      (own.schedule->times.front() != problem.interval.low ||
       own.schedule->times.back() != problem.interval.high ||
       (!is_as_tuned && (problem.text().has_jumps() || problem.switches.has_breaks())))) {
    throw InputError(
        fmt::format("the run's schedule of steps is for the interval and the doses that it was "
                    "tuned with. For others, give {}",
                    option("rtol")));
  }
  if (!own.outputs.is_whole()) {
    options.keeps_summaries = options.keeps_summaries && own.outputs.has_summaries;
    options.keeps_firings = false;
  }
  options.emulator = own.emulator && is_as_tuned ? open_emulator(context, own, problem) : nullptr;
}

}  // namespace

void SolveRequest::expect(const Vector& times, const std::vector<std::string>& shown) {
  sensitivities.times = std::max<std::size_t>(times.size(), 1);
  last_time =
      times.empty() || !all_finite(times) ? std::nullopt : std::optional(std::ranges::max(times));
  columns = shown;
}

TunedOutputs tuned_outputs(const SolveRequest& request) {
  const std::optional<std::string> result = request.problem.result();
  return result && leaves_steps_open(request) && request.sensitivities.by.empty() &&
                 !request.is_steady
             ? settings_from_json(*result).outputs
             : TunedOutputs();
}

Solving open_solving(const Context& context, SolveRequest request,
                     const std::optional<SolverSettings>& known) {
  Problem problem = open_problem(context, request.problem,
                                 {request.group, leaves_steps_open(request), !request.is_steady,
                                  request.last_time, request.columns});
  return solving_of(context, std::move(request), std::move(problem), known);
}

Solving solving_of(const Context& context, SolveRequest request, Problem problem,
                   const std::optional<SolverSettings>& known) {
  const bool is_open = leaves_steps_open(request);
  std::vector<std::string> member_columns = let_vary(context, request.vary, problem);
  const std::optional<std::string> result = request.problem.result();
  // What a run has settled was tested on neither.
  const bool is_plain = request.sensitivities.by.empty() && !request.is_steady;
  const SolverSettings own = !known && result && is_plain && (is_open || !request.method)
                                 ? settings_from_json(*result)
                                 : known.value_or(SolverSettings());
  take_settings(context, own, request);
  check_stepping(request);
  if (request.is_steady) {
    check_steady(request, problem);
  }
  if (request.steps && !request.method) {
    throw InputError(fmt::format(
        "for equal steps, name a method with {}; 'dagnet list methods' shows the published ones",
        option("method")));
  }
  problem.max_step = request.max_step.value_or(problem.max_step);
  if (!request.steps && (problem.interval.high - problem.interval.low) / problem.max_step >
                            limits::adaptive_evaluations) {
    throw InputError(
        fmt::format("steps of at most {:g} would pass the limit of {}; allow longer ones",
                    problem.max_step, count_of(limits::adaptive_evaluations, "evaluation")));
  }
  SolveOptions options = options_of(request, problem);
  options.keeps_summaries =
      request.keeps_summaries && !request.is_steady && !problem.text().summaries.empty();
  options.keeps_firings =
      request.keeps_firings && !request.is_steady && !problem.text().events.empty();
  options.stiff_method = request.method ? "" : options.stiff_method;
  options.is_steady = request.is_steady;
  options.device = open_device(context, request.device);
  Method method = method_for(context, request, problem, options.stepping.tolerance);
  if (!request.sensitivities.by.empty()) {
    add_sensitivities(context, request, problem, options);
  }
  if (is_open && options.absolute == SolveOptions::Absolute::own_size && !method.adaptive) {
    throw InputError(fmt::format(
        "{} cannot estimate its error; give either {} for fixed steps, or no {} to have one chosen",
        quote(method.name), option("steps"), option("method")));
  }
  const bool is_tuned = own.is_tuned && request.method;
  if (is_tuned && is_open) {
    take_tuning(context, own, request, problem, options);
  }
  const bool was_edited = is_tuned && is_open && (options.emulator || !own.emulator) &&
                          is_edited(context, request.problem, own, method, options.emulator.get());
  if (was_edited) {
    context.log(
        LogLevel::warning,
        fmt::format("the files in {} were changed after tuning, so its promise of digits no "
                    "longer holds. Restore them, or tune again",
                    quote(file_name(request.problem.path))));
  }
  return {std::move(problem),
          std::move(method),
          std::move(options),
          is_tuned,
          request.checks,
          was_edited,
          std::move(member_columns),
          is_tuned && is_open ? own.outputs : TunedOutputs()};
}

void tell_of(const Context& context, const SelfCheck& check) {
  if (check.members > 0) {
    context.log(LogLevel::info, fmt::format("a tighter solve of {} shows {:.1f} digits{}",
                                            count_of(check.members, "member"), check.digits,
                                            check.members > 1 ? " in the worst" : ""));
  } else if (check.warnings.empty()) {
    context.log(LogLevel::info, "no tighter solve got to the end, so no member was checked");
  }
  context.warn(check.warnings);
}

Vector middle_member(const Context& context, const Problem& problem) {
  Vector member = problem.middle_member();
  if (problem.has_ranges()) {
    context.log(LogLevel::info,
                fmt::format("solving{}, the middle of the ranges; choose another with {}",
                            problem.describe_member(member),
                            set_option("parameters." + problem.parameters[0].name, "VALUE")));
  }
  return member;
}

Columns::Columns(const Problem& problem, const std::vector<std::string>& wanted)
    : Columns(problem, chained(problem.state, problem.outputs), wanted, "no variable and no output",
              " Any other formula can be named under 'outputs'") {}

Columns::Columns(const Problem& problem, const std::vector<std::string>& all,
                 const std::vector<std::string>& wanted, const std::string& what,
                 const std::string& advice) {
  for (const std::string& name : wanted.empty() ? std::vector<std::string>{""} : wanted) {
    const std::size_t before = places.size();
    for (std::size_t k = 0; k < all.size(); ++k) {
      if (wanted.empty() ? !is_derivative(all[k])
                         : all[k] == name || all[k].starts_with(name + "[")) {
        places.push_back(k);
      }
    }
    if (places.size() == before) {
      const auto is_plain = [](const std::string& own) { return !is_derivative(own); };
      const auto whole = [](const std::string& own) { return own.substr(0, own.find('[')); };
      throw OptionError(
          "columns",
          fmt::format("{} is {}; {}{}", quote(name), what,
                      suggest(name, distinct(mapped(filtered(all, is_plain), whole))), advice));
    }
  }
  std::map<std::string_view, std::size_t> derivatives;
  for (std::size_t k = 0; k < all.size(); ++k) {
    is_derivative(all[k]) ? void(derivatives[all[k]] = k) : void();
  }
  for (const std::size_t k : std::vector(places)) {
    for (const std::string& by : problem.text().sensitivities) {
      if (const auto found = derivatives.find(derivative_name(all[k], by));
          found != derivatives.end()) {
        places.push_back(found->second);
      }
    }
  }
  places = distinct(places);
  names = mapped(places, [&](std::size_t k) { return all[k]; });
}

std::string undefined_output(const std::string& name) {
  return fmt::format(
      "the output {} is not finite in some rows, though the state is. Give it a value there with "
      "'where'",
      quote(name));
}

Trajectory solve(const Context& context, const TrajectoryRequest& request,
                 const TrajectorySink& sink) {
  SolveRequest asked = request.solving;
  asked.columns = request.columns;
  const Solving solving = open_solving(context, asked);
  const Problem& problem = solving.problem;
  const Columns columns(problem, request.columns);
  const Vector member = middle_member(context, problem);
  const Solver solver(problem, solving.method, solving.options, {}, context.backend);
  sink.begin(chained(std::vector<std::string>{"t"}, columns.names));
  Vector shown(1 + columns.places.size());
  Vector whole;
  std::optional<std::size_t> undefined;
  TrajectoryCheck kept;
  const auto pass_on = [&](std::span<const double> row) {
    kept.see(row);
    whole.assign(row.begin() + 1, row.end());
    if (!problem.outputs.empty()) {
      append(whole, problem.outputs_at(row[0], whole, member));
    }
    shown[0] = problem.axis.outer(row[0]);
    for (std::size_t k = 0; k < columns.places.size(); ++k) {
      shown[1 + k] = whole[columns.places[k]];
      undefined = undefined || std::isfinite(shown[1 + k]) ? undefined : k;
    }
    sink.row(shown);
  };
  Effort effort = solver.follow(member, pass_on, request.every);
  if (undefined) {
    effort.warnings.push_back(undefined_output(columns.names[*undefined]));
  }
  context.warn(effort.warnings);
  if (effort.stopped_at) {
    context.log(LogLevel::info, "an event stopped the solution at t = " +
                                    problem.axis.text(*effort.stopped_at, 10));
  }
  std::optional<SelfCheck> check;
  if (solving.checks) {
    tell_of(context, check.emplace(kept.check(solver, member, effort)));
  }
  return {std::move(effort), std::move(check)};
}

}  // namespace dagnet::api
