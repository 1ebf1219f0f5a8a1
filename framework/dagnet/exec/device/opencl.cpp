#include <algorithm>
#include <cstdint>

#include <dlfcn.h>
#include <fmt/format.h>

#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/exec/device/opencl.hpp>

namespace dagnet::opencl {
namespace {

// The few names of OpenCL 1.2 that are needed, so that no header of it is.
using Status = std::int32_t;
using Count = std::uint32_t;
using Bits = std::uint64_t;
constexpr Status out_of_memory_first = -6;
constexpr Status out_of_memory_last = -4;
constexpr Count platform_name = 0x0902;
constexpr Count device_type = 0x1000;
constexpr Count device_units = 0x1002;
constexpr Count device_bytes = 0x101F;
constexpr Count device_name = 0x102B;
constexpr Count device_doubles = 0x1032;
constexpr Count build_log = 0x1183;
constexpr Count largest_group = 0x11B0;
constexpr Bits cpu_type = 2;
constexpr Bits gpu_type = 4;
constexpr Bits all_types = 0xFFFFFFFF;
constexpr Bits read_and_write = 1;
constexpr Bits copied_from_host = 32;
constexpr void* none = nullptr;

/// A function of the library, whose parameters must have the types of these arguments.
template <class Result = Status, class... Arguments>
Result call(const char* name, Arguments... arguments) {
  static void* const library = dlopen("libOpenCL.so.1", RTLD_NOW | RTLD_LOCAL);
  void* function = library != nullptr ? dlsym(library, name) : nullptr;
  if (function == nullptr) {
    throw InputError(
        "OpenCL is not installed here. Install ocl-icd-libopencl1 and your GPU's OpenCL driver, or "
        "pocl-opencl-icd to try it on the processor");
  }
  return reinterpret_cast<Result (*)(Arguments...)>(function)(arguments...);
}

void check(const char* name, Status status) {
  if (status >= out_of_memory_first && status <= out_of_memory_last) {
    throw Error("the OpenCL device ran out of memory. Ask for fewer times, or use the processor");
  }
  if (status != 0) {
    throw Error(fmt::format(
        "OpenCL's {} failed with the code {}. Check the device's driver, or use the processor",
        name, status));
  }
}

template <class... Arguments>
void checked(const char* name, Arguments... arguments) {
  check(name, call(name, arguments...));
}

template <class... Arguments>
Handle created(const char* name, const char* release, Arguments... arguments) {
  Status status = 0;
  void* object = call<void*>(name, arguments..., &status);
  check(name, status);
  return {object, [release](void* own) { call(release, own); }};
}

template <class Value, class... Keys>
Value value_of(const char* name, Keys... keys) {
  Value value = 0;
  call(name, keys..., sizeof value, static_cast<void*>(&value), none);
  return value;
}

template <class... Keys>
std::string text_of(const char* name, Keys... keys) {
  std::size_t size = 0;
  call(name, keys..., size, none, &size);
  std::string text(size, '\0');
  call(name, keys..., size, text.data(), none);
  return std::string(trim(std::string_view(text).substr(0, text.find('\0'))));
}

/// An error means that there are none.
template <class... Keys>
std::vector<void*> ids_of(const char* name, Keys... keys) {
  Count count = 0;
  std::vector<void*> ids(call(name, keys..., count, none, &count) == 0 ? count : 0);
  if (!ids.empty()) {
    checked(name, keys..., count, ids.data(), none);
  }
  return ids;
}

std::size_t best_place() {
  const std::vector<Description> all = devices();
  const auto best = std::ranges::max_element(all, {}, [](const Description& one) {
    return std::pair{one.has_doubles, one.kind == "GPU"};
  });
  return static_cast<std::size_t>(best - all.begin());
}

}  // namespace

std::vector<Description> devices() {
  static std::mutex asking;  // Drivers start up at the first question, and not all do so safely.
  const std::scoped_lock lock(asking);
  std::vector<Description> found;
  for (void* platform : ids_of("clGetPlatformIDs")) {
    for (void* id : ids_of("clGetDeviceIDs", platform, all_types)) {
      const char* info = "clGetDeviceInfo";
      const auto type = value_of<Bits>(info, id, device_type);
      found.push_back(
          {one_line(text_of(info, id, device_name)),
           one_line(text_of("clGetPlatformInfo", platform, platform_name)),
           (type & gpu_type) != 0 ? "GPU" : ((type & cpu_type) != 0 ? "CPU" : "accelerator"),
           value_of<Bits>(info, id, device_doubles) != 0, value_of<Count>(info, id, device_units),
           value_of<Bits>(info, id, device_bytes), id});
    }
  }
  if (found.empty()) {
    throw InputError(
        "OpenCL finds no device here. Install your GPU's OpenCL driver, or pocl-opencl-icd to try "
        "it on the processor");
  }
  return found;
}

Device::Device() : Device(best_place()) {}

Device::Device(std::size_t place) {
  const std::vector<Description> all = devices();
  if (place >= all.size()) {
    throw InputError(fmt::format("there is no device opencl:{}; 'dagnet list devices' shows the {}",
                                 place, count_of(all.size(), "device")));
  }
  description_ = all[place];
  if (!description_.has_doubles) {
    throw InputError(
        fmt::format("the OpenCL device {} has no double precision, and dagnet needs that. Choose "
                    "another from 'dagnet list devices'",
                    quote(description_.name)));
  }
  context_ =
      created("clCreateContext", "clReleaseContext", none, Count{1}, &description_.id, none, none);
  queue_ = created("clCreateCommandQueue", "clReleaseCommandQueue", context_.get(), description_.id,
                   Bits{0});
}

Kernel::Kernel(std::shared_ptr<const Device> device, const std::string& source, const char* name)
    : device_(std::move(device)) {
  const char* text = source.c_str();
  void* id = device_->description_.id;
  program_ = created("clCreateProgramWithSource", "clReleaseProgram", device_->context_.get(),
                     Count{1}, &text, none);
  if (call("clBuildProgram", program_.get(), Count{1}, &id, "-w", none, none) != 0) {
    constexpr std::size_t most_bytes = 2000;
    throw Error(fmt::format(
        "the compiler of the OpenCL device {} failed; use the processor. It says:\n{}",
        quote(device_->description_.name),
        text_of("clGetProgramBuildInfo", program_.get(), id, build_log).substr(0, most_bytes)));
  }
  kernel_ = created("clCreateKernel", "clReleaseKernel", program_.get(), name);
  // A GPU's work items run in lockstep by 32 or 64. On a processor they would share one stack.
  constexpr std::size_t in_lockstep = 64;
  group_size_ = std::clamp<std::size_t>(
      value_of<std::size_t>("clGetKernelWorkGroupInfo", kernel_.get(), id, largest_group), 1,
      device_->description_.kind == "CPU" ? 1 : in_lockstep);
}

std::size_t Use::add(std::span<const double> values) {
  return add(values.empty() ? nullptr : values.data(), values.size());
}

std::size_t Use::add_unset(std::size_t size) {
  return add(nullptr, size);
}

std::size_t Use::add(const double* values, std::size_t size) {
  arrays_.push_back(created("clCreateBuffer", "clReleaseMemObject", kernel_.device().context_.get(),
                            read_and_write | (values != nullptr ? copied_from_host : 0),
                            std::max<std::size_t>(size, 1) * sizeof(double), values));
  return arrays_.size() - 1;
}

void Use::run(std::size_t items, int argument) {
  void* kernel = kernel_.kernel_.get();
  Count place = 0;
  const auto pass = [&](const auto value) {
    checked("clSetKernelArg", kernel, place++, sizeof value, static_cast<const void*>(&value));
  };
  pass(static_cast<int>(items));
  pass(argument);
  std::ranges::for_each(arrays_, pass, &Handle::get);
  const std::size_t group = kernel_.group_size_;
  const std::size_t all = (items + group - 1) / group * group;
  void* queue = kernel_.device().queue_.get();
  checked("clEnqueueNDRangeKernel", queue, kernel, Count{1}, none, &all, &group, Count{0}, none,
          none);
  checked("clFinish", queue);
}

void Use::read(std::size_t array, std::span<double> values) {
  constexpr Count waits = 1;
  if (!values.empty()) {
    checked("clEnqueueReadBuffer", kernel_.device().queue_.get(), arrays_.at(array).get(), waits,
            std::size_t{0}, values.size_bytes(), values.data(), Count{0}, none, none);
  }
}

}  // namespace dagnet::opencl
