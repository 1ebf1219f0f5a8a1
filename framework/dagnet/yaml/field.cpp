#include <algorithm>
#include <cmath>
#include <limits>

#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/yaml/field.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Field Field::operator[](const std::string& key) const {
  return {is_map() ? tree_->find(key) : nullptr, path_ / key, *mistakes_, constants_};
}

void Field::refuse_key(std::string message, std::string hint) const {
  mistakes_->errors.push_back({path_, std::move(message), std::move(hint), 0, true});
}

void Field::expected(const std::string& what, const std::string& example) const {
  if (tree_->kind == Tree::Kind::empty) {
    refuse(tree_->key.empty() ? "the value is empty"
                              : fmt::format("{} has no value", quote(tree_->key)),
           fmt::format("give it {}, like {}", what, example));
  } else {
    const std::string found = is_text() ? quote(tree_->text) : (is_list() ? "a list" : "a map");
    refuse(fmt::format("expected {}, found {}", what, found), "write it like " + example);
  }
}

void Field::check_format() const {
  const Field format = (*this)["format"];
  const std::size_t number = format.count(1, 1'000'000).value_or(1);
  if (number > current_format) {
    throw MistakeError(Mistake{
        format.path(),
        fmt::format("this file has format {}, from a newer dagnet; this one reads format {}",
                    number, current_format),
        "upgrade dagnet"});
  }
}

std::optional<std::string> Field::text() const {
  if (*this && !is_text()) {
    expected("text", "name, or \"a, b\" in quotes");
  }
  return is_text() ? std::optional(tree_->text) : std::nullopt;
}

std::optional<double> Field::number() const {
  std::optional<double> value;
  if (is_text()) {
    mistakes_->attempt(path_, [&] {
      value = constants_ != nullptr ? constant_formula(tree_->text, *constants_)
                                    : constant_formula(tree_->text);
    });
  } else if (*this) {
    expected("a number", "0.5, 1e-3 or 1/6");
  }
  return value;
}

std::optional<std::size_t> Field::count(std::size_t least, std::size_t most) const {
  const std::optional<double> value = number();
  if (!value) {
    return std::nullopt;
  }
  if (*value != std::floor(*value) || *value < static_cast<double>(least)) {
    refuse(fmt::format("expected a whole number from {} on, found {}", least, quote(tree_->text)),
           "give one");
  } else if (*value > static_cast<double>(most)) {
    refuse(fmt::format("{} passes the limit of {}", quote(tree_->text), with_commas(most)),
           "give a smaller number");
  } else {
    return static_cast<std::size_t>(*value);
  }
  return std::nullopt;
}

std::optional<bool> Field::truth() const {
  const std::string word = is_text() ? lower_case(tree_->text) : "";
  if (word == "true" || word == "yes" || word == "false" || word == "no") {
    return word == "true" || word == "yes";
  }
  if (*this) {
    expected("true or false", "true");
  }
  return std::nullopt;
}

std::optional<Range> Field::range(bool may_be_infinite) const {
  if (!is_list() || tree_->children.size() != 2) {
    if (is_list()) {
      refuse(fmt::format("expected two numbers, found {}", tree_->children.size()),
             "write it like [0, 1.5], with decimal points");
    } else if (*this) {
      expected("two numbers", "[0, 1]");
    }
    return std::nullopt;
  }
  std::vector<double> ends;
  for (const Field& end : items()) {
    const std::string word =
        replace_all(replace_all(lower_case(end.tree().text), ".", ""), "+", "");
    if (may_be_infinite && (word == "inf" || word == "-inf")) {
      ends.push_back((word == "inf" ? 1 : -1) * std::numeric_limits<double>::infinity());
    } else if (const auto value = end.number()) {
      ends.push_back(*value);
    }
  }
  return ends.size() == 2 ? std::optional(Range{ends[0], ends[1]}) : std::nullopt;
}

std::vector<Field> Field::items() const {
  if (is_text()) {
    return {*this};
  }
  if (*this && !is_list()) {
    expected("a list", "[a, b]");
  }
  std::vector<Field> fields;
  for (std::size_t i = 0; is_list() && i < tree_->children.size(); ++i) {
    fields.emplace_back(&tree_->children[i], path_ / i, *mistakes_, constants_);
  }
  return fields;
}

std::vector<Field> Field::entries() const {
  if (*this && !is_map()) {
    expected("a map", "{key: value}");
  }
  std::vector<Field> fields;
  for (std::size_t i = 0; is_map() && i < tree_->children.size(); ++i) {
    fields.emplace_back(&tree_->children[i], path_ / tree_->children[i].key, *mistakes_,
                        constants_);
  }
  return fields;
}

std::vector<std::string> Field::texts() const {
  std::vector<std::string> all;
  for (const Field& item : items()) {
    all.push_back(item.text().value_or("0"));
  }
  return all;
}

std::vector<double> Field::numbers() const {
  std::vector<double> all;
  for (const Field& item : items()) {
    all.push_back(item.number().value_or(0));
  }
  return all;
}

Constant Field::array() const {
  if (!is_list()) {
    return {key(), {number().value_or(0)}};
  }
  if (tree_->children.empty() ||
      (tree_->children[0].is_list() && tree_->children[0].children.empty())) {
    refuse("the list is empty", "give at least one number");
    return {key(), {0}};
  }
  if (!tree_->children[0].is_list()) {
    return {key(), numbers(), {tree_->children.size()}};
  }
  Constant matrix{key(), {}, {tree_->children.size(), tree_->children[0].children.size()}};
  for (const Field& row : items()) {
    const std::vector<double> values = row.numbers();
    if (values.size() != matrix.shape[1]) {
      row.refuse(fmt::format("the lengths do not agree: this row has {}, and the first {}",
                             values.size(), matrix.shape[1]),
                 "make all rows equally long");
      return {key(), {0}};
    }
    matrix.values.insert(matrix.values.end(), values.begin(), values.end());
  }
  return matrix;
}

}  // namespace dagnet
