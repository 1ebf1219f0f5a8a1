// A YAML document as a plain tree in which every value remembers where it was written.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace dagnet {

struct Source {
  std::string name;  ///< As shown in messages.
  std::string text;
  /// The file that paths in the text are relative to. Empty: the working folder.
  std::string origin = {};
  bool is_shipped = false;  ///< Then `origin` is a name among the shipped files.
};

struct Location {
  std::shared_ptr<const Source> source;
  std::size_t offset = 0;  ///< In bytes.
};

struct Tree {
  enum class Kind : std::uint8_t { empty, text, list, map };

  Kind kind = Kind::empty;
  std::string text = {};
  std::vector<Tree> children = {};
  Location where = {};
  std::string key = {};  ///< In its parent, if that is a map.
  Location key_where = {};
  /// The text is a string even if it looks like a number, a date or a truth value. dagnet reads it
  /// by its key either way, but other programs that read what it writes do not.
  bool is_string = false;

  static Tree of(std::string text);
  static Tree string(std::string text);
  static Tree list_of(const std::vector<std::string>& texts);

  bool is_text() const { return kind == Kind::text; }
  bool is_list() const { return kind == Kind::list; }
  bool is_map() const { return kind == Kind::map; }

  /// A map's entry, or a list's by its position in decimal. Null if there is none.
  const Tree* find(std::string_view wanted) const;
  Tree* find(std::string_view wanted);

  /// Replaces a map's entry, or adds it at the end.
  Tree& set(const std::string& name, Tree value);
  Tree& add(std::string name, Tree value);
  void erase(std::string_view name);
};

}  // namespace dagnet
