#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/cuda.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/ode/program/dips.hpp>
#include <dagnet/ode/program/events/events.hpp>
#include <dagnet/ode/program/guard.hpp>
#include <dagnet/ode/program/peaks.hpp>

namespace dagnet {
namespace {

constexpr const char* cuda_file = R"(@about@//
// With nvcc, call one of these. The arrays hold member after member.
//
//     // All pointers are the host's. It copies, launches and waits, in batches.
//     cudaError_t @name@_solve(long count, const double* p, double* rows, double* summaries, int* status);
//     // All pointers are the device's. It takes one thread for each member.
//     __global__ void @name@_kernel(long count, const double* p, double* rows, double* summaries, int* status);
//
// Any C++ compiler gives @name@_member(p, rows, summaries), which solves one member and returns its
// status. A member has @name@_parameters numbers in p, @name@_times rows of @name@_width numbers, and
// @name@_summaries summaries. What it does not reach is NaN.
#include <math.h>

enum { @name@_parameters = @parameters@, @name@_times = @times@, @name@_width = @width@, @name@_summaries = @summaries@ };

enum @name@_status {
  @name@_ok,
  @name@_failed,
  @name@_doubtful,  // Its steps or its tolerances do not hold it. Solve it with dagnet itself.
  @name@_stiff,     // It needs a Rosenbrock method. Export again with --method rodas5p.
  @name@_stopped,   // By an event.
};

#ifdef __CUDACC__
#define ON_DEVICE __device__
#define DEVICE __device__ __forceinline__
#define APART static __device__ __noinline__
#else
#define ON_DEVICE
#define DEVICE inline
#define APART static
#endif
#define GLOBAL

namespace @name@_detail {

static ON_DEVICE const double all_tables[] = {
  @tables@};
static ON_DEVICE const double all_lists[] = {
  @lists@};

@loop@
DEVICE int solve(const double* p, double* rows, double* summaries) {
  const int cells = @name@_times * WIDTH;
  for (int c = 0; c < cells; ++c) rows[c] = NAN;
  for (int k = 0; k < @name@_summaries; ++k) summaries[k] = NAN;
  for (int k = 0; k < @name@_parameters; ++k) {
    if (!isfinite(p[k])) return @name@_failed;
  }
@emulation@  double s[COLUMNS] = {0};
@given@  for (int k = 0; k < @name@_parameters; ++k) s[@first_parameter@ + k] = p[k];
  while (s[HOW] <= RUNNING) integrate(s, all_tables, all_lists, rows, nullptr, 1 << 30);
  if (s[HOW] != ARRIVED && s[HOW] != @stopped@) return s[HOW] == @stiff@ ? @name@_stiff : @name@_failed;
  for (int k = 0; k < s[ROWS]; ++k) {
    for (int c = 0; c < @size@; ++c) {
      if (!isfinite(rows[k * WIDTH + c])) return @name@_failed;
    }
  }
  for (int k = 0; k < @name@_summaries; ++k) summaries[k] = s[@first_summary@ + k];
  doubt(s, all_tables);
  return s[0] != 0 ? @name@_doubtful : (s[HOW] == ARRIVED ? @name@_ok : @name@_stopped);
}

}  // namespace @name@_detail

DEVICE int @name@_member(const double* p, double* rows, double* summaries) {
  return @name@_detail::solve(p, rows, summaries);
}

#undef ON_DEVICE
#undef DEVICE
#undef APART
#undef GLOBAL

#ifdef __CUDACC__

__global__ void @name@_kernel(long count, const double* p, double* rows, double* summaries, int* status) {
  const long i = (long)blockIdx.x * blockDim.x + threadIdx.x;
  if (i < count) {
    status[i] = @name@_member(p + i * @name@_parameters, rows + i * @name@_times * @name@_width,
                              summaries + i * @name@_summaries);
  }
}

cudaError_t @name@_solve(long count, const double* p, double* rows, double* summaries, int* status) {
  const size_t bytes[] = {@name@_parameters * sizeof(double), @name@_times * @name@_width * sizeof(double),
                          @name@_summaries * sizeof(double), sizeof(int)};
  char* const here[] = {(char*)p, (char*)rows, (char*)summaries, (char*)status};
  void* there[] = {nullptr, nullptr, nullptr, nullptr};
  const long fitting = 1 + (1L << 28) / (long)(bytes[0] + bytes[1] + bytes[2] + bytes[3]);
  const long batch = count < fitting ? count : fitting;
  cudaError_t error = cudaSuccess;
  for (int k = 0; k < 4 && error == cudaSuccess; ++k) error = cudaMalloc(&there[k], batch * bytes[k] + 1);
  for (long first = 0; first < count && error == cudaSuccess; first += batch) {
    const long own = count - first < batch ? count - first : batch;
    error = cudaMemcpy(there[0], here[0] + first * bytes[0], own * bytes[0], cudaMemcpyHostToDevice);
    if (error != cudaSuccess) break;
    @name@_kernel<<<(unsigned)((own + 63) / 64), 64>>>(own, (double*)there[0], (double*)there[1],
                                                       (double*)there[2], (int*)there[3]);
    error = cudaGetLastError();
    for (int k = 1; k < 4 && error == cudaSuccess; ++k) {
      error = cudaMemcpy(here[k] + first * bytes[k], there[k], own * bytes[k], cudaMemcpyDeviceToHost);
    }
  }
  for (int k = 0; k < 4; ++k) cudaFree(there[k]);
  return error;
}

#endif
)";

constexpr const char* cuda_emulation = R"(  double e[@name@_parameters + @emulated@];
  for (int k = 0; k < @name@_parameters; ++k) e[k] = p[k];
  emulate(e, all_tables);
  if (e[@name@_parameters + @emulated@ - 1] == 1) {
    for (int c = 0; c < cells; ++c) rows[c] = e[@name@_parameters + c];
    for (int k = 0; k < @name@_summaries; ++k) summaries[k] = e[@name@_parameters + cells + k];
    return @name@_ok;
  }
)";

