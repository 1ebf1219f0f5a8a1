#include <charconv>
#include <cstdint>

#include <dagnet/yaml/masks.hpp>

namespace dagnet {
namespace {

constexpr char masked_question = '\xF8';
constexpr char masked_backslash = '\xF9';
constexpr char masked_end = '\xFA';

constexpr std::uint32_t first_high_surrogate = 0xD800;
constexpr std::uint32_t first_low_surrogate = 0xDC00;
constexpr std::uint32_t past_surrogates = 0xE000;

/// Of the text after a backslash, like "ud835". 0 if it is no surrogate.
std::uint32_t surrogate_in(std::string_view escape) {
  std::uint32_t unit = 0;
  if (escape.size() >= 5 && escape[0] == 'u') {
    std::from_chars(&escape[1], &escape[1] + 4, unit, 16);
  }
  return unit >= first_high_surrogate && unit < past_surrogates ? unit : 0;
}

/// Whether the `?` there stands alone, where a key can begin.
bool marks_key(std::string_view text, std::size_t at) {
  const bool is_alone =
      at + 1 == text.size() || std::string_view(" \t\n").find(text[at + 1]) != std::string::npos;
  const std::size_t before = text.substr(0, at).find_last_not_of(" \t");
  if (!is_alone || before == std::string::npos) {
    return is_alone;
  }
  const std::string_view openings = before + 1 < at ? "\n[{,-?:" : "\n[{,";
  return openings.find(text[before]) != std::string::npos;
}

std::string utf8_of_pair(std::uint32_t high, std::uint32_t low) {
  const std::uint32_t code =
      0x10000 + ((high - first_high_surrogate) << 10U) + (low - first_low_surrogate);
  const auto byte = [&](std::uint32_t mark, unsigned shift) {
    return static_cast<char>(mark | ((code >> shift) & 0x3FU));
  };
  return {byte(0xF0, 18), byte(0x80, 12), byte(0x80, 6), byte(0x80, 0)};
}

}  // namespace

std::string masked(std::string_view text) {
  std::string result(text);
  bool is_escaped = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const std::string_view rest = text.substr(i + 1);
    const bool escapes = text[i] == '\\' && !is_escaped;
    if (text[i] == '?' && !is_escaped && !marks_key(text, i)) {
      result[i] = masked_question;
    } else if (text[i] == '\x04') {
      result[i] = masked_end;
    } else if (escapes &&
               (rest.starts_with('_') || rest.starts_with('N') || surrogate_in(rest) != 0)) {
      result[i] = masked_backslash;
    }
    is_escaped = escapes;
  }
  return result;
}

std::optional<std::string> unmasked(std::string_view scalar, bool is_double_quoted) {
  constexpr std::size_t escape_size = 6;
  std::string text;
  for (std::size_t i = 0; i < scalar.size(); ++i) {
    const char c = scalar[i];
    const std::string_view rest = scalar.substr(i + 1);
    if (c != masked_backslash) {
      text += c == masked_question ? '?' : (c == masked_end ? '\x04' : c);
    } else if (!is_double_quoted) {
      text += '\\';
    } else if (const std::uint32_t high = surrogate_in(rest); high == 0) {
      text += rest.starts_with('_') ? "\u00A0" : "\u0085";
      ++i;
    } else {
      const bool goes_on = rest.size() > escape_size && rest[escape_size - 1] == masked_backslash;
      const std::uint32_t low = goes_on ? surrogate_in(rest.substr(escape_size)) : 0;
      if (high >= first_low_surrogate || low < first_low_surrogate) {
        return std::nullopt;
      }
      text += utf8_of_pair(high, low);
      i += 2 * escape_size - 1;
    }
  }
  return text;
}

}  // namespace dagnet
