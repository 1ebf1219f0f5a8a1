// Expressions as functions in the part of C that OpenCL, CUDA and C++ have in common.
#pragma once

#include <map>

#include <dagnet/base/error.hpp>
#include <dagnet/exec/tape.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

class Interpolation;

/// A device cannot run something. It says what, in words that follow "since".
class NotForDevices : public InputError {
 public:
  explicit NotForDevices(const std::string& cause)
      : InputError("this cannot run on a device, since " + cause + ". Solve it on the processor") {}
};

/// The text needs two macros: DEVICE stands before a function, and GLOBAL before a pointer into the
/// device's memory.
class DeviceSource {
 public:
  /// Adds `name(s, tables)`, which reads its inputs from the array s, and then writes the outputs
  /// there from the place `first` on. Throws NotForDevices.
  void add(const std::string& name, const Exprs& outputs, std::size_t first = 0);

  std::string text() const;
  std::size_t operations() const { return operations_; }

  /// What the functions are to be given as `tables`.
  const Vector& tables() const { return tables_; }

 private:
  /// The first arguments of look_up().
  std::string place_of(const Interpolation& table);

  std::string functions_;
  std::size_t operations_ = 0;
  Vector tables_;
  std::map<const Interpolation*, std::string> places_;
};

/// Defines the macros for OpenCL.
extern const char* const opencl_macros;

}  // namespace dagnet
