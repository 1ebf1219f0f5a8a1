// The choice of how tapes are run.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include <dagnet/exec/tape.hpp>

namespace dagnet {

/// c[i] = the sum over k of a(i, k) * b[k], where each b[k] and c[i] is `groups` groups long.
struct Product {
  const double* a;
  std::size_t a_row_step;
  std::size_t a_column_step;
  const Strip* b;
  const Strip* c;
  std::size_t rows;
  std::size_t inner;
  std::size_t groups;
};

/// The moments are updated in place. `rate` and `unbias` make up for their start at zero.
struct AdamUpdate {
  const double* gradient;
  double* mean;
  double* square;
  double beta1;
  double beta2;
  double rate;
  double unbias;
  double epsilon;
};

struct RowUpdate;

struct Move {
  double change;
  double size;
};

/// The loops that are compiled once for each vector width. See simd/.
struct Simd {
  const char* name;
  std::size_t width;  ///< Doubles in a register.

  /// Runs primitive instructions, each over all groups before the next. With `is_half`, it may
  /// leave the second half of each group as it is.
  void (*interpret)(const Instruction* begin, const Instruction* end, const Strip* banks,
                    std::size_t groups, bool is_half);

  /// Folds the samples of `rows` into the upper triangle `r`, which is `columns` square and stored
  /// by rows, so that r'r gains rows'rows. Destroys `rows`.
  void (*absorb)(double* r, std::size_t columns, Strip rows, std::size_t groups);

  void (*multiply)(const Product& product);

  /// y += factor * x, with the same bits at every width.
  void (*add_scaled)(double* y, double factor, const double* x, std::size_t count);

  /// The place of the first NaN among whole groups of numbers, or else of the first largest.
  std::size_t (*find_largest)(const double* x, std::size_t groups);

  /// errors = max(errors, |values - targets| * units) over so many rows, lane by lane. A NaN stays.
  void (*raise_errors)(const double* values, const double* targets, const double* units,
                       std::size_t rows, double* errors);

  /// sums[i] = the sum over j of matrix[16 j + i] * factors[j], for 16 of each, with the same bits
  /// at every width.
  void (*combine_16)(const double* matrix, Strip factors, double* sums);

  /// Sets 16 values to first + (lost + factor * sums[i]). Gives the largest change of one, and the
  /// largest magnitude.
  Move (*move_16)(const double* sums, double first, double lost, double factor, Strip values);

  /// The values at x of `size` polynomials of an even degree, whose coefficients lie power by
  /// power. They have the same bits at every width.
  void (*polynomials)(const double* coefficients, std::size_t degree, double x, std::size_t size,
                      double* values);

  /// Adds Adam's step to `target`, with the same bits at every width.
  void (*adam)(const AdamUpdate& update, double* target, std::size_t count);

  /// For RightHandSides whose rows are whole groups.
  void (*update_rows)(const RowUpdate* begin, const RowUpdate* end, double* rows,
                      std::size_t length);
};

/// The widths that this processor runs, the widest last.
const std::vector<const Simd*>& available_simd();

bool can_compile_for(const Simd& simd);

/// By default the fastest that can run here.
struct Backend {
  const Simd* simd = available_simd().back();
  bool native = can_compile_for(*simd);
  /// Native code that serves several groups at once runs faster, and takes longer to write.
  bool interleaves = true;
};

/// For a kernel that runs seldom.
inline Backend compiled_quickly(Backend backend) {
  backend.interleaves = false;
  return backend;
}

/// Every back end that can run here, at every width.
std::vector<Backend> available_backends();

std::string name_of(const Backend& backend);

}  // namespace dagnet
