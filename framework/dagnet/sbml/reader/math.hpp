// MathML, as libSBML has parsed it, in the words of dagnet's formulas.
#pragma once

#include <functional>
#include <map>
#include <string>

#include <sbml/SBMLTypes.h>

namespace dagnet::sbml {

/// A formula, and how tightly it binds.
struct Text {
  enum Binding : std::uint8_t { comparison, sum, product, power, atom };

  std::string text;
  Binding binding = atom;
  bool is_truth = false;  ///< It is always 0 or 1.
  bool uses_time = false;

  /// In parentheses, if it binds less tightly than that.
  std::string as(Binding needed) const { return binding < needed ? "(" + text + ")" : text; }
};

Text number_text(double value);
Text operator+(const Text& a, const Text& b);
Text operator-(const Text& a, const Text& b);
Text operator*(const Text& a, const Text& b);
Text operator/(const Text& a, const Text& b);
Text call(const std::string& function, const std::vector<Text>& arguments);

/// 1 unless it is 0.
Text as_truth(const Text& x);

/// What a formula's symbols stand for.
struct Symbols {
  const ::Model& model;  ///< It has the functions.
  Text time;
  std::function<Text(const std::string& id)> value;
  std::function<Text(const std::string& id)> rate;
  /// It is given the lag, and a function that translates the delayed formula with any symbols.
  std::function<Text(const Text& lag, const std::function<Text(const Symbols&)>& of)> delayed;
};

/// `locals` hide the model's identifiers. Throws MistakeError.
Text translated(const ASTNode& math, const Symbols& symbols,
                const std::map<std::string, Text>& locals = {});

/// Calls visit() on it and on all below.
void for_each_node(const ASTNode* math, const std::function<void(const ASTNode&)>& visit);

/// Whether it is a + b * the identifier, where a and b do not name that.
bool is_linear_in(const ASTNode& math, const std::string& id);

}  // namespace dagnet::sbml
