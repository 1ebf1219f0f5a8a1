#include <array>
#include <string>
#include <vector>

#include <dagnet/ode/method/analysis.hpp>
#include <dagnet/ode/method/trees.hpp>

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

TEST_CASE("Any method, saved and read back, has the same bits", "[ode]") {
  std::vector<Tableau> methods = catalogue();
  Random random(0, "saved");
  Vector entries = random_numbers(coefficient_count(5), random);
  entries[0] = 1e-300;
  entries[1] = std::nextafter(1.0 / 3, 1);
  methods.push_back(make_tableau(Coefficients<double>::from_flat(5, entries), "a: \"b\"\n#"));
  for (const Tableau& method : methods) {
    std::vector<std::string> warnings;
    const Tableau back = read_method({"saved.yaml", write_method(method)}, warnings);
    CHECK(back.flattened() == method.flattened());
    CHECK(back.c == method.c);
    CHECK(back.b_embedded == method.b_embedded);
    CHECK(back.name == method.name);
    CHECK(warnings.empty());
  }
}

TEST_CASE("A mistyped coefficient shows in the order and in a warning", "[ode]") {
  std::vector<std::string> warnings;
  const std::string text = replace_all(write_method(method_named("fehlberg5")), "-3544", "-3554");
  const Analysis found = analyze(read_method({"typo.yaml", text}, warnings));
  CHECK(found.order.order == 1);
  CHECK(present(found.embedded_order).order == 4);
  CHECK(join(warnings, "").find("row 6 of a does not sum to its c") != std::string::npos);
}

TEST_CASE("Coefficients that are cut short keep their order only roughly", "[ode]") {
  Tableau method = method_named("rk4");
  method.b = {0.1666667, 0.3333333, 0.3333333, 0.1666667};
  const OrderFound found = find_order(method);
  CHECK(found.order < 4);
  CHECK(found.near_order == 4);
  CHECK(found.near_residual == about(2e-8, 0.5));
}

TEST_CASE("A tableau that is implicit or ragged is refused at its place", "[ode]") {
  const auto read = [](const std::string& text) {
    std::vector<std::string> warnings;
    read_method({"m.yaml", text}, warnings);
  };
  expect_error([&] { read("a: [[0, 0], [1, 1]]\nb: [1/2, 1/2]\n"); },
               {"m.yaml:1:17", "not explicit"});
  expect_error([&] { read("a: [[0, 0, 0], [1, 0, 0], [0, 1, 0]]\nb: [1/2, 1/2]\n"); },
               {"m.yaml:2:4", "do not agree"});
}

}  // namespace dagnet