/// Not 0 for a member that dagnet would solve again: with a safe method, or tighter tolerances.
Expr doubt_of(const SlotValues& values, const SolveOptions& options) {
  Expr doubt = 0;
  if (options.largest_defect) {
    doubt = 1 - compute(Op::less_equal, values.one(slot::defect),
                        *options.largest_defect * *options.largest_defect);
  }
  for (std::size_t c = 0; c < values[slot::peak].size(); ++c) {
    const Expr peak = values[slot::peak][c];
    doubt =
        doubt + is_below(0, peak) * is_below(values.one(slot::rtol) * peak, values[slot::atol][c]);
  }
  for (const Expr has_dipped : values[slot::has_dipped]) {
    doubt = options.absolute == SolveOptions::Absolute::own_size ? doubt + has_dipped : doubt;
  }
  return doubt;
}

std::string array_text(const Vector& values) {
  const auto text_of = [](double x) { return number_text(x, Language::c); };
  return values.empty() ? "0.0"
                        : std::string(trim(wrapped(join(mapped(values, text_of), ", "), 2)));
}

std::string about_cuda(const Solver& solver, const SolverStage& stage, std::size_t summaries) {
  const Problem& problem = solver.problem();
  const auto listed = [](const std::vector<std::string>& names) {
    return names.empty() ? "none" : join(names, ", ");
  };
  const auto time_text = [&](double t) { return problem.axis.text(t, 15); };
  return comment_of(
      "//",
      std::string(trim(wrapped(one_line(fmt::format(
          "Solves members of {} with {}{} and {}. The parameters are: {}. A row has: {}. Its "
          "times are: {}. The summaries are: {}.",
          problem.name, solver.options().emulator ? "an emulator, or where that fails with " : "",
          stage.method().name, stepping_text(solver.options().stepping),
          listed(names_of(problem.parameters)), listed(chained(problem.state, problem.outputs)),
          listed(mapped(solver.times(), time_text)),
          listed(slice(names_of(problem.text().summaries), 0, summaries))))))));
}

}  // namespace

std::string export_cuda(const std::string& name, const Solver& solver) {
  const Problem& problem = solver.problem();
  const SolveOptions& options = solver.options();
  require_no_processor(problem, solver.method(), options);
  const Vector member = problem.middle_member();
  auto [integration, stage] = solver.plan_for(member);
  const Driver& driver = stage->driver();
  if (stage->method().is_bdf) {
    throw NotForDevices("it is stiff, and too large for a Rosenbrock method there");
  }
  if (problem.interval_varies() ||
      (driver.program().has(slot::time) && driver.problem().switches.breaks_vary())) {
    throw InputError(
        "the solver cannot be exported, as its interval or the times of its breaks differ from "
        "member to member. 'dagnet solve --device opencl' can run it");
  }
  MemberLoop loop = stage->member_loop(false);
  Graph graph;
  loop.source().add("doubt", {doubt_of(driver.columns().inputs(graph), options)});
  const std::size_t summaries = options.keeps_summaries ? problem.text().summaries.size() : 0;
  Exprs results = options.emulator ? emulated(*options.emulator, problem, solver.times()) : Exprs();
  if (options.emulator) {
    for (std::size_t k = 0; k < summaries; ++k) {
      Expr& own = results[solver.times().size() * solver.width() + k];
      own = problem.text().summaries[k].kind == SummaryKind::count ? compute(Op::floor, own + 0.5)
                                                                   : own;
    }
    loop.source().add("emulate", results, member.size());
  }
  const DeviceRecords records = loop.records_of({integration});
  std::string given;
  for (std::size_t c = 0; c < records.table.columns(); ++c) {
    const double value = records.table(0, c);
    given += value != 0 ? fmt::format("  s[{}] = {};\n", c, number_text(value, Language::c)) : "";
  }
  const auto number = [](auto value) { return std::to_string(static_cast<std::size_t>(value)); };
  const std::string text =
      filled(replace_all(cuda_file, "@emulation@", options.emulator ? cuda_emulation : ""),
             {{"name", name},
              {"parameters", number(member.size())},
              {"times", number(solver.times().size())},
              {"width", number(solver.width())},
              {"size", number(problem.size())},
              {"summaries", number(summaries)},
              {"emulated", number(results.size())},
              {"tables", array_text(loop.source().tables())},
              {"lists", array_text(records.lists)},
              {"loop", loop.text()},
              {"given", given},
              {"first_parameter", number(driver.column_if_any(slot::parameters).value_or(0))},
              {"first_summary", number(driver.column_if_any(slot::summaries).value_or(0))},
              {"stopped", number(Termination::stopped)},
              {"stiff", number(Termination::stiff)}});
  return replace_all(text, "@about@", about_cuda(solver, *stage, summaries));
}

}  // namespace dagnet
