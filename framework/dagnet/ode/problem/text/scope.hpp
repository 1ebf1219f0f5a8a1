// The names that a problem's formulas can use, and the lowering of those formulas.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/mistake.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/network/registry.hpp>
#include <dagnet/ode/problem/text/problem_network.hpp>

namespace dagnet {

/// Whether the roots depend on one of the inputs from `first` to `last`.
bool uses_columns(std::span<const Expr> roots, std::size_t first, std::size_t last);

/// Of one graph.
inline bool is_same(Expr a, Expr b) {
  return a.is_number() ? b.is(a.number()) : !b.is_number() && a.id() == b.id();
}

/// The variable that a component belongs to.
std::size_t variable_of(std::size_t component, const Lengths& lengths);

/// Mistakes are filed, with paths below the problem's own. The text must outlive it.
class Scope {
 public:
  /// With `arrays`, the point has an array of that graph for each variable. Else it has every
  /// component. The `values` replace those of some parameters.
  Scope(const ProblemText& text, const Point& point, Graph* arrays, ProblemNetwork& network,
        const Registry& registry, Mistakes& mistakes,
        const std::map<std::string, Expr>& values = {});

  Exprs lower_without_state(const char* key, const std::vector<std::string>& formulas);

  Expr lower_scalar(const Path& path, const std::string& formula);

  LoweredEquation lower_equation();

  /// The entries of `mass`, by rows.
  std::vector<Exprs> lower_mass();

  /// The values that `equilibrate` gives to parameters.
  std::map<std::string, Expr> lower_equilibrate();

  /// Gives the delays of the equation their history, and the equation their lags. It comes after
  /// all other formulas.
  void finish_delays(LoweredEquation& equation);

  /// The first summand of a formula that uses this input of the graph, or else the whole of it.
  std::string term_with(const std::string& formula, std::optional<std::size_t> input) const;

 private:
  /// A formula for each variable, as an expression for each part of the state.
  Exprs lower_all(const char* key, const std::vector<std::string>& formulas);

  /// The parts of one variable. A scalar is repeated.
  Exprs lower_for(std::size_t variable, const Path& path, const std::string& formula);

  /// Lowers a network of this one node, whose inputs are all the names.
  Exprs lower_node(Node node);

  void declare(const std::string& name, const Path& path, const Quantity& value);
  void declare_constants_and_tables();
  void define_lets(ProblemNetwork& network);
  void add_reactions(Exprs& slopes);
  Exprs lower_scale();
  Exprs lower_outputs();
  Expr lower_constant(const Path& path, const std::string& formula);
  Quantity lower_delay(const Quantity& value, const Quantity& lag) const;
  Formula parse(const std::string& formula) const;
  Quantity lower(const Formula& formula) const;

  const ProblemText& text_;
  const Registry& registry_;
  Point point_;
  bool has_arrays_;
  Algebra algebra_;
  Mistakes& mistakes_;
  std::string where_to_define_;
  std::map<std::string, Quantity> values_;
  std::map<std::string, std::shared_ptr<const LookUp>> tables_;
  mutable Exprs lags_;
};

}  // namespace dagnet
