#include <algorithm>
#include <array>
#include <cctype>

#include <yaml-cpp/emitter.h>

#include <dagnet/base/text.hpp>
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

/// Whether a reader of YAML 1.1 or 1.2 could take the bare text for a number, a date or a truth
/// value. It errs on the side of quotes. The emitter itself quotes what would be null.
bool looks_typed(std::string_view text) {
  const std::string word = lower_case(text);
  constexpr std::array words{"true", "false", "yes",   "no",    "on",
                             "off",  ".inf",  "-.inf", "+.inf", ".nan"};
  const std::size_t first = word.find_first_not_of("+-._");
  return std::ranges::count(words, word) > 0 ||
         (first != std::string::npos && word[first] >= '0' && word[first] <= '9' &&
          word.find_first_not_of("0123456789abcdefxo_.+-") == std::string::npos);
}

/// Whether it has a character that a reader would change or refuse: one that does not print, a line
/// break of YAML 1.1, or the no-break space, which dagnet reads as a space.
bool needs_escapes(std::string_view text) {
  for (std::size_t i = 0; i < text.size(); ++i) {
    const std::string_view rest = text.substr(i);
    const std::string_view two_bytes = rest.substr(0, 2);
    if (rest[0] == '\x7F' || (two_bytes >= "\u0080" && two_bytes <= "\u00A0") ||
        rest.starts_with("\u2028") || rest.starts_with("\u2029") || rest.starts_with("\uFEFF")) {
      return true;
    }
  }
  return false;
}

void emit_text(YAML::Emitter& out, const std::string& text, bool is_string) {
  // yaml-cpp 0.7 leaves some texts bare that its own parser reads otherwise, so only tame ones are.
  const auto tame = [](unsigned char c) {
    return std::isalnum(c) != 0 || c >= 0x80 ||
           std::string_view(" _.+-*/^()'").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (needs_escapes(text)) {
    out << YAML::DoubleQuoted << YAML::EscapeNonAscii;
  } else if (!std::ranges::all_of(text, tame) || text == "-" || text.starts_with("---") ||
             text.starts_with("...") || (is_string && looks_typed(text))) {
    out << YAML::DoubleQuoted;
  }
  out << text;
}

/// One that reads back as it is from a literal block.
bool is_table(const Tree& tree) {
  const std::string& text = tree.text;
  return tree.key == "rows" && text.ends_with('\n') && !text.ends_with("\n\n") &&
         std::isalpha(static_cast<unsigned char>(text[0])) != 0 &&
         std::ranges::all_of(text, [](char c) { return c == '\n' || (c >= ' ' && c <= '~'); });
}

void emit(YAML::Emitter& out, const Tree& tree, std::size_t depth) {
  if (tree.kind == Tree::Kind::empty) {
    out << YAML::Null;
    return;
  }
  if (tree.is_text() && is_table(tree)) {
    out << YAML::Literal << tree.text;
    return;
  }
  if (tree.is_text()) {
    emit_text(out, tree.text, tree.is_string);
    return;
  }
  const bool plain_list = tree.is_list() && tree.key != "reactions" &&
                          std::ranges::all_of(tree.children, &Tree::is_text);
  if (depth > 0 && (plain_list || (flat_width(tree) < 90 && tree.key != "reactions" &&
                                   tree.find("rows") == nullptr))) {
    out << YAML::Flow;
  }
  out << (tree.is_map() ? YAML::BeginMap : YAML::BeginSeq);
  for (const Tree& child : tree.children) {
    if (tree.is_map()) {
      emit_text(out, child.key, true);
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
