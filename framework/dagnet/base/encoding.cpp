#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>
#include <string_view>

#include <iconv.h>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

using namespace std::string_view_literals;

bool is_open(iconv_t handle) {
  return reinterpret_cast<std::intptr_t>(handle) != -1;
}

/// People also write "latin-1" and "euc_kr" for what iconv calls LATIN1 and EUC-KR.
iconv_t open_from(const std::string& encoding) {
  iconv_t handle = iconv_open("UTF-8", encoding.c_str());
  return is_open(handle)
             ? handle
             : iconv_open("UTF-8", replace_all(replace_all(encoding, "-", ""), "_", "").c_str());
}

class Converter {
 public:
  explicit Converter(const std::string& encoding) : handle_(open_from(encoding)) {
    if (!is_open(handle_)) {
      throw InputError("this system cannot convert from " + encoding + "; save it as UTF-8 text");
    }
  }
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter() { iconv_close(handle_); }

  /// Appends as much as is valid to `text`, and returns how many bytes that took.
  std::size_t append(std::string_view bytes, std::string& text) const {
    std::array<char, 4096> buffer;
    char* from = const_cast<char*>(bytes.data());  // iconv only reads them.
    std::size_t from_left = bytes.size();
    for (bool is_full = true; is_full;) {
      char* to = buffer.data();
      std::size_t to_left = buffer.size();
      is_full =
          iconv(handle_, &from, &from_left, &to, &to_left) == ~std::size_t{0} && errno == E2BIG;
      text.append(buffer.data(), to);
    }
    // Some encodings hold a letter back, in case an accent follows.
    char* to = buffer.data();
    std::size_t to_left = buffer.size();
    iconv(handle_, nullptr, nullptr, &to, &to_left);
    text.append(buffer.data(), to);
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
  if (is_ascii(bytes)) {
    return bytes;
  }
  // Byte by byte, since a file that two editors have touched may have both.
  const Converter unicode("UTF-8");
  std::optional<Converter> windows;
  for (std::string_view rest = bytes; !(rest = rest.substr(unicode.append(rest, text))).empty();
       rest.remove_prefix(1)) {
    if ((windows ? *windows : windows.emplace("WINDOWS-1252")).append(rest.substr(0, 1), text) ==
        0) {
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

std::string decode_text(std::string bytes, const std::string& encoding) {
  for (const std::string_view mark : {"\xEF\xBB\xBF"sv, "\xFF\xFE"sv, "\xFE\xFF"sv}) {
    if (bytes.starts_with(mark)) {
      return decode_text(std::move(bytes));
    }
  }
  std::string text;
  if (Converter(encoding).append(bytes, text) < bytes.size()) {
    throw InputError(fmt::format("line {} is not text in {}", 1 + std::ranges::count(text, '\n'),
                                 one_line(encoding)));
  }
  return decode_text(std::move(text));
}

bool is_known_encoding(const std::string& encoding) {
  // To iconv, a name without letters is the locale's encoding, and "//IGNORE" drops bytes.
  if (identifier_of(encoding, "").empty() || encoding.find('/') != std::string::npos) {
    return false;
  }
  iconv_t handle = open_from(encoding);
  return is_open(handle) && iconv_close(handle) == 0;
}

bool is_unicode(std::string_view bytes) {
  if (wide_encoding(bytes) != nullptr) {
    return true;
  }
  if (is_ascii(bytes)) {
    return bytes.find("\x1B$") == std::string_view::npos;  // ISO 2022 shifts to kanji with this.
  }
  std::string text;
  return Converter("UTF-8").append(bytes, text) == bytes.size();
}

std::optional<std::string> encoding_with(std::string_view bytes,
                                         const std::vector<std::string>& words) {
  constexpr std::size_t beginning = 1U << 16U;
  for (const char* encoding :
       {"Shift_JIS",    "CP932",        "Windows-1251", "GB18030",      "Big5",
        "CP949",        "EUC-JP",       "Windows-1250", "Windows-1253", "Windows-1254",
        "Windows-1255", "Windows-1256", "Windows-1257", "CP874",        "KOI8-R",
        "CP866",        "CP850",        "ISO-8859-2",   "Macintosh",    "ISO-2022-JP"}) {
    std::string text;
    if (is_known_encoding(encoding)) {
      Converter(encoding).append(bytes.substr(0, beginning), text);
    }
    if (std::ranges::all_of(words, [&](const auto& w) { return text.find(w) != text.npos; })) {
      return encoding;
    }
  }
  return std::nullopt;
}

}  // namespace dagnet
