// The target LaTeX: a Butcher array.
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/fraction.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>

namespace dagnet {
namespace {

std::string latex_number(double value) {
  const std::string text = shortest_text(value);
  if (const std::vector<std::string> parts = split(text, '/'); parts.size() == 2) {
    return fmt::format("{}\\frac{{{}}}{{{}}}", value < 0 ? "-" : "",
                       parts[0].substr(value < 0 ? 1 : 0), parts[1]);
  }
  const std::vector<std::string> parts = split(text, 'e');
  return parts.size() == 2 ? fmt::format("{} \\cdot 10^{{{}}}", parts[0], std::stoi(parts[1]))
                           : text;
}

std::string latex_row(std::string first, const Vector& entries) {
  for (const double entry : entries) {
    first += " & " + latex_number(entry);
  }
  return "  " + first + " \\\\\n";
}

}  // namespace

std::string export_latex(const Exported& method) {
  const Tableau& tableau = method.method.tableau.value();
  std::string text =
      method.header("%", {"\\input this where a displayed formula may stand."}) +
      fmt::format("\\[\n\\renewcommand{{\\arraystretch}}{{1.3}}\n\\begin{{array}}{{c|{}}}\n",
                  std::string(tableau.stages(), 'c'));
  for (std::size_t i = 0; i < tableau.stages(); ++i) {
    text += latex_row(latex_number(tableau.c[i]), tableau.a[i]);
  }
  text += "  \\hline\n" + latex_row("", tableau.b);
  return text + (tableau.b_embedded.empty() ? "" : latex_row("", tableau.b_embedded)) +
         "\\end{array}\n\\]\n";
}

}  // namespace dagnet
