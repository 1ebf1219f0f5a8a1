// Integrations on an OpenCL device, with a work item for each, and plain programs likewise.
#pragma once

#include <dagnet/exec/device/opencl.hpp>
#include <dagnet/ode/device/member_loop.hpp>

namespace dagnet {

/// Several threads may use it, and take turns on the device. The driver must outlive it.
class DeviceEnsemble {
 public:
  /// It is given a member's entries in its log of firings, one by one.
  using OnFirings = std::function<void(std::size_t member, std::span<const double> entry)>;

  DeviceEnsemble(MemberLoop loop, std::shared_ptr<const opencl::Device> device);

  const MemberLoop& loop() const { return loop_; }

  /// Writes their rows, and returns their records at the end.
  Table run(const std::vector<Integration>& integrations, const OnFirings& on_firings) const;

 private:
  MemberLoop loop_;
  opencl::Kernel kernel_;
};

/// Expressions of so many inputs.
class DeviceFunction {
 public:
  /// Throws NotForDevices.
  DeviceFunction(const Exprs& outputs, std::size_t inputs,
                 std::shared_ptr<const opencl::Device> device);

  void run(const Table& inputs, Table& outputs) const;

 private:
  DeviceSource source_;
  opencl::Kernel kernel_;
};

}  // namespace dagnet
