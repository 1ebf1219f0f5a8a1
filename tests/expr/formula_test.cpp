#include <map>
#include <numbers>
#include <string>

#include "support.hpp"

namespace dagnet {

TEST_CASE("Formulas have the precedence of mathematics", "[expr]") {
  const std::map<std::string, double> cases{{"1 + 2 * 3", 7},
                                            {"-2^2", -4},
                                            {"2^3^2", 512},
                                            {"2**-1", 0.5},
                                            {"8 / 4 / 2", 1},
                                            {"1 - 2 - 3", -4},
                                            {"1 + 1 < 3", 1},
                                            {"where(2 >= 3, 5, 6)", 6},
                                            {"pi/128", std::numbers::pi / 128},
                                            {"atan2(1, 1)", std::numbers::pi / 4},
                                            {"min(3, 1) * pow(2, 3)", 8},
                                            {"1.0D-3", 1e-3},
                                            {"\u22122 \u00D7 3", -6}};
  for (const auto& [text, value] : cases) {
    INFO(text);
    CHECK(constant_formula(text) == about(value));
  }
}

TEST_CASE("A bad formula is refused at the place of the mistake", "[expr]") {
  const std::map<std::string, std::size_t> cases{
      {"1 + * 2", 4}, {"2 * sine(1)", 4}, {"1 $ 2", 2}, {"1 + 2)", 5}};
  for (const auto& [text, offset] : cases) {
    Mistakes mistakes;
    mistakes.attempt({}, [&formula = text] { constant_formula(formula); });
    INFO(text);
    REQUIRE(mistakes.errors.size() == 1);
    CHECK(mistakes.errors[0].offset == offset);
  }
  expect_error([] { constant_formula("1/0"); }, {"finite"});
  expect_error([] { constant_formula(std::string(100'000, '(') + "1"); }, {"limit"});
}

}  // namespace dagnet
