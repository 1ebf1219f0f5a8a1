#include <cmath>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include <dagnet/base/parallel.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

Network formula_network(const std::string& formula, std::vector<Weight> weights) {
  return {.inputs = {{"x"}},
          .weights = std::move(weights),
          .nodes = {{.name = "y", .type = "formula", .options = {{"expr", formula}}}},
          .outputs = {"y"}};
}

Model line_model() {
  return {formula_network("a * x + b", {{"a", {0}}, {"b", {0}}}), builtin()};
}

/// The least-squares line is 1.1 x + 1.1, with the residuals 0.1, -0.8, 1.3 and -0.6.
Dataset points() {
  return {{{0}, {1}, {2}, {3}}, {{1}, {3}, {2}, {5}}};
}

}  // namespace

TEST_CASE("Each error has its definition", "[train]") {
  for (const auto& [error, loss, by_a] : {std::tuple{"sse", 39.0, -44.0},
                                          {"mse", 9.75, -11},
                                          {"mae", 2.75, -1.5},
                                          {"max_abs", 5, -3}}) {
    const Gradient found = line_model().gradient(points(), {error, {"(a - 2)^2"}});
    CHECK(found.loss == loss + 4);
    CHECK(found.by_weight.at("a")[0] == by_a - 4);
  }
}

TEST_CASE("Each optimiser finds the least-squares line", "[train]") {
  for (const OptimizerType& type : optimizer_types()) {
    if (type.name == "minimax") {
      continue;  // It takes no sum of squares.
    }
    const Summary summary = line_model().train(points(), {.optimizer = std::string(type.name)});
    INFO(type.name);
    CHECK(summary.weights.at("a")[0] == about(1.1, 1e-4));
    CHECK(summary.weights.at("b")[0] == about(1.1, 1e-4));
    // s^2 = 2.7 / 2, and the sum of (x - mean)^2 is 5.
    CHECK(summary.standard_errors.at("a")[0] == about(std::sqrt(1.35 / 5), 1e-6));
    CHECK(summary.standard_errors.at("b")[0] == about(std::sqrt(1.35 * 0.7), 1e-6));
  }
}

TEST_CASE("Minimax finds the line whose errors alternate", "[train]") {
  // x + 1 leaves 1, -1 and 1 at the last three points.
  const Summary summary = line_model().train(points(), {.loss = {"max_abs"}});
  CHECK(summary.weights.at("a")[0] == about(1, 1e-9));
  CHECK(summary.weights.at("b")[0] == about(1, 1e-9));
}

TEST_CASE("GDX takes the steps of its definition, rejected ones included", "[train]") {
  const auto loss = [](double w) { return std::pow(w * w - 2, 2); };
  const auto slope = [](double w) { return 4 * w * (w * w - 2); };
  double w = 3;
  double best = w;
  double rate = 0.9;
  double d = -rate * slope(w);
  int rejected = 0;
  for (int iteration = 0; iteration < 40; ++iteration) {
    d = 0.9 * d - 0.1 * rate * slope(w);
    if (loss(w + d) > 1.04 * loss(w)) {
      rate *= 0.7;
      d = -rate * slope(w);
      ++rejected;
      continue;
    }
    rate *= loss(w + d) < loss(w) ? 1.05 : 1;
    w += d;
    best = loss(w) < loss(best) ? w : best;
  }
  REQUIRE(rejected > 3);
  Model model(formula_network("w^2 + x", {{"w", {3}}}), builtin());
  model.train({{{0}}, {{2}}}, {.optimizer = "gdx", .iterations = 40, .learning_rate = 0.9});
  CHECK(model.weights().at("w")[0] == about(best, 1e-10));
}

