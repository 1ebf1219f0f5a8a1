// A method as source text for another solver. Every coefficient keeps all its bits.
#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/linalg/matrix.hpp>
#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {

/// A method, and what the targets need to know of it.
struct Exported {
  explicit Exported(const Tableau& given);

  bool is_pair() const { return !error_weights.empty(); }

  /// The opening comment. Users' text stands nowhere else, and cannot end it.
  std::string header(std::string_view mark, const std::vector<std::string>& how_to_call) const;

  Tableau whole;
  Tableau stages;        ///< Those that a step evaluates, without the slope at the new point.
  Vector error_weights;  ///< embedded - b, with one more for that slope; empty for fixed steps.
  std::size_t order = 0;
  std::size_t estimate_order = 0;
  std::string identifier;  ///< The name, fit for any language.
};

struct ExportTarget {
  std::string name;
  std::string (*write)(const Exported& method);
};

const std::vector<ExportTarget>& export_targets();

std::string export_scipy(const Exported& method);
std::string export_diffrax(const Exported& method);
std::string export_odeint(const Exported& method);
std::string export_arkode(const Exported& method);
std::string export_c(const Exported& method);
std::string export_latex(const Exported& method);

/// A floating-point literal of C and Python.
std::string literal(double value);
/// Literals with commas between, in lines that begin with `indent` blanks after the first.
std::string literals(std::span<const double> values, std::size_t indent);
/// The rows of a, filled to a square with zeros.
Matrix square_of(const Tableau& method);
/// The text with each `@key@` replaced.
std::string filled(std::string text, const std::map<std::string, std::string>& values);

}  // namespace dagnet
