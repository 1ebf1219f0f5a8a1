// A tableau, in the shapes and the literals that other solvers take.
#pragma once

#include <span>
#include <string>

#include <dagnet/export/export.hpp>

namespace dagnet {

/// SciPy's form: the slope at the new point is not among the stages.
struct Tables {
  /// The method must have a tableau.
  explicit Tables(const Exported& method);

  Tableau stages;
  Vector error_weights;  ///< embedded - b, with one more for that slope; zeros for fixed steps.
};

/// The drifts and kicks of a method that has them and no error estimate, however it is filed.
std::optional<Layout<double>> splitting_layout(const Method& method);

/// Its family's layout, or for a step wired by hand the first of the two that it fits.
std::optional<Layout<double>> nystrom_or_splitting_layout(const Method& method);

/// A line for each row, with its literals between `open` and `close`, and a comma.
std::string literal_rows(const Matrix& rows, std::size_t indent, std::string_view open,
                         std::string_view close);

/// The rows of a, filled to a square with zeros.
Matrix square_of(const Tableau& method);

}  // namespace dagnet
