// Formulas as users write them, parsed into postfix order. Mistakes point into the text.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/expr/op.hpp>
#include <dagnet/expr/value.hpp>
#include <dagnet/formula/quantity.hpp>

namespace dagnet {

struct Term {
  enum class Kind : std::uint8_t { number, name, operation, function, product, slice, delay };

  Kind kind = Kind::number;
  std::size_t offset = 0;  ///< Where it stands in the text.
  double number = 0;
  std::string name = {};
  std::optional<std::size_t> component = {};
  Op op = Op::add;
  bool swapped = false;             ///< a > b is stored as b < a.
  std::size_t arguments = 0;        ///< Of a built-in function, which `name` names. Else 0.
  std::array<bool, 3> bounds = {};  ///< Which of first, end and step a slice has.
  bool is_index = false;            ///< A slice without a colon.
};

struct Formula {
  std::vector<Term> terms;
};

/// The one function of two arguments that a caller may offer.
constexpr std::string_view delay_function = "delay";

/// `functions` are those of one argument that it may call beside the built-in ones. Throws
/// MistakeError.
Formula parse_formula(std::string_view text, const std::vector<std::string>& functions = {},
                      bool has_delay = false);

bool is_built_in_function(std::string_view name);

/// The terms that are names.
std::vector<Term> names_in(const Formula& formula);

/// The texts between the + and - that stand outside all brackets.
std::vector<std::string> summands_of(std::string_view text, const Formula& parsed);

/// Gives the whole value of a name, or throws MistakeError.
using Lookup = std::function<const Value&(const std::string& name)>;

Value evaluate(const Formula& formula, const Lookup& lookup);

/// What the names of a formula mean, where they may be arrays, matrices or functions.
struct Meanings {
  std::function<Quantity(const Term& name)> value;  ///< Of its component, if it names one.
  std::function<ElementFunction(const std::string& name)> function = {};
  Algebra algebra = Algebra();
  std::function<Quantity(const Quantity& value, const Quantity& lag)> delay = {};
};

Quantity evaluate(const Formula& formula, const Meanings& meanings);

/// A name's own value, or its component, or a matrix's row.
Quantity component_of(const Value& whole, std::size_t columns,
                      std::optional<std::size_t> component);

using NamedNumbers = std::map<std::string, Value>;

/// The value of a formula without other names than these, such as "pi/128". It is finite.
double constant_formula(std::string_view text, const NamedNumbers& numbers = {});

/// Whether formulas can refer to something by this name.
bool is_name(std::string_view text);

/// Likewise, but it may name a part of a block's instance, like "layer.W" or "step.2.next".
bool is_dotted_name(std::string_view text);

}  // namespace dagnet
