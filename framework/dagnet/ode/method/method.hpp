// A method is a step network and the values of its weights.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/network/weights.hpp>
#include <dagnet/ode/method/layout.hpp>
#include <dagnet/ode/method/step.hpp>
#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {

struct Family;

/// What a method file holds of a step that has no family.
struct HandWired {
  Network network;
  std::string problem = {};  ///< As YAML, if the step serves no other.
  std::size_t declared_cost = 0;
};

struct Method {
  Method(const Step& pattern, const Vector& values);

  /// The one method that is no network, and so has only empty steps: see bdf.hpp.
  static const Method& bdf();
  static constexpr const char* bdf_name = "bdf";

  /// Of a step of fixed size, in evaluations.
  std::size_t cost() const { return fixed.cost(); }
  /// Whether it solves with the Jacobian, as a method for stiff equations does.
  bool is_implicit() const { return is_bdf || whole.solves() > 0; }

  bool has_memory() const { return !whole.memory().empty(); }

  /// Whether it is for equations q'' = f(t, q) alone.
  bool is_second_order() const { return whole.scope().takes == Step::Takes::motion; }

  bool is_bdf = false;
  std::string name;
  std::string description;
  std::string source;
  std::size_t decimals = 0;  ///< To which the source gives the weights, if it cuts them short.

  Vector scale;  ///< Of each component of the problem that a pair was trained for, if that has one.

  Vector weights;
  Step whole;                    ///< With the weights in place.
  Step fixed;                    ///< Without what only an error estimate needs.
  std::optional<Step> adaptive;  ///< With an end evaluation, if there is an estimate that is not 0.
  std::optional<Tableau> tableau;

  // How it is filed: by a family, or else as its network.
  const Family* family = nullptr;
  Layout<double> layout;
  std::shared_ptr<const HandWired> wiring;

 private:
  Method() = default;
};

/// Throws InputError if the method cannot serve the problem.
void require_fit(const Method& method, const Problem& problem);

/// Throws InputError if the method has no error estimate.
void require_estimate(const Method& method);

/// The method of a step that has no family. Its wiring gets a value for each entry of each weight.
Method wired_method(const Step& step, HandWired wiring, const WeightLayout& layout,
                    std::span<const double> values);

}  // namespace dagnet
