// Formulas as users write them, parsed into postfix order. Mistakes point into the text.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/expr/op.hpp>
#include <dagnet/expr/value.hpp>

namespace dagnet {

struct Term {
  enum class Kind : std::uint8_t { number, name, operation, sum };

  Kind kind = Kind::number;
  std::size_t offset = 0;  ///< Where it stands in the text.
  double number = 0;
  std::string name = {};
  std::optional<std::size_t> component = {};
  Op op = Op::add;
  bool swapped = false;  ///< a > b is stored as b < a.
};

struct Formula {
  std::vector<Term> terms;
};

/// Throws MistakeError.
Formula parse_formula(std::string_view text);

/// The terms that are names.
std::vector<Term> names_in(const Formula& formula);

/// The texts between the + and - that stand outside all brackets.
std::vector<std::string> summands_of(std::string_view text);

/// Gives the whole value of a name, or throws MistakeError.
using Lookup = std::function<const Value&(const std::string& name)>;

Value evaluate(const Formula& formula, const Lookup& lookup);

/// The value of a formula without names, such as "pi/128". It is finite.
double constant_formula(std::string_view text);

/// Whether formulas can refer to something by this name.
bool is_name(std::string_view text);

}  // namespace dagnet
