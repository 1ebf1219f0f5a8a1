// Register allocation for straight-line code, apart from any instruction set.
#pragma once

#include <array>
#include <span>
#include <vector>

#include <dagnet/exec/tape.hpp>

namespace dagnet {

/// A register, or a row in memory.
struct Operand {
  int reg = -1;
  Place place = {};
  std::uint8_t group = 0;  ///< Among those that are interleaved.

  bool in_memory() const { return reg < 0; }
};

/// Op::copy moves between a register and memory or another register. Any other writes a register.
/// At most one operand is in memory: the last of sqrt and of + - * /, or one of the last two of a
/// fused product, which overwrites its first or its last operand.
struct MachineOp {
  Op op;
  Operand to;
  std::array<Operand, 3> from = {};
};

/// For each instruction of the tape, whether the slot that it writes is read after the end of its
/// own segment. `ends` are the segments' ends, rising.
std::vector<bool> outlives_segment(const Tape& tape, std::span<const std::size_t> ends);

/// Interleaves the instructions from `begin` to `end` for several groups, which lets one group's
/// arithmetic fill the waits of another's. When registers run out, the value that is needed last
/// gives way (Belady's rule).
std::vector<MachineOp> allocate_registers(const Tape& tape, std::size_t begin, std::size_t end,
                                          const std::vector<bool>& outlives, std::size_t groups,
                                          int registers);

}  // namespace dagnet
