#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Holds Holds::read_by(std::function<void(const Field&)> reader) && {
  read = std::move(reader);
  return std::move(*this);
}

void read_keys(const Field& field, const Keys& keys) {
  std::vector<std::string> hints;
  for (const Field& entry : field.entries()) {
    if (find_named(keys, entry.key()) == nullptr) {
      const bool stray = entry.tree().kind == Tree::Kind::empty && !is_name(entry.key());
      hints.push_back(stray ? "put a space after a key's colon, and quote a value that has a comma"
                            : suggest(entry.key(), names_of(keys)));
      entry.refuse_key(fmt::format("unknown key {}", quote(entry.key())), hints.back());
    }
  }
  for (const Key& key : keys) {
    const bool misspelt =
        std::ranges::count(hints, fmt::format("did you mean {}?", quote(key.name))) > 0;
    if (const Field value = field[key.name]; value && key.holds.read) {
      key.holds.read(value);
    } else if (!value && key.required && field.is_map() && !misspelt) {
      field.refuse_key(fmt::format("the key {} is missing", quote(key.name)),
                       fmt::format("add it. {}", key.description));
    }
  }
}

namespace {

void paths_within(Tree& value, const Holds& holds,
                  const std::function<void(Tree&, const Key&)>& visit) {
  for_each_path(value, holds.keys, visit);
  for (const Holds& part : holds.parts) {
    for (Tree& inner :
         holds.kind == Holds::Kind::either ? std::span(&value, 1) : std::span(value.children)) {
      paths_within(inner, part, visit);
    }
  }
}

}  // namespace

void for_each_path(Tree& tree, const Keys& keys,
                   const std::function<void(Tree&, const Key&)>& visit) {
  for (const Key& key : keys) {
    Tree* value = tree.is_map() ? tree.find(key.name) : nullptr;
    if (value != nullptr && key.holds.names == Holds::Names::nothing) {
      paths_within(*value, key.holds, visit);
    } else if (value != nullptr && std::ranges::count(key.holds.choices, value->text) == 0) {
      visit(tree, key);
    }
  }
}

Key format_key() {
  return {"format", fmt::format("The version of the format: {}.", current_format), holds::count()};
}

namespace holds {

using Kind = Holds::Kind;

// clang-format off
Holds text() { return {Kind::text}; }
Holds number() { return {Kind::number}; }
Holds count() { return {Kind::count}; }
Holds range() { return {Kind::range}; }
Holds node() { return {Kind::node}; }
Holds list_of(Holds item) { return {Kind::list, {std::move(item)}}; }
Holds map_of(Holds value) { return {Kind::map, {std::move(value)}}; }
Holds either(std::vector<Holds> forms) { return {Kind::either, std::move(forms)}; }
Holds array() { return list_of(list_of(number())); }
// clang-format on

Holds text(std::string& target) {
  return text().read_by([&target](const Field& field) { target = field.text().value_or(target); });
}

Holds prose(std::string& target) {
  return text().read_by(
      [&target](const Field& field) { target = trim(field.text().value_or("")); });
}

Holds choice(std::string& target, std::vector<std::string> choices) {
  return Holds{.kind = Kind::choice, .choices = std::move(choices)}.read_by(text(target).read);
}

Holds truth(bool& target) {
  return Holds{Kind::truth}.read_by(
      [&target](const Field& field) { target = field.truth().value_or(target); });
}

Holds texts(std::vector<std::string>& target) {
  return list_of(text()).read_by([&target](const Field& field) { target = field.texts(); });
}

Holds numbers(std::vector<double>& target) {
  return list_of(number()).read_by([&target](const Field& field) { target = field.numbers(); });
}

Holds section(Keys keys) {
  Holds shape{.kind = Kind::section, .keys = std::move(keys)};
  shape.read = [inner = shape.keys](const Field& field) { read_keys(field, inner); };
  return shape;
}

Holds file(std::string& target) {
  return Holds{.kind = Kind::text, .names = Holds::Names::files}.read_by(
      [&target](const Field& field) {
        const std::string path = field.text().value_or("");
        const auto& source = field.tree().where.source;
        target = source ? beside(source->origin, path) : path;
      });
}

}  // namespace holds

}  // namespace dagnet
