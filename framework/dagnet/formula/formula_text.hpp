// Expressions as source text in C, Fortran or Python. The order of operations is kept.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include <dagnet/expr/graph.hpp>
#include <dagnet/expr/op.hpp>

namespace dagnet {

enum class Language { c, fortran, python };

/// A floating-point literal of C and Python.
std::string literal(double value);

/// Literals with commas between, in lines that begin with `indent` blanks after the first.
std::string literals(std::span<const double> values, std::size_t indent);

/// It need not be finite.
std::string number_text(double value, Language language);

/// The text with each `@key@` replaced.
std::string filled(std::string text, const std::map<std::string, std::string>& values);

/// Collects the statements of one function.
class Statements {
 public:
  /// `roots` are all that will be asked for. What they use more than once gets a name.
  Statements(Language language, const Exprs& roots, std::size_t indent);

  Language language() const { return language_; }

  /// From now on the node is written so.
  void call_it(Id node, std::string text) { names_[node] = std::move(text); }
  void call_it(Expr node, std::string text) { call_it(node.id(), std::move(text)); }

  /// From now on the operation is a call of this function.
  void spell(Op op, std::string function) { own_spellings_[op] = std::move(function); }

  /// The names that are known now, and the way back to them at the end of a block.
  std::map<Id, std::string> scope() const { return names_; }
  void restore(std::map<Id, std::string> scope) { names_ = std::move(scope); }

  /// The expression, after statements that name its shared parts.
  std::string text_of(Expr expr);

  /// Only those statements, for the parts that are `chosen`.
  void name_shared_parts(Expr expr, const std::function<bool(Id)>& chosen);

  /// A new name for the value of `text`, or of the expression.
  std::string define(const std::string& text, std::string name = {});
  std::string name_of(Expr expr);

  void assign(const std::string& target, const std::string& text);

  /// A statement, broken into lines that fit. `step` changes the indentation of those after it; if
  /// it is negative, of this one too.
  void add(const std::string& statement, int step = 0);

  /// In Fortran, the names are declared first.
  std::string finish() const;

 private:
  struct Piece {
    std::string text;
    int binding;  ///< How tightly its outermost operator holds.
  };

  Piece piece_of(Expr expr);
  Piece sum_of(Op op, Expr a, Expr b);
  Piece function_of(Op op, const Exprs& x);
  std::string condition_of(Expr expr);
  std::string operand(Expr expr, int binding);
  bool is_inline(Expr expr, Op op) const;

  Language language_;
  std::size_t indent_;
  std::size_t first_indent_;
  Graph* graph_;
  std::vector<bool> needs_name_;
  std::map<Id, std::string> names_;
  std::map<Op, std::string> own_spellings_;
  std::vector<std::string> defined_;
  std::string text_;
};

}  // namespace dagnet
