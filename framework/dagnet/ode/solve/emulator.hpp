// A network that gives a member's results straight from its parameters.
#pragma once

#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/network/lower.hpp>
#include <dagnet/ode/device/device_ensemble.hpp>

namespace dagnet {

/// What a run is tuned for, if that is not the whole solution.
struct TunedOutputs {
  Vector times = {};  ///< The user's, each once.
  bool has_summaries = false;

  bool is_whole() const { return times.empty() && !has_summaries; }
  /// The state at each time, and then the summaries.
  std::size_t size(const Problem& problem) const {
    return times.size() * problem.size() + (has_summaries ? problem.text().summaries.size() : 0);
  }
};

/// Its one input has the parameters. Its outputs are the tuned ones, and then 1 or 0 for whether it
/// holds for that member.
struct Emulator {
  Network description;
  LoweredNetwork network;
  TunedOutputs outputs;
};

/// What EmulatorKernel::run gives, as expressions of the parameters.
Exprs emulated(const Emulator& emulator, const Problem& problem, const Vector& times);

/// An emulator, compiled for the rows of a solver. The problem must outlive it.
class EmulatorKernel {
 public:
  /// The times are inner ones. A row at a time that the emulator lacks is NaN.
  EmulatorKernel(const std::shared_ptr<const Emulator>& emulator, const Problem& problem,
                 const Vector& times, const Backend& backend,
                 const std::shared_ptr<const opencl::Device>& device);

  /// For each member: a row of state and outputs for each time, the summaries, and whether it
  /// holds.
  Table run(std::span<const double> members) const;

 private:
  std::size_t parameters_;
  std::size_t columns_;
  SharedKernel kernel_;
  std::optional<DeviceFunction> on_device_;
};

}  // namespace dagnet
