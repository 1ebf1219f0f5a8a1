#include <string>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/parallel.hpp>

#include "support.hpp"

namespace dagnet {

TEST_CASE("Numbers are read as people write them, and as nothing else", "[base]") {
  CHECK(parse_number("010") == 10);
  CHECK(parse_number("1.0D-3") == 1e-3);
  CHECK(parse_number("\u22122.5") == -2.5);
  CHECK(parse_number("+4") == 4);
  for (const char* text : {"", "nan", "inf", "1e999", "0x10", "1 2", "1.2.3", "+-1"}) {
    CHECK_FALSE(parse_number(text));
  }
}

TEST_CASE("Every encoding and line end gives the same text", "[base]") {
  using std::string_literals::operator""s;
  for (const std::string& bytes :
       {"\xC3\xA9=1\n"s, "\xEF\xBB\xBF\xC3\xA9=1\r\n"s, "\xE9=1\r"s, "\xFF\xFE\xE9\0=\0\x31\0\n\0"s,
        "\xFE\xFF\0\xE9\0=\0\x31\0\n"s}) {
    CHECK(decode_text(bytes) == "\u00E9=1\n");
  }
}

TEST_CASE("The nearest name is suggested, or else all are listed", "[base]") {
  CHECK(suggest("sumation", {"product", "summation"}) == "did you mean 'summation'?");
  CHECK(suggest("xyz", {"gd", "adam"}) == "choose from gd, adam.");
}

TEST_CASE("An exception in a parallel loop reaches the caller", "[base]") {
  expect_error<Error>(
      [] {
        parallel_for(100, [](std::size_t i) {
          if (i == 57) {
            throw Error("task 57");
          }
        });
      },
      {"task 57"});
}

}  // namespace dagnet
