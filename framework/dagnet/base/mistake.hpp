// Mistakes in a description, addressed by key path. Any layer can find one without knowing of
// files; the spec reader turns the path into a line and a column.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include <dagnet/base/error.hpp>

namespace dagnet {

/// Keys from the top of a spec, with list positions in decimal: {"nodes", "k2", "inputs", "0"}.
using Path = std::vector<std::string>;

Path operator/(Path path, std::string key);
Path operator/(Path path, std::size_t position);

struct Mistake {
  Path path = {};
  std::string message;
  std::string hint = {};             ///< What to do about it.
  std::size_t offset = 0;            ///< Bytes into the value's text, for formulas.
  bool at_key = false;               ///< Points at the key, not at its value.
  std::vector<Path> instances = {};  ///< Of the blocks that it lies in, the innermost first.
};

/// "nodes.k2.type: message; hint", for descriptions that came from no file.
std::string describe(const Mistake& mistake);

class MistakeError : public InputError {
 public:
  explicit MistakeError(std::vector<Mistake> found);
  explicit MistakeError(Mistake found);

  std::vector<Mistake> mistakes;
};

/// Collects mistakes, so that all of them are reported at once.
struct Mistakes {
  std::vector<Mistake> errors;
  std::vector<Mistake> warnings;

  void add(Path path, std::string message, std::string hint);
  void warn(Path path, std::string message, std::string hint);

  /// Runs `action`, and files the mistakes that it throws below `path`. True if there were none.
  template <class Action>
  bool attempt(const Path& path, Action&& action) {
    try {
      action();
      return true;
    } catch (const MistakeError& error) {
      adopt(path, error);
      return false;
    }
  }

  void adopt(const Path& path, const MistakeError& error);
  void throw_if_any() const;
};

}  // namespace dagnet
