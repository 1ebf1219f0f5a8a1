// A family of methods generates the network for a number of stages, lays its weights out in a
// method file, and proposes starts. Everything else follows from the network.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/ode/families/step_writer.hpp>
#include <dagnet/ode/method/method.hpp>

namespace dagnet {

/// One row or triangle of a family's layout.
struct LayoutKey {
  enum class Shape {
    scalar,
    triangle,
    row,           ///< One entry for each stage.
    longer_row,    ///< And one for the slope at the new point.
    history_row,   ///< One entry for each slope that is remembered, from the latest on.
    history_rows,  ///< Such a row for each stage.
  };
  /// A spec's `method` names weights under the key, and a method file gives numbers.
  enum class Use { everywhere, in_files, in_specs };

  std::string name;
  std::string description;
  Shape shape = Shape::row;
  Use use = Use::everywhere;
  bool is_zero_when_spare = false;  ///< A stage whose entry is 0 changes nothing.
};

/// The weights of a generated step, and their names as its spec lays them out.
struct Unknowns {
  Layout<std::string> layout = {};
  std::vector<Weight> weights = {};

  /// Returns the name.
  std::string add(std::string name, Range range) {
    return weights.emplace_back(Weight{.name = std::move(name), .uniform = range}).name;
  }

  /// `count` of them, named by the stem and the numbers from `first` on.
  Names add_row(const std::string& stem, std::size_t count, Range range, std::size_t first = 1);

  /// Those left of the diagonal, named like a21 and a10_1.
  std::vector<Names> add_triangle(const std::string& stem, std::size_t stages, Range range);
};

/// Which of a family's steps is to be trained.
struct Blueprint {
  std::size_t stages;
  bool with_estimate = false;
  /// For second order: it ends with the force at the new point, which the next step begins with.
  bool closes = false;
  std::size_t history = 0;  ///< The slopes that it remembers.
};

/// How a family's methods are written down.
enum class Notation { rows, butcher, nystrom, drifts_and_kicks };

/// The kind of problem for which `tune` trains a family.
enum class TunedFor { nothing, first_order, second_order, stiffness };

struct Family {
  std::string name;
  std::string summary;
  std::vector<LayoutKey> keys;  ///< The first row counts the stages.
  bool has_pairs = false;
  bool is_second_order = false;  ///< Its steps are for q'' = f(t, q).
  bool usually_closes = false;   ///< Unless the spec names a start that does not.
  std::size_t most_stages = limits::trained_stages;  ///< Of a generated network.
  Notation notation = Notation::rows;
  TunedFor tuned_for = TunedFor::nothing;
  /// For second order. Few starts find the deepest valley, so steps that are cheap to train get
  /// many.
  std::size_t usual_starts = 0;
  /// From so many stages on, a search from many starts takes too long, and does best from halves.
  std::size_t large_from = limits::method_stages + 1;

  Unknowns (*unknowns)(Blueprint plan) = nullptr;

  /// Writes the step whose edges have these weights. If this is not set, the step is the shipped
  /// block of the family's name, which takes the state, t, h and each row of the layout, and has
  /// the constant `stages`.
  void (*wire)(const Layout<std::string>& layout, StepWriter& step) = nullptr;

  /// No known method of the family has the order with fewer stages.
  std::size_t (*least_stages)(std::size_t order) = nullptr;

  /// Another method as a start, in a spec's layout, if the family has it. If this is not set, it
  /// has only its own methods.
  std::optional<Layout<double>> (*convert)(const Method& method, bool with_estimate) = nullptr;

  /// If set, draws the starts in place of the weights' own ranges.
  Layout<double> (*random_start)(Blueprint plan, Random& random) = nullptr;

  /// If set, gives two half steps of a start as one method of twice the stages.
  Layout<double> (*halves)(const Layout<double>& layout) = nullptr;

  /// If set, completes a spec's or a file's layout to the one that is filed.
  Layout<double> (*complete)(const Layout<double>& layout) = nullptr;

  /// If set, gives the tableau that is filed, with the stages that the step does not need.
  Tableau (*tableau)(const Layout<double>& layout) = nullptr;

  const LayoutKey& counting_key() const;
  bool has_history() const { return find_named(keys, "a_history") != nullptr; }
  /// Two families may share a name, one for each order of equation.
  const Family& of_order(bool second_order) const;
  std::optional<Layout<double>> start_from(const Method& method, bool with_estimate) const;

  template <class T>
  std::size_t stages_of(const Layout<T>& layout) const {
    return layout.row(counting_key().name).size();
  }
  template <class T>
  std::size_t history_of(const Layout<T>& layout) const {
    return has_history() ? layout.row("a_history").size() : 0;
  }
};

inline Notation notation_of(const Method& method) {
  return method.family != nullptr ? method.family->notation : Notation::rows;
}

/// Whether its file has a Butcher or a Nyström tableau.
inline bool files_tableau(const Method& method) {
  return notation_of(method) == Notation::butcher || notation_of(method) == Notation::nystrom;
}

/// What stands for a family in a step that has none.
constexpr const char* no_family = "network";

/// The first is the default.
const std::vector<Family>& families();

Family runge_kutta_family();
Family low_storage_family();
Family nystrom_family();
Family splitting_family();
Family rosenbrock_family();
Family multistep_family(bool is_second_order);

/// The network of a spec that leaves it to be generated. Without a problem there is nothing to
/// evaluate, and its output is the layout itself.
Network generate_network(const Family& family, const Unknowns& unknowns, const Problem* problem);

/// The family's step for a layout of this shape. Its weights are the layout's, flattened.
const Step& family_step(const Family& family, const Layout<double>& shape);

Method make_method(const Family& family, Layout<double> layout);

}  // namespace dagnet
