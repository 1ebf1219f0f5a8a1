// Turns the bytes of a file, as editors and spreadsheets save them, into one kind of text.
#pragma once

#include <string>

namespace dagnet {

/// UTF-8 with "\n" line ends and no byte-order mark, from UTF-8, UTF-16, UTF-32 or Windows-1252.
/// Throws InputError, without a file name, if the bytes are not text.
std::string decode_text(std::string bytes);

}  // namespace dagnet
