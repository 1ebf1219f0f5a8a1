// Hides from yaml-cpp 0.7 the characters that it misreads, and puts them back into its scalars:
//
// - a `?` within a value between brackets, which it takes for the mark of a key;
// - the escapes \_ and \N, of which it makes Latin-1, and JSON's pairs of surrogates;
// - the control character 4, at which it stops reading.
//
// Each is replaced by one byte that UTF-8 never has, so that every place stays where it is.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace dagnet {

std::string masked(std::string_view text);

/// A scalar of masked text, as it is meant. Nothing if it has half a pair of surrogates.
std::optional<std::string> unmasked(std::string_view scalar, bool is_double_quoted);

}  // namespace dagnet
