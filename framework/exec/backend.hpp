// The choice of how tapes are run.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include <dagnet/exec/tape.hpp>

namespace dagnet {

/// The loops that are compiled once for each vector width. See simd/.
struct Simd {
  const char* name;
  std::size_t width;  ///< Doubles in a register.

  /// Runs primitive instructions, each over all groups before the next.
  void (*interpret)(const Instruction* begin, const Instruction* end, const Strip* banks,
                    std::size_t groups);

  /// Folds the samples of `rows` into the upper triangle `r`, which is `columns` square and stored
  /// by rows, so that r'r gains rows'rows. Destroys `rows`.
  void (*absorb)(double* r, std::size_t columns, Strip rows, std::size_t groups);
};

/// The widths that this processor runs, the widest last.
const std::vector<const Simd*>& available_simd();

struct Backend {
  const Simd* simd = available_simd().back();
};

/// Every back end that can run here, at every width.
std::vector<Backend> available_backends();

std::string name_of(const Backend& backend);

}  // namespace dagnet
