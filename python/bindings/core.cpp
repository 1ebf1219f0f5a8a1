// The module dagnet._core: the calls of api/, on strings and arrays. _core.pyi has their types.
//
// Each call runs without the GIL, and never calls Python. What it has to say waits in its Call,
// where another thread of Python fetches it.
#include <mutex>
#include <tuple>
#include <utility>

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <dagnet/api/exports.hpp>
#include <dagnet/api/fit/fits.hpp>
#include <dagnet/api/fit/predict.hpp>
#include <dagnet/api/load_plugin.hpp>
#include <dagnet/api/members/compiled_solver.hpp>
#include <dagnet/api/members/source.hpp>
#include <dagnet/api/problems.hpp>
#include <dagnet/api/train.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/version.hpp>
#include <dagnet/yaml/diagnostics.hpp>

namespace nb = nanobind;

namespace dagnet {
namespace {

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Released = nb::call_guard<nb::gil_scoped_release>;
using Text = std::optional<std::string>;

/// The built-in node types, and those of the plug-ins so far. The GIL guards it.
Registry& known_types() {
  static Registry registry = [] {
    Registry builtin;
    register_builtin_nodes(builtin);
    return builtin;
  }();
  return registry;
}

/// A message may quote bytes of a file or a path that are no UTF-8.
nb::str to_python(const std::string& text) {
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

/// The surroundings of one call: its threads, and what it has said.
class Call {
 public:
  /// `names` are as for a Caller.
  Call(std::size_t threads, std::map<std::string, std::string> names)
      : threads_(threads), names_(std::move(names)) {
    context_.registry = known_types();
    context_.on_log = [this](LogLevel level, const std::string& message) {
      const std::scoped_lock lock(mutex_);
      if (level != LogLevel::detail) {
        messages_.emplace_back(level == LogLevel::warning, message);
      }
    };
    context_.on_status = [this](const Status& status) {
      const std::scoped_lock lock(mutex_);
      status_ = {status.activity, status.share_done, status.best_loss};
    };
  }

  template <class Work>
  auto run(Work work) const {
    std::optional<decltype(work(context_))> result;
    with_threads(threads_, [&] {
      const Caller caller(Caller::Language::python, names_);
      result.emplace(work(context_));
    });
    return std::move(result).value();
  }

  /// The messages since the last time, each with whether it is a warning.
  std::vector<std::pair<bool, nb::str>> take_messages() {
    std::unique_lock lock(mutex_);
    const auto taken = std::exchange(messages_, {});
    lock.unlock();
    return mapped(taken,
                  [](const auto& one) { return std::pair(one.first, to_python(one.second)); });
  }

  auto status() {
    const std::scoped_lock lock(mutex_);
    return status_;
  }

 private:
  std::size_t threads_;
  std::map<std::string, std::string> names_;
  api::Context context_;
  std::mutex mutex_;
  std::vector<std::pair<bool, std::string>> messages_;
  std::optional<std::tuple<std::string, double, double>> status_;
};

/// Whether it finished, and the result for a reader.
std::pair<bool, std::string> train(const Call& call, const api::SpecName& spec,
                                   const std::optional<std::map<std::string, std::string>>& target,
                                   const std::optional<api::TableName>& table,
                                   const std::string& out, RunFolder::Mode mode,
                                   const Text& group) {
  const api::TrainedRun run = call.run([&](const api::Context& context) {
    return api::train(context, {.spec = spec,
                                .out = out,
                                .mode = mode,
                                .command = "dagnet train spec.yaml",
                                .uses_mpi = false,
                                .target = target,
                                .table = table,
                                .group = group});
  });
  return {run.state != api::TrainedRun::State::interrupted, run.result ? run.result->text : ""};
}

/// What is wanted of a solve.
struct Results {
  Vector times;
  std::vector<std::string> columns;
  std::vector<std::string> by;
  std::vector<std::string> of;
  bool is_steady;
};

/// The warnings, and the check if there was one.
using Remarks = std::tuple<std::vector<std::string>, std::optional<SelfCheck>,
                           std::optional<api::MemberDetails>>;

auto array_of(const Matrix& rows) {
  return nb::ndarray<nb::numpy, const double>(rows.entries.data(), {rows.rows, rows.columns});
}

/// Fills the rows and the status of each member.
Remarks solve_in(api::Context context, const api::CompiledSolver& solver,
                 const Array<const double>& members, const Array<double>& rows,
                 const Array<std::uint8_t>& status, bool checks) {
  std::vector<std::string> warnings;
  context.on_log = [&](LogLevel level, const std::string& message) {
    if (level == LogLevel::warning) {
      warnings.push_back(message);
    }
  };
  std::vector<MemberStatus> found(status.size());
  api::MemberTally tally = solver.solve(context, {members.data(), members.size()},
                                        {{rows.data(), rows.size()}, found}, checks);
  std::ranges::transform(found, status.data(),
                         [](MemberStatus one) { return static_cast<std::uint8_t>(one); });
  if (tally.failed > 0) {
    std::string& text =
        warnings.emplace_back(with_commas(tally.failed) + " of " + with_commas(tally.members) +
                              " members failed; .ok marks them, and .status says how");
    for (const auto& [member, cause] : tally.causes) {
      text.append("\nmember ").append(std::to_string(member)).append(": ").append(cause);
    }
  }
  return {std::move(warnings), std::move(tally.check), std::move(tally.details)};
}

Remarks solve(const api::Context& context, const api::CompiledSolver& solver,
              const Array<const double>& members, const Array<double>& rows,
              const Array<std::uint8_t>& status, bool checks) {
  return solve_in({.on_status = context.on_status}, solver, members, rows, status, checks);
}

/// Without a Call, for work that is over before a thread would have started.
Remarks solve_at_once(const api::CompiledSolver& solver, const Array<const double>& members,
                      const Array<double>& rows, const Array<std::uint8_t>& status) {
  return solve_in({}, solver, members, rows, status, false);
}

/// Its warnings are in the result.
std::optional<SelfCheck> check_solver(const api::Context& /*context*/,
                                      const api::CompiledSolver& solver) {
  return solver.check({});
}

Text unused_column(const api::Context& /*context*/, const Problem& problem,
                   const std::string& column) {
  return api::unused_column(problem, column);
}

/// Raises the class of this name in dagnet._errors.
template <class... More>
void raise(const char* name, const std::exception& error, const More&... more) {
  const nb::object type = nb::module_::import_("dagnet._errors").attr(name);
  PyErr_SetObject(type.ptr(), type(to_python(error.what()), more...).ptr());
}

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const OptionError& error) {
    raise("ArgumentError", error, error.option);
  } catch (const LocatedError& error) {
    raise("SpecError", error);
  } catch (const InputError& error) {
    raise("InputError", error);
  } catch (const Error& error) {
    raise("Error", error);
  }
}

void bind_values(nb::module_& core) {
  nb::class_<Call>(core, "Call")
      .def(nb::init<std::size_t, std::map<std::string, std::string>>())
      .def("take_messages", &Call::take_messages)
      .def("status", &Call::status);
  nb::class_<api::SpecName>(core, "SpecName")
      .def(nb::init<std::string, std::vector<std::string>, Text>(), nb::arg(), nb::arg(),
           nb::arg().none());
  using Names = std::vector<std::string>;
  nb::class_<Results>(core, "Results").def(nb::init<Vector, Names, Names, Names, bool>());
  nb::class_<api::TableName>(core, "TableName").def(nb::init<std::string, bool>());
  nb::enum_<RunFolder::Mode>(core, "Mode")
      .value("fresh", RunFolder::Mode::fresh)
      .value("force", RunFolder::Mode::force)
      .value("resume", RunFolder::Mode::resume);
  nb::class_<Problem>(core, "Problem")
      .def_ro("state", &Problem::state)
      .def_ro("outputs", &Problem::outputs)
      .def("events", [](const Problem& problem) { return names_of(problem.text().events); })
      .def("summaries", [](const Problem& problem) { return names_of(problem.text().summaries); })
      .def("sensitivities", [](const Problem& problem) { return problem.text().sensitivities; })
      .def("own_size", &Problem::own_size)
      .def("interval_varies", &Problem::interval_varies)
      .def("middle", &Problem::middle_member)
      .def("parameters", [](const Problem& problem) { return names_of(problem.parameters); })
      .def("fixed_parameters", [](const Problem& problem) { return names_of(problem.constants); })
      .def("interval",
           [](const Problem& problem) {
             const Range outer = problem.axis.outer(problem.interval);
             return std::pair(outer.low, outer.high);
           })
      .def("breaks_vary", [](const Problem& problem) { return problem.switches.breaks_vary(); })
      .def("breaks",
           [](const Problem& problem) {
             return mapped(problem.switches.breaks(problem.middle_member(), problem.interval).times,
                           [&](double t) { return problem.axis.outer(t); });
           })
      .def("slopes", &api::slopes_at)
      .def("initial", &api::initial_of)
      .def("outputs_at", &api::outputs_at);
  nb::class_<api::Solving>(core, "Solving")
      .def_ro("problem", &api::Solving::problem)
      .def_ro("member_columns", &api::Solving::member_columns)
      .def("is_steady", [](const api::Solving& one) { return one.options.is_steady; })
      .def("is_implicit", [](const api::Solving& one) { return one.method.is_implicit(); })
      .def("max_step", [](const api::Solving& solving) { return solving.problem.max_step; })
      .def("is_pair", [](const api::Solving& one) { return one.method.adaptive.has_value(); })
      .def("tuned_times", [](const api::Solving& one) { return one.outputs.times; })
      .def("schedule",
           [](const api::Solving& one) {
             const auto& schedule = one.options.stepping.schedule;
             return mapped(schedule ? schedule->times : Vector(),
                           [&](double t) { return one.problem.axis.outer(t); });
           })
      .def("stepping", [](const api::Solving& solving) {
        return std::pair(solving.options.stepping.steps, solving.options.stepping.tolerance);
      });
}

void bind_results(nb::module_& core) {
  nb::class_<SelfCheck>(core, "SelfCheck")
      .def_ro("members", &SelfCheck::members)
      .def_ro("digits", &SelfCheck::digits)
      .def_ro("asked", &SelfCheck::asked)
      .def_ro("warnings", &SelfCheck::warnings);
  nb::class_<api::CompiledSolver>(core, "CompiledSolver").def("times", &api::CompiledSolver::times);
  nb::class_<api::MemberDetails>(core, "MemberDetails")
      .def(
          "summaries", [](const api::MemberDetails& own) { return array_of(own.summaries); },
          nb::rv_policy::copy)
      .def(
          "firings", [](const api::MemberDetails& own) { return array_of(own.firings); },
          nb::rv_policy::copy)
      .def(
          "last_rows", [](const api::MemberDetails& own) { return array_of(own.last_rows); },
          nb::rv_policy::copy);
  nb::class_<api::Prediction>(core, "Prediction")
      .def_ro("classes", &api::Prediction::classes)
      .def("outputs",
           [](const api::Prediction& prediction) {
             return mapped(prediction.outputs,
                           [](const Input& one) { return std::pair(one.name, one.length); });
           })
      .def(
          "rows", [](const api::Prediction& prediction) { return array_of(prediction.rows); },
          nb::rv_policy::copy);
}

/// A call of api/ that takes a context first, as a function that takes a Call there.
template <class Result, class... Arguments>
auto in_call(Result (*function)(const api::Context&, Arguments...)) {
  return [function](const Call& call, Arguments... arguments) {
    return call.run([&](const api::Context& context) { return function(context, arguments...); });
  };
}

Problem open_problem(const api::Context& context, const api::SpecName& name) {
  return api::open_problem(context, name, {.last_time = 1});
}

std::shared_ptr<api::Solving> open_solving(const api::Context& context,
                                           const api::SpecName& problem, const Text& method,
                                           std::optional<std::size_t> steps,
                                           std::optional<double> tolerance,
                                           std::optional<double> rtol, const Vector& atol,
                                           std::optional<double> max_step, const Text& group,
                                           const std::vector<std::string>& vary, bool checks,
                                           const Results& results, const std::string& device) {
  api::SolveRequest request{problem,
                            method,
                            steps,
                            tolerance,
                            rtol,
                            atol,
                            max_step,
                            group,
                            vary,
                            checks,
                            true,
                            true,
                            {results.by, results.of},
                            results.is_steady};
  request.expect(results.times, results.columns);
  request.device = device;
  return std::make_shared<api::Solving>(api::open_solving(context, request));
}

std::shared_ptr<api::CompiledSolver> compile(const api::Context& context,
                                             const std::shared_ptr<api::Solving>& solving,
                                             const Vector& times) {
  return std::make_shared<api::CompiledSolver>(solving, times, context.backend);
}

Vector middle_scale(const api::Context& /*context*/, const Problem& problem) {
  return problem.scale(problem.middle_member());
}

std::string export_method(const api::Context& context, const std::string& method,
                          const std::string& target, const Text& name, bool with_jacobian) {
  return api::export_source(context, {method, target, name, {}, with_jacobian});
}

bool copy_run(const api::Context& context, const std::string& from, const std::string& to,
              bool force) {
  api::copy_run(context, from, to, force);
  return true;
}

std::string profile(const api::Context& context, const api::SpecName& run,
                    const std::vector<std::string>& weights) {
  return api::profile(context, run, weights).json;
}

std::shared_ptr<api::FitObjective> open_objective(const api::Context& context,
                                                  const api::SpecName& spec, bool is_scaled,
                                                  double tolerance) {
  return std::make_shared<api::FitObjective>(context, spec, is_scaled, tolerance);
}

void bind_fits(nb::module_& core) {
  nb::class_<api::FitObjective>(core, "Objective")
      .def_ro("names", &api::FitObjective::names)
      .def_ro("start", &api::FitObjective::start)
      .def("bounds",
           [](const api::FitObjective& own) {
             return mapped(own.bounds, [](Range one) { return std::pair(one.low, one.high); });
           })
      .def(
          "evaluate",
          [](const api::FitObjective& own, const Array<const double>& weights,
             const Array<double>& gradient, std::size_t threads) {
            double loss = 0;
            with_threads(threads, [&] {
              loss = own.evaluate({weights.data(), weights.size()},
                                  {gradient.data(), gradient.size()});
            });
            return loss;
          },
          nb::arg(), nb::arg().noconvert(), nb::arg(), Released());
  core.def("open_objective", in_call(open_objective), Released());
  core.def("profile", in_call(profile), Released());
}

void bind_calls(nb::module_& core) {
  const auto plain = nb::arg();
  const auto optional = nb::arg().none();
  const auto in_place = nb::arg().noconvert();
  core.def("train", &train, plain, plain, optional, optional, plain, plain, optional, Released());
  core.def("open_problem", in_call(open_problem), Released());
  core.def("open_solving", in_call(open_solving), plain, plain, optional, optional, optional,
           optional, plain, optional, optional, plain, plain, plain, plain, Released());
  core.def("compile", in_call(compile), Released());
  core.def("middle_member", in_call(api::middle_member), Released());
  core.def("middle_scale", in_call(middle_scale), Released());
  core.def("solve", in_call(solve), plain, plain, plain, in_place, in_place, plain, Released());
  core.def("check_solver", in_call(check_solver), Released());
  core.def("unused_column", in_call(unused_column), Released());
  core.def("solve_at_once", &solve_at_once, plain, plain, in_place, in_place, Released());
  core.def("predict", in_call(api::predict), Released());
  core.def("export_method", in_call(export_method), plain, plain, plain, optional, plain,
           Released());
  core.def("copy_run", in_call(copy_run), Released());
  core.def("load_plugin", [](const std::string& path) { load_plugin(path, known_types()); });
  core.def("set_interrupted", &set_interrupted);
  core.def("status_names", [] {
    using enum MemberStatus;
    return mapped(std::array{ok, missing, not_finite, collapsed, exhausted, piled_up, sliding,
                             invalid, stopped, inconsistent, oscillating, drifting},
                  [](MemberStatus status) { return std::string(name_of(status)); });
  });
}

}  // namespace
}  // namespace dagnet

NB_MODULE(_core, core) {  // NOLINT(performance-unnecessary-value-param): nanobind's signature.
  nb::set_leak_warnings(false);  // A run that a script holds to its end is no leak.
  nb::register_exception_translator(dagnet::translate);
  core.attr("version") = DAGNET_VERSION;
  core.attr("format") = dagnet::current_format;
  dagnet::bind_values(core);
  dagnet::bind_results(core);
  dagnet::bind_calls(core);
  dagnet::bind_fits(core);
}
