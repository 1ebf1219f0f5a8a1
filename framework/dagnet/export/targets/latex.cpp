// The target LaTeX: a Butcher array, or its like for a Nyström or splitting method.
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/fraction.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/export/tables.hpp>
#include <dagnet/ode/families/family.hpp>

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

std::string latex_array(const std::string& columns, const std::string& above,
                        const std::string& below) {
  return fmt::format(
      "\\[\n\\renewcommand{{\\arraystretch}}{{1.3}}\n\\begin{{array}}{{c|{}}}\n{}  "
      "\\hline\n{}\\end{{array}}\n\\]\n",
      columns, above, below);
}

/// `weights` are the rows below the rule.
std::string latex_tableau(const Vector& c, const std::vector<Vector>& a,
                          const std::string& weights) {
  std::string stages;
  for (std::size_t i = 0; i < c.size(); ++i) {
    stages += latex_row(latex_number(c[i]), a[i]);
  }
  return latex_array(std::string(c.size(), 'c'), stages, weights);
}

std::string latex_nystrom(const Layout<double>& layout) {
  std::string weights;
  for (const auto& [name, label] : {std::pair{"b_position", "q"},
                                    {"b_velocity", "v"},
                                    {"b_position_embedded", "\\hat q"},
                                    {"b_velocity_embedded", "\\hat v"}}) {
    weights += layout.has(name) ? latex_row(label, layout.row(name)) : "";
  }
  return latex_tableau(layout.row("c"), layout.triangle("a"), weights);
}

std::string latex_splitting(const Layout<double>& layout) {
  std::string rows;
  for (std::size_t i = 0; i < layout.row("kick").size(); ++i) {
    rows += latex_row(std::to_string(i + 1), {layout.row("drift")[i], layout.row("kick")[i]});
  }
  return latex_array("cc", "  i & \\mathrm{drift} & \\mathrm{kick} \\\\\n", rows);
}

}  // namespace

std::string export_latex(const Exported& method) {
  const std::string how = "\\input this where a displayed formula may stand.";
  if (const std::optional<Tableau>& tableau = method.method.tableau) {
    const Vector& embedded = tableau->b_embedded;
    return method.header("%", {how}) +
           latex_tableau(
               tableau->c, tableau->a,
               latex_row("", tableau->b) + (embedded.empty() ? "" : latex_row("", embedded)));
  }
  const Layout<double> layout = nystrom_or_splitting_layout(method.method).value();
  if (notation_of(method.method) != Notation::nystrom && splitting_layout(method.method)) {
    return method.header(
               "%", {how, "For each i in turn: q += drift h v, and then v += kick h f(t, q)."}) +
           latex_splitting(layout);
  }
  return method.header("%", {how,
                             "Below the rule are the weights of the next position q and velocity "
                             "v. A hat marks those of",
                             "a pair's second solution."}) +
         latex_nystrom(layout);
}

}  // namespace dagnet
