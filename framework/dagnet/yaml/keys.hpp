// A key of a file, declared once. Its reading, its entry in the JSON Schema, and the handling of
// its paths all follow from the declaration.
//
//     Keys steps_keys(StepsData& steps) {
//       return {{"h", "The step size.", holds::number(steps.h), required},
//               {"count", "How many members.", holds::count(steps.count, 1, limits::members)}};
//     }
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/yaml/field.hpp>

namespace dagnet {

/// A template only so that a Holds, which may have keys itself, can be defined below.
template <class Value>
struct KeyOf {
  std::string name;
  std::string description;
  Value holds;
  bool required = false;
};

struct Holds;
using Key = KeyOf<Holds>;
using Keys = std::vector<Key>;

/// What a key holds, and what becomes of it. A number may always be a constant formula.
struct Holds {
  enum class Kind {
    text,
    choice,
    truth,
    number,
    count,
    range,
    list,     ///< Of parts[0]. A single value counts as a list of one.
    map,      ///< From any names to parts[0].
    either,   ///< Of the parts.
    section,  ///< A map of `keys`.
    node,
  };
  /// What the text names. A run folder's spec has such paths in full, and a fingerprint covers what
  /// the files hold in their place.
  enum class Names { nothing, files, methods };

  Kind kind;
  std::vector<Holds> parts = {};
  Keys keys = {};
  std::vector<std::string> choices = {};  ///< Of a choice; for a path, the words that are none.
  Names names = Names::nothing;
  std::function<void(const Field&)> read = {};  ///< Is called if the key is there.

  /// The same, read in another way.
  Holds read_by(std::function<void(const Field&)> reader) &&;
};

constexpr bool required = true;

/// Files unknown and missing keys, and reads those that are there, in the order of `keys`.
void read_keys(const Field& field, const Keys& keys);

/// Calls visit(map, key) for each key in the tree that names files or methods.
void for_each_path(Tree& tree, const Keys& keys,
                   const std::function<void(Tree&, const Key&)>& visit);

constexpr int current_format = 1;

/// Every file has it. Field::check_format reads it before all else.
Key format_key();

/// Without a target, each gives only the shape. A value with a mistake leaves its target alone.
namespace holds {

Holds text();
Holds number();
Holds count();
Holds range();
Holds node();
Holds list_of(Holds item);
Holds map_of(Holds value);
Holds either(std::vector<Holds> forms);

/// A number, a list, or a list of rows.
Holds array();

Holds text(std::string& target);
Holds choice(std::string& target, std::vector<std::string> choices);
Holds truth(bool& target);
Holds texts(std::vector<std::string>& target);
Holds numbers(std::vector<double>& target);
Holds section(Keys keys);

/// Without the blanks around it.
Holds prose(std::string& target);

/// A path, which is relative to the file that names it.
Holds file(std::string& target);

template <class T>
Holds number(T& target) {
  return number().read_by([&target](const Field& field) {
    if (const auto value = field.number()) {
      target = *value;
    }
  });
}

template <class T>
Holds count(T& target, std::size_t least, std::size_t most) {
  return count().read_by([&target, least, most](const Field& field) {
    if (const auto value = field.count(least, most)) {
      target = *value;
    }
  });
}

template <class T>
Holds range(T& target, bool may_be_infinite = false) {
  return range().read_by([&target, may_be_infinite](const Field& field) {
    if (const auto value = field.range(may_be_infinite)) {
      target = *value;
    }
  });
}

/// The shape of a section whose keys are read into a T.
template <class T>
Holds section_for(Keys (*keys_of)(T&)) {
  static T unused{};
  return section(keys_of(unused)).read_by({});
}

/// The target is made if the section is there.
template <class T>
Holds section(std::optional<T>& target, Keys (*keys_of)(T&)) {
  return section_for(keys_of).read_by(
      [&target, keys_of](const Field& field) { read_keys(field, keys_of(target.emplace())); });
}

}  // namespace holds

}  // namespace dagnet
