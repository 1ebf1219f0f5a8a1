// Changes whole words and lines of an input. Few changes of single bytes get past a parser of XML
// or YAML, to the code that gives the text its meaning.
#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <utility>

#include <dagnet/base/random.hpp>

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t most);

namespace dagnet {
namespace {

/// The position and the length of a random stretch between two of these characters.
std::pair<std::size_t, std::size_t> stretch_of(const std::string& text, const char* separators,
                                               Random& random) {
  const std::size_t inside = random.below(text.size());
  const std::size_t first = text.find_last_of(separators, inside) + 1;
  return {first, std::min(text.find_first_of(separators, first), text.size()) - first};
}

void change(std::string& text, Random& random) {
  constexpr std::array awkward{"0",    "-1",    "1e308", "1e-320", "nan", "inf",
                               "-inf", "1e9",   "0.5",   "",       "t",   "time",
                               "true", "false", "null",  "[]",     "{}",  "99999999999"};
  const bool is_of_lines = random.below(3) == 0;
  const char* separators = is_of_lines ? "\n" : " \t\n,;:'\"<>/=()[]{}*";
  const auto [first, length] = stretch_of(text, separators, random);
  const auto [other, other_length] = stretch_of(text, separators, random);
  const std::string copy = text.substr(other, other_length);
  if (random.below(2) == 0) {
    text.replace(first, length, is_of_lines ? "" : awkward.at(random.below(awkward.size())));
  } else {
    text.replace(first, is_of_lines ? 0 : length, is_of_lines ? copy + "\n" : copy);
  }
}

}  // namespace
}  // namespace dagnet

extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size,
                                               std::size_t most, unsigned seed) {
  dagnet::Random random(seed, "mutation");
  if (size == 0 || random.below(3) == 0) {
    return LLVMFuzzerMutate(data, size, most);
  }
  std::string text(data, data + size);
  dagnet::change(text, random);
  text.resize(std::min(text.size(), most));
  std::ranges::copy(text, data);
  return text.size();
}
