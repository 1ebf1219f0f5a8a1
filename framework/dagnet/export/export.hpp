// A method as source text for another solver. Every coefficient keeps all its bits.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/formula/formula_text.hpp>
#include <dagnet/ode/method/method.hpp>

namespace dagnet {

/// A method, and what the targets need to know of it.
struct Exported {
  /// The method must outlive this.
  explicit Exported(const Method& given);

  bool is_pair() const { return method.adaptive.has_value(); }
  bool is_second_order() const { return method.is_second_order(); }

  /// In Python: what matches a relative one of `tolerance`.
  std::string absolute_tolerance() const;

  /// The opening comment. Users' text stands nowhere else, and cannot end it.
  std::string header(std::string_view mark, const std::vector<std::string>& how_to_call) const;

  const Method& method;
  std::size_t order = 0;
  std::size_t near_order = 0;  ///< See OrderFound.
  std::size_t estimate_order = 0;
  std::string identifier;  ///< The name, fit for any language.
};

struct ExportTarget {
  /// What a target is written from. Each asks more than the one before.
  enum class Needs {
    nothing,
    any_tableau,
    step,     ///< One that converges, and whose nodes are formulas.
    tableau,  ///< Of such a step.
  };

  std::string name;
  Needs needs;
  std::string (*write)(const Exported& method);
  /// If set, the steps of second order that it takes in place of a Butcher tableau.
  std::optional<Layout<double>> (*second_order_layout)(const Method& method) = nullptr;

  /// Why it cannot take the method, with what to do. Empty if it can.
  std::string refusal(const Exported& exported) const;
};

const std::vector<ExportTarget>& export_targets();

std::string export_scipy(const Exported& method);
std::string export_diffrax(const Exported& method);
std::string export_odeint(const Exported& method);
std::string export_odeint_symplectic(const Exported& method);
std::string export_arkode(const Exported& method);
std::string export_c(const Exported& method);
std::string export_fortran(const Exported& method);
std::string export_latex(const Exported& method);

/// Each line after the mark. Users' text in it cannot end the comment.
std::string comment_of(std::string_view mark, const std::string& text);

}  // namespace dagnet
