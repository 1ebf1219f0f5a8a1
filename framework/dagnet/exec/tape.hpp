// A tape: the straight-line program that a graph becomes, and that every back end runs.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include <dagnet/expr/arrays.hpp>
#include <dagnet/expr/op.hpp>
#include <dagnet/expr/routine.hpp>

namespace dagnet {

/// What to compute for each sample.
struct Program {
  std::vector<Expr> outputs = {};  ///< Written to the columns of an output table.
  std::vector<Expr> sums = {};     ///< Added up over the samples.
  /// Calls that add to the first sums themselves: see gradient().
  std::vector<Expr> deposits = {};
  /// Output i overwrites input i, so that running again takes the next step of a recurrence.
  bool in_place = false;

  /// If it has arrays: how many columns each output fills. It then has no sums.
  Lengths lengths = {};

  /// In a program of arrays that runs in place: the outputs from `first_output` on are computed
  /// `count` times. Their columns, and the inputs in the same columns, move on by their total
  /// length each time. The input `counter` tells which time it is.
  struct Sweeps {
    std::size_t count = 0;
    std::size_t first_output = 0;
    std::size_t counter = 0;
  };
  Sweeps sweeps = {};
};

/// Where rows of `lanes` doubles live. Shared and sum rows serve every group alike.
enum class Bank : std::uint8_t { shared, input, output, slot, sum };
constexpr std::size_t bank_count = 5;

/// The memory behind each bank during a run.
using Banks = std::array<Strip, bank_count>;

struct Place {
  // NOLINTNEXTLINE(google-explicit-constructor)
  Place(Bank in = Bank::shared, std::uint32_t at = 0) : bank(in), row(at) {}

  Bank bank;
  std::uint8_t shift = 0;  ///< It begins so many doubles into its row, as a slice of an array may.
  std::uint32_t row;

  bool operator==(const Place&) const = default;
};

/// to = op(from...). For Op::call, to.row is an index into Tape::calls.
struct Instruction {
  Op op;
  Place to;
  std::array<Place, 3> from;
};

struct TapeCall {
  std::shared_ptr<const Routine> routine;
  std::vector<Place> arguments;
  std::vector<Place> results;
};

/// The work that depends on the weights alone, done on plain scalars once for all samples.
struct Prologue {
  std::vector<double> scalars;                                 ///< With the constants in place.
  std::vector<std::pair<std::uint32_t, std::uint32_t>> loads;  ///< (scalar, weight)
  std::vector<Instruction> steps;                              ///< Their rows index `scalars`.
  std::vector<std::uint32_t> shared;                           ///< The scalar of each shared row.
};

struct Tape {
  Prologue prologue;
  std::vector<Instruction> body;
  std::vector<TapeCall> calls;
  std::size_t slots = 0;
  /// For each row of the sum bank, which of the program's sums it is. Those that are 0 have none.
  std::vector<std::uint32_t> sum_rows;
  std::size_t sums = 0;
  bool has_deposits = false;
};

/// Whether `op` is a few machine instructions, rather than a call of a library function.
constexpr bool is_arithmetic(Op op) {
  return op <= Op::sqrt;
}

Tape make_tape(const Program& program);

}  // namespace dagnet
