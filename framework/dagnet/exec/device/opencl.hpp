// OpenCL's devices, and programs that run on them. The library is loaded when a device is first
// asked for, so dagnet builds and runs without it.
#pragma once

#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <vector>

namespace dagnet::opencl {

struct Description {
  std::string name;
  std::string platform;
  std::string kind;  ///< "GPU", "CPU" or "accelerator".
  bool has_doubles;
  std::size_t units;
  std::size_t bytes;
  void* id;
};

/// Throws InputError, with what to install, if there is none.
std::vector<Description> devices();

/// Frees its object.
using Handle = std::shared_ptr<void>;

/// A device that is ready for programs.
class Device {
 public:
  /// By its place among devices(). Throws InputError if it has no doubles.
  explicit Device(std::size_t place);
  /// The first GPU with doubles, or else the first device that has them.
  Device();

  const Description& description() const { return description_; }

 private:
  friend class Kernel;
  friend class Use;

  Description description_;
  Handle context_;
  Handle queue_;
  mutable std::mutex busy_;
};

/// The function of this name in a source text. Throws Error if the device's compiler refuses it.
class Kernel {
 public:
  Kernel(std::shared_ptr<const Device> device, const std::string& source, const char* name);

  const Device& device() const { return *device_; }

 private:
  friend class Use;

  std::shared_ptr<const Device> device_;
  Handle program_;
  Handle kernel_;
  std::size_t group_size_ = 1;
};

/// One thread's use of a kernel, for which it waits until the device is free. The kernel's
/// arguments are the number of work items, one more `int`, and the arrays in the order of add().
class Use {
 public:
  explicit Use(const Kernel& kernel) : kernel_(kernel), lock_(kernel.device().busy_) {}

  /// These return the array's number.
  std::size_t add(std::span<const double> values);
  std::size_t add_unset(std::size_t size);

  /// Returns when the work items have ended.
  void run(std::size_t items, int argument = 0);

  void read(std::size_t array, std::span<double> values);

 private:
  std::size_t add(const double* values, std::size_t size);

  const Kernel& kernel_;
  std::scoped_lock<std::mutex> lock_;
  std::vector<Handle> arrays_;
};

}  // namespace dagnet::opencl
