// A solver as a CUDA source file. Its loop is the one that runs on OpenCL devices.
#pragma once

#include <dagnet/ode/solve/solver.hpp>

namespace dagnet {

/// The solver's times must rise. Throws InputError for what a device cannot run.
std::string export_cuda(const std::string& name, const Solver& solver);

}  // namespace dagnet
