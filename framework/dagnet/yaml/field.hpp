// A place in a tree, read as one kind of value or another. A value of the wrong kind is filed as a
// mistake and reads as nothing, so that reading goes on and finds the other mistakes too.
#pragma once

#include <optional>

#include <dagnet/base/mistake.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/network/network.hpp>
#include <dagnet/yaml/tree.hpp>

namespace dagnet {

class Field {
 public:
  /// A number in it may be a formula of the `constants`.
  Field(const Tree* tree, Path path, Mistakes& mistakes, const NamedNumbers* constants = nullptr)
      : tree_(tree), path_(std::move(path)), mistakes_(&mistakes), constants_(constants) {}

  /// Whether the key is there.
  explicit operator bool() const { return tree_ != nullptr; }
  bool is_text() const { return tree_ != nullptr && tree_->is_text(); }
  bool is_list() const { return tree_ != nullptr && tree_->is_list(); }
  bool is_map() const { return tree_ != nullptr && tree_->is_map(); }

  const Tree& tree() const { return *tree_; }
  const Path& path() const { return path_; }
  const std::string& key() const { return path_.back(); }
  Mistakes& mistakes() const { return *mistakes_; }

  Field operator[](const std::string& key) const;

  /// Throws MistakeError if `format` is newer than this release, since nothing else can be trusted.
  void check_format() const;

  std::optional<std::string> text() const;
  std::optional<double> number() const;
  std::optional<std::size_t> count(std::size_t least, std::size_t most) const;
  std::optional<bool> truth() const;

  /// [low, high] with finite ends, unless `may_be_infinite`. The ends are not compared.
  std::optional<Range> range(bool may_be_infinite = false) const;

  /// A single value counts as a list of one.
  std::vector<Field> items() const;
  std::vector<Field> entries() const;
  std::vector<std::string> texts() const;
  std::vector<double> numbers() const;

  /// A number, a list or a list of rows, with its shape.
  Constant array() const;

  void refuse(std::string message, std::string hint) const {
    mistakes_->add(path_, std::move(message), std::move(hint));
  }
  void refuse_key(std::string message, std::string hint) const;

 private:
  void expected(const std::string& what, const std::string& example) const;

  const Tree* tree_;
  Path path_;
  Mistakes* mistakes_;
  const NamedNumbers* constants_;
};

}  // namespace dagnet
