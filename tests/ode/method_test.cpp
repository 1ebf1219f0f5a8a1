#include <array>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/ode/method/trees/trees.hpp>

#include "support.hpp"

namespace dagnet {

TEST_CASE("There are as many rooted trees as Cayley counted", "[ode]") {
  const std::array<std::size_t, 10> counts{1, 1, 2, 4, 9, 20, 48, 115, 286, 719};
  double factorial = 1;
  for (std::size_t order = 1; order <= counts.size(); ++order) {
    const auto trees = trees_up_to(order).subspan(trees_up_to(order - 1).size());
    CHECK(trees.size() == counts[order - 1]);
    // The trees have (n - 1)! monotonic labellings in all, and each has n! / (sigma * gamma).
    double labellings = 0;
    for (const RootedTree& tree : trees) {
      labellings += factorial * static_cast<double>(order) /
                    static_cast<double>(tree.symmetry * tree.density);
    }
    CHECK(labellings == about(factorial));
    factorial *= static_cast<double>(order);
  }
}

TEST_CASE("There are as many trees of second order as a Nystrom method has conditions", "[ode]") {
  // Those on its velocity weights, order by order.
  const std::array<std::size_t, 10> counts{1, 1, 2, 3, 6, 10, 20, 36, 72, 137};
  for (std::size_t order = 1; order <= counts.size(); ++order) {
    CHECK(trees_up_to(order + 1, {true}).size() - trees_up_to(order, {true}).size() ==
          counts[order - 1]);
  }
}

TEST_CASE("Every catalogue file names its source, and has the orders that it states", "[ode]") {
  for (const Method& method : filtered(catalogue(), std::not_fn(&Method::has_memory))) {
    const Source file = present(shipped_source("methods/" + method.name + ".yaml"));
    INFO(method.name);
    CHECK_FALSE(method.source.empty());
    CHECK(file.text.find(fmt::format("\norder: {}\n", find_order(method).order)) !=
          std::string::npos);
    std::vector<std::string> warnings;
    method_of(file.text, &warnings);
    CHECK(join(warnings, "\n").empty());
  }
}

TEST_CASE("Any method, saved and read back, has the same bits", "[ode]") {
  std::vector<Method> methods = catalogue();
  Random random(0, "saved");
  Vector entries = random_numbers(6, random);
  entries[0] = 1e-300;
  entries[1] = std::nextafter(1.0 / 3, 1);
  const Family& family = families().front();
  methods.push_back(make_method(family, family.unknowns({3}).layout.with(entries)));
  methods.back().name = "a: \"b\"\n#";
  for (const Method& method : methods) {
    std::vector<std::string> warnings;
    const Method back = method_of(write_method(method), &warnings);
    CHECK(back.weights == method.weights);
    CHECK(back.family == method.family);
    CHECK(back.name == method.name);
    CHECK(warnings.empty());
  }
}

TEST_CASE("A mistyped coefficient shows in the order and in a warning", "[ode]") {
  std::vector<std::string> warnings;
  const std::string text = replace_all(write_method(method_named("fehlberg5")), "-3544", "-3554");
  const Analysis found = analyze(method_of(text, &warnings));
  CHECK(found.order.order == 1);
  CHECK(present(found.embedded_order).order == 4);
  CHECK(join(warnings, "").find("row 6 of a does not sum to its c") != std::string::npos);
}

TEST_CASE("Coefficients that are cut short keep their order only roughly", "[ode]") {
  const std::string text =
      "a: [[1/2], [0, 1/2], [0, 0, 1]]\nb: [0.1666667, 0.3333333, 0.3333333, 0.1666667]\n";
  CHECK(find_order(method_of(text + "decimals: 7")).order == 4);
  const OrderFound found = find_order(method_of(text));
  CHECK(found.order < 4);
  CHECK(found.near_order == 4);
  CHECK(found.near_residual == about(2e-8, 0.5));
}

TEST_CASE("A tableau that is implicit or ragged is refused at its place", "[ode]") {
  expect_error([] { method_of("a: [[0, 0], [1, 1]]\nb: [1/2, 1/2]\n"); },
               {"m.yaml:1:17", "not explicit"});
  expect_error([] { method_of("a: [[0, 0, 0], [1, 0, 0], [0, 1, 0]]\nb: [1/2, 1/2]\n"); },
               {"m.yaml:2:4", "do not agree"});
}

}  // namespace dagnet
