#include <chrono>

#include <dagnet/base/parallel.hpp>
#include <dagnet/formula/formula_text.hpp>
#include <dagnet/ode/device/device_ensemble.hpp>

namespace dagnet {
namespace {

/// The arrays of members have the layout of a Table, so neighbours read neighbouring cells.
constexpr const char* cell_macro =
    "#define CELL(i, c, columns) (((i) / 8 * (columns) + (c)) * 8 + (i) % 8)\n";
static_assert(lanes == 8);

constexpr const char* ensemble_kernel = R"(
__kernel void solve(int count, int turns, __global double* records, __global const double* tables,
                    __global const double* lists, __global double* rows, __global double* firings) {
  const long i = get_global_id(0);
  if (i >= count) return;
  records[CELL(i, LOGGED, COLUMNS)] = 0;
  if (records[CELL(i, HOW, COLUMNS)] > RUNNING) return;
  double s[COLUMNS];
  for (int c = 0; c < COLUMNS; ++c) s[c] = records[CELL(i, c, COLUMNS)];
  integrate(s, tables, lists, rows + i * (long)(s[FIRST_TIME] + s[TIMES]) * WIDTH,
            firings + i * LOG_ENTRIES * ENTRY, turns);
  for (int c = 0; c < COLUMNS; ++c) records[CELL(i, c, COLUMNS)] = s[c];
}
)";

constexpr const char* function_kernel = R"(
__kernel void apply(int count, int unused, __global const double* inputs,
                    __global const double* tables, __global double* outputs) {
  const long i = get_global_id(0);
  if (i >= count) return;
  double s[@inputs@ + @outputs@];
  for (int c = 0; c < @inputs@; ++c) s[c] = inputs[CELL(i, c, @inputs@)];
  evaluate(s, tables);
  for (int c = 0; c < @outputs@; ++c) outputs[CELL(i, c, @outputs@)] = s[@inputs@ + c];
}
)";

std::span<double> cells_of(const Table& table) {
  return {table.from(0).data, table.groups() * table.columns() * lanes};
}

std::string function_text(DeviceSource& source, const Exprs& outputs, std::size_t inputs) {
  source.add("evaluate", outputs, inputs);
  return opencl_macros + (cell_macro + source.text()) +
         filled(function_kernel,
                {{"inputs", std::to_string(inputs)}, {"outputs", std::to_string(outputs.size())}});
}

/// How many steps a member may take in one launch. Nothing interrupts a launch, and the driver of a
/// GPU that also serves a screen ends one that takes seconds. No result depends on it.
class LaunchLength {
 public:
  LaunchLength(const opencl::Description& device, double operations_of_turn) {
    const double in_a_moment = device.kind == "CPU" ? 2e9 : 1e11;  // Of a slow device.
    turns_ = std::clamp(in_a_moment / operations_of_turn, 1.0, first_at_most);
  }

  int turns() const { return static_cast<int>(turns_); }

  void adapt(std::chrono::duration<double> taken) {
    constexpr double wanted_seconds = 0.2;
    turns_ = std::clamp(turns_ * std::clamp(wanted_seconds / taken.count(), 0.5, 4.0), 1.0, 1e9);
  }

 private:
  static constexpr double first_at_most = 1000;  ///< A few members do not fill a device.
  double turns_;
};

}  // namespace

DeviceEnsemble::DeviceEnsemble(MemberLoop loop, std::shared_ptr<const opencl::Device> device)
    : loop_(std::move(loop)),
      kernel_(std::move(device), opencl_macros + (cell_macro + loop_.text()) + ensemble_kernel,
              "solve") {}

Table DeviceEnsemble::run(const std::vector<Integration>& integrations,
                          const OnFirings& on_firings) const {
  const std::size_t count = integrations.size();
  auto [records, lists] = loop_.records_of(integrations);
  const auto of = [&, &records = records](std::size_t i, LoopColumn which) {
    return static_cast<std::size_t>(records(i, loop_.column(which)));
  };
  const std::size_t cells =
      (of(0, LoopColumn::first_time) + of(0, LoopColumn::times)) * loop_.width();
  const std::size_t entry = loop_.entry_size();
  Vector rows(count * cells);
  Vector log(count * MemberLoop::log_entries * entry);
  {
    opencl::Use use(kernel_);
    const std::size_t records_there = use.add(cells_of(records));
    use.add(loop_.source().tables());
    use.add(lists);
    const std::size_t rows_there = use.add_unset(rows.size());
    const std::size_t log_there = use.add_unset(log.size());
    LaunchLength length(kernel_.device().description(),
                        static_cast<double>(count * loop_.source().operations()));
    for (bool is_running = true; is_running;) {
      throw_if_interrupted();
      const auto began = std::chrono::steady_clock::now();
      use.run(count, length.turns());
      length.adapt(std::chrono::steady_clock::now() - began);
      use.read(records_there, cells_of(records));
      use.read(log_there, log);
      is_running = false;
      for (std::size_t i = 0; i < count; ++i) {
        is_running = is_running || loop_.ending_of(records, i).how == Termination::running;
        for (std::size_t k = 0; k < of(i, LoopColumn::logged); ++k) {
          on_firings(i, std::span(log).subspan((i * MemberLoop::log_entries + k) * entry, entry));
        }
      }
    }
    use.read(rows_there, rows);
  }
  for (std::size_t i = 0; i < count; ++i) {
    std::copy_n(rows.data() + i * cells, of(i, LoopColumn::rows) * loop_.width(),
                integrations[i].rows);
  }
  return std::move(records);
}

DeviceFunction::DeviceFunction(const Exprs& outputs, std::size_t inputs,
                               std::shared_ptr<const opencl::Device> device)
    : kernel_(std::move(device), function_text(source_, outputs, inputs), "apply") {}

void DeviceFunction::run(const Table& inputs, Table& outputs) const {
  throw_if_interrupted();
  opencl::Use use(kernel_);
  use.add(cells_of(inputs));
  use.add(source_.tables());
  const std::size_t there = use.add(cells_of(outputs));
  use.run(inputs.samples());
  use.read(there, cells_of(outputs));
}

}  // namespace dagnet
