#include <algorithm>
#include <optional>
#include <string_view>

#include <iconv.h>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> convert(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) {
    return std::nullopt;
  }
  std::string text(3 * bytes.size(), '\0');
  char* from = bytes.data();
  char* to = text.data();
  std::size_t from_left = bytes.size();
  std::size_t to_left = text.size();
  iconv(converter, &from, &from_left, &to, &to_left);
  iconv_close(converter);
  text.resize(text.size() - to_left);
  return from_left == 0 ? std::optional(std::move(text)) : std::nullopt;
}

/// Told by the byte-order mark, or else by where the zero bytes of the first letters fall.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) {
    return "UTF-32LE";
  }
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) {
    return "UTF-32BE";
  }
  const auto zero = [&](std::size_t i) { return i < bytes.size() && bytes[i] == '\0'; };
  if (bytes.starts_with("\xFF\xFE") || (zero(1) && zero(3) && !zero(0))) {
    return "UTF-16LE";
  }
  if (bytes.starts_with("\xFE\xFF") || (zero(0) && zero(2) && !zero(1))) {
    return "UTF-16BE";
  }
  return nullptr;
}

std::optional<std::string> to_utf8(std::string bytes) {
  if (const char* encoding = wide_encoding(bytes)) {
    return convert(bytes, encoding);
  }
  if (std::ranges::all_of(bytes, [](unsigned char byte) { return byte < 0x80; })) {
    return bytes;
  }
  auto text = convert(bytes, "UTF-8");
  return text ? text : convert(bytes, "WINDOWS-1252");
}

}  // namespace

std::string decode_text(std::string bytes) {
  std::optional<std::string> decoded = to_utf8(std::move(bytes));
  if (!decoded || decoded->find('\0') != std::string::npos) {
    throw InputError("it is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8 text");
  }
  std::string text = std::move(*decoded);
  while (text.starts_with("\uFEFF")) {
    text.erase(0, 3);
  }
  if (text.ends_with('\x1A')) {  // The end-of-file mark of DOS.
    text.pop_back();
  }
  text = replace_all(replace_all(std::move(text), "\r\r\n", "\n"), "\r\n", "\n");
  std::ranges::replace(text, '\r', '\n');
  return replace_all(std::move(text), "\u00A0", " ");
}

}  // namespace dagnet
