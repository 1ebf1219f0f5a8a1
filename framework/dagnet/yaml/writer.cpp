#include <algorithm>
#include <cctype>

#include <yaml-cpp/emitter.h>

#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

/// About how wide the value is on one line.
std::size_t flat_width(const Tree& tree) {
  std::size_t width = tree.key.size() + tree.text.size() + 3;
  for (const Tree& child : tree.children) {
    width += flat_width(child);
  }
  return width;
}

void emit_text(YAML::Emitter& out, const std::string& text) {
  // yaml-cpp 0.7 leaves some texts bare that its own parser reads otherwise, so only tame ones are.
  const auto tame = [](unsigned char c) {
    return std::isalnum(c) != 0 || c >= 0x80 ||
           std::string_view(" _.+-*/^()'").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (!std::ranges::all_of(text, tame) || text == "-" || text.starts_with("---") ||
      text.starts_with("...")) {
    out << YAML::DoubleQuoted;
  }
  out << text;
}

void emit(YAML::Emitter& out, const Tree& tree, std::size_t depth) {
  if (tree.kind == Tree::Kind::empty) {
    out << YAML::Null;
    return;
  }
  if (tree.is_text()) {
    emit_text(out, tree.text);
    return;
  }
  const bool plain_list = tree.is_list() && std::ranges::all_of(tree.children, &Tree::is_text);
  if (depth > 0 && (plain_list || flat_width(tree) < 90)) {
    out << YAML::Flow;
  }
  out << (tree.is_map() ? YAML::BeginMap : YAML::BeginSeq);
  for (const Tree& child : tree.children) {
    if (tree.is_map()) {
      emit_text(out, child.key);
    }
    emit(out, child, depth + 1);
  }
  out << (tree.is_map() ? YAML::EndMap : YAML::EndSeq);
}

}  // namespace

std::string write_yaml(const Tree& tree) {
  YAML::Emitter out;
  emit(out, tree, 0);
  return std::string(out.c_str()) + "\n";
}

}  // namespace dagnet
