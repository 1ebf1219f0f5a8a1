// Mistakes as a compiler prints them: file, line and column, the line itself, and what to do.
#pragma once

#include <dagnet/base/mistake.hpp>
#include <dagnet/yaml/tree.hpp>

namespace dagnet {

struct Diagnostic {
  Location where;
  std::string message;
  std::string hint;
  std::vector<Diagnostic> notes = {};
};

/// Follows the mistake's path as far as the tree has it.
Diagnostic locate(const Tree& root, const Mistake& mistake);

std::string render(const Diagnostic& diagnostic, std::string_view severity);

/// Counted from 1.
std::size_t line_of(const Location& location);

/// Its message is complete, with "error:" after each place.
class LocatedError : public InputError {
 public:
  LocatedError(const Location& where, const std::string& message, const std::string& hint);

  /// Lists them all, in the order of the text.
  LocatedError(const Tree& root, const std::vector<Mistake>& mistakes,
               std::vector<Diagnostic> more = {});
};

}  // namespace dagnet
