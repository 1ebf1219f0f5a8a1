// How a program of arrays is run: one sample at a time, with the vector lanes along its arrays.
//
// All that works element by element between two gathers, sums or matrix products is fused into one
// loop, which is an ordinary kernel whose samples are the elements. Everything lies in one arena of
// doubles, which begins with the sample's columns. A slice is read where it lies, and so is a roll
// or a padded array, once the few elements that it adds are written beside it.
#pragma once

#include <memory>
#include <variant>
#include <vector>

#include <dagnet/exec/kernel.hpp>
#include <dagnet/expr/arrays.hpp>

namespace dagnet {

/// Numbers in the arena.
struct Cells {
  std::size_t first = 0;
  std::ptrdiff_t step = 0;  ///< 0 for a scalar.
};

struct LoopPlan {
  struct Move {
    /// The side that lies in the columns of a sweep, if one does.
    enum class Swept : std::uint8_t { neither, from, to };

    std::size_t to;
    Cells from;
    std::size_t count;
    Swept swept = Swept::neither;
  };

  struct Scalar {
    double (*value)(double, double, double);
    std::size_t to;
    std::array<std::size_t, 3> from;
  };

  struct Apply {
    std::shared_ptr<const Routine> routine;
    std::size_t to;
    std::vector<Cells> from;
  };

  /// Its rows are cells of the arena, and so are its weights, which are the scalars that it uses.
  struct Loop {
    std::shared_ptr<const Kernel> kernel;
    std::size_t groups;
    std::size_t number;  ///< Among the loops.
  };

  using Action = std::variant<Move, Scalar, Apply, Loop>;

  std::vector<Action> setup;  ///< Of constant arrays.
  std::vector<Action> once;
  std::vector<Action> each_sweep;
  std::vector<std::pair<std::size_t, double>> numbers;       ///< (cell, value)
  std::vector<std::pair<std::size_t, std::size_t>> weights;  ///< (cell, weight)

  std::size_t input_columns = 0;
  std::size_t first_output = 0;  ///< The cell of the first output column.
  std::size_t output_columns = 0;
  std::size_t sweeps = 0;
  std::size_t sweep_columns = 0;
  std::size_t counter = 0;  ///< The cell with the number of the sweep.
  std::size_t cells = 0;
  std::size_t loops = 0;
};

LoopPlan plan_loops(const Program& program, const Backend& backend);

}  // namespace dagnet
