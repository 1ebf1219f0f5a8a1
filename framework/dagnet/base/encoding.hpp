// Turns the bytes of a file, as editors and spreadsheets save them, into one kind of text.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dagnet {

/// UTF-8 with "\n" line ends and no byte-order mark, from UTF-8, UTF-16, UTF-32 or Windows-1252.
/// Throws InputError, without a file name, if the bytes are not text.
std::string decode_text(std::string bytes);

/// The same from an encoding that iconv knows, unless the bytes begin with a byte-order mark.
std::string decode_text(std::string bytes, const std::string& encoding);

bool is_known_encoding(const std::string& encoding);

/// Whether the bytes are UTF-8, UTF-16 or UTF-32, so that decode_text need not guess.
bool is_unicode(std::string_view bytes);

/// The first of the common encodings in which the beginning of the bytes has all these words.
std::optional<std::string> encoding_with(std::string_view bytes,
                                         const std::vector<std::string>& words);

}  // namespace dagnet
