#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>
#include <span>
#include <string_view>

#include <iconv.h>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

using namespace std::string_view_literals;

class Converter {
 public:
  explicit Converter(const char* encoding) : handle_(iconv_open("UTF-8", encoding)) {
    if (reinterpret_cast<std::intptr_t>(handle_) == -1) {
      throw InputError(std::string("this system cannot convert from ") + encoding +
                       "; save it as UTF-8 text");
    }
  }
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter() { iconv_close(handle_); }

  /// Appends as much as is valid to `text`, and returns how many bytes that took.
  std::size_t append(std::span<char> bytes, std::string& text) const {
    std::array<char, 4096> buffer;
    char* from = bytes.data();
    std::size_t from_left = bytes.size();
    for (bool is_full = true; is_full;) {
      char* to = buffer.data();
      std::size_t to_left = buffer.size();
      is_full =
          iconv(handle_, &from, &from_left, &to, &to_left) == ~std::size_t{0} && errno == E2BIG;
      text.append(buffer.data(), to);
    }
    return bytes.size() - from_left;
  }

 private:
  iconv_t handle_;
};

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
  std::string text;
  if (const char* encoding = wide_encoding(bytes)) {
    return Converter(encoding).append(bytes, text) == bytes.size() ? std::optional(std::move(text))
                                                                   : std::nullopt;
  }
  if (std::ranges::all_of(bytes, [](unsigned char byte) { return byte < 0x80; })) {
    return bytes;
  }
  // Byte by byte, since a file that two editors have touched may have both.
  const Converter unicode("UTF-8");
  std::optional<Converter> windows;
  for (std::span<char> rest = bytes; !(rest = rest.subspan(unicode.append(rest, text))).empty();
       rest = rest.subspan(1)) {
    if ((windows ? *windows : windows.emplace("WINDOWS-1252")).append(rest.first(1), text) == 0) {
      text += "\uFFFD";
    }
  }
  return text;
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
