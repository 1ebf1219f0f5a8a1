// The native back end: runs of arithmetic on a tape become x86-64 machine code.
//
// Library functions and calls are not compiled. They run between the compiled pieces, over the
// whole block, as they do in the interpreter; a call would lose every vector register anyway. Both
// back ends therefore give the same bits.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include <dagnet/exec/backend.hpp>
#include <dagnet/exec/tape.hpp>

namespace dagnet {

/// The instructions from `begin` up to `end`.
struct Segment {
  std::size_t begin = 0;
  std::size_t end = 0;
  /// With `is_half`, it leaves as much of each group alone as the interpreter does.
  void (*compiled)(const Strip* banks, std::size_t groups, bool is_half) = nullptr;
};

/// The most groups that compiled code has in flight, each with slots of its own.
constexpr std::size_t most_interleaved = 4;

/// Whether this build has the back end, and the system lets a process run code that it wrote.
bool native_code_can_run();

/// Compiles the segments that are arithmetic, for vectors of 4 or 8 doubles. The result owns the
/// code. A tape of one segment reuses the first groups' slots for all groups.
std::shared_ptr<const void> compile_native(const Tape& tape, std::span<Segment> segments,
                                           const Backend& backend);

}  // namespace dagnet
