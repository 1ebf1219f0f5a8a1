// Finds quotes that are not closed where they were meant to be. yaml-cpp lets such a value run on
// to the next quote or to the end of the file, and so drops the keys between without a word.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace dagnet {

struct QuoteMistake {
  std::size_t offset;  ///< Of the opening quote.
  std::string message;
  std::string hint;
};

/// Where the scalar at `offset` begins, after its anchor and its tag.
std::size_t past_properties(std::string_view text, std::size_t offset);

/// Of the value whose opening quote is at `offset`.
std::optional<QuoteMistake> check_quote(std::string_view text, std::size_t offset);

/// For text that could not be parsed: the first mistake in a quote that opens no later than
/// `until`. It goes by the look of each line, so it can only explain a failure, and not prove one.
std::optional<QuoteMistake> blame_quote(std::string_view text, std::size_t until);

}  // namespace dagnet