TEST_CASE("Adam's first step is the learning rate, and batches converge", "[train]") {
  CHECK(line_model().train(points(), {.optimizer = "adam", .iterations = 1}).weights.at("a")[0] ==
        about(0.01, 1e-8));
  const Summary summary = line_model().train(
      points(),
      {.optimizer = "adam", .iterations = 20'000, .learning_rate = 1e-3, .batch_size = 2});
  CHECK(summary.weights.at("a")[0] == about(1.1, 1e-2));
}

TEST_CASE("Constraints and bounds hold in the result", "[train]") {
  // On a + b = 1 the model is 1 + a (x - 1), so a = 9 / 6.
  const Summary constrained = line_model().train(points(), {.constraints = {"a + b - 1"}});
  CHECK(constrained.weights.at("a")[0] == about(1.5));
  const Summary projected =
      line_model().train(points(), {.constraints = {"a^2 + b^2 - 1"}, .optimizer = "adam"});
  CHECK(std::hypot(projected.weights.at("a")[0], projected.weights.at("b")[0]) == about(1, 1e-13));

  Model bounded(formula_network("a * x + b",
                                {{.name = "a", .start = {0}, .bounds = Range{0, 0.5}}, {"b", {0}}}),
                builtin());
  const Summary summary = bounded.train(points(), {.optimizer = GENERATE("lm", "gd")});
  CHECK(summary.weights.at("a")[0] == 0.5);
  CHECK(summary.weights.at("b")[0] == about(2, 1e-6));
  expect_error<Error>([] { line_model().train(points(), {.constraints = {"a^2 + 1"}}); },
                      {"constraints"});
}

TEST_CASE("Weights that the data cannot tell apart have no standard error", "[train]") {
  Model model(formula_network("a * c * x + b", {{"a", {1}}, {"b", {0}}, {"c", {2}}}), builtin());
  const Summary summary = model.train(points());
  CHECK(std::isinf(summary.standard_errors.at("a")[0]));
  CHECK(std::isinf(summary.standard_errors.at("c")[0]));
  CHECK(summary.standard_errors.at("b")[0] == about(std::sqrt(1.35 * 0.7), 1e-6));
}

TEST_CASE("Training says why it stopped", "[train]") {
  CHECK(line_model().train(points(), {.optimizer = "gd", .goal = 1}).stop_reason == "goal");
  CHECK(line_model().train(points(), {.optimizer = "gd", .iterations = 3}).stop_reason ==
        "iterations");
  CHECK(line_model().train(points(), {.optimizer = "gd", .min_gradient = 0.1}).stop_reason ==
        "min_gradient");
  const Summary summary = line_model().train(
      points(), {.optimizer = "gd"}, {[](const Progress& now) { return now.iteration < 5; }});
  CHECK(summary.stop_reason == "stopped");
  CHECK(summary.iterations == 5);
}

TEST_CASE("If every start goes non-finite, the first such node is named", "[train]") {
  Network network = formula_network("2 * root", {{.name = "w", .uniform = Range{-2, -1}}});
  network.nodes.push_back({.name = "root", .type = "formula", .options = {{"expr", "sqrt(w)"}}});
  expect_error<Error>([&] { Model(network, builtin()).train(points(), {.starts = 4}); },
                      {"all 4 starts", "'root'"});
}

TEST_CASE("Sums over many samples have the same bits on any number of threads", "[train]") {
  Random random(0, "rows");
  Dataset data;
  for (int i = 0; i < 50'001; ++i) {
    data.inputs.push_back({random.uniform()});
    data.targets.push_back({random.uniform()});
  }
  const std::string optimizer = GENERATE("lm", "adam");
  std::vector<WeightValues> found;
  for (const std::size_t threads : {1U, 2U, 5U}) {
    Model model(formula_network("a * exp(b * x)", {{"a", {1}}, {"b", {1}}}), builtin());
    with_threads(threads, [&] {
      found.push_back(model.train(data, {.optimizer = optimizer, .iterations = 6}).weights);
    });
    CHECK(found.back() == found.front());
  }
}

}  // namespace dagnet
