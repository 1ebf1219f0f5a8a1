#include <algorithm>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "support.hpp"

namespace dagnet {
namespace {

/// One node, fed by the weights w0, w1, ...
Network around(Node node, const std::vector<Vector>& starts) {
  Network network{.inputs = {{"unused"}}, .outputs = {"y"}};
  for (const Vector& start : starts) {
    network.weights.push_back({fmt::format("w{}", network.weights.size()), start});
    node.inputs.push_back(network.weights.back().name);
  }
  if (node.type == "formula") {
    node.inputs.clear();
  }
  network.nodes = {node};
  return network;
}

Vector value_of(const Node& node, const std::vector<Vector>& starts) {
  return Model(around(node, starts), builtin()).evaluate({0});
}

void check_against_differences(const Node& node, std::size_t inputs) {
  Random random(inputs, node.type);
  std::vector<Vector> starts(inputs);
  std::ranges::generate(starts, [&] { return random_numbers(3, random); });
  const Network network = around(node, starts);
  const Vector target = random_numbers(value_of(node, starts).size(), random);
  const Gradient found = Model(network, builtin()).gradient({{{0}}, {target}}, {.error = "sse"});
  for (std::size_t k = 0; k < 3 * inputs; ++k) {
    const auto loss = [&](const Vector& entries) {
      std::vector<Vector> moved = starts;
      moved[k / 3] = entries;
      Vector error = value_of(node, moved);
      add_scaled(error, -1, target);
      return dot(error, error);
    };
    INFO(node.type << " with " << node.activation << ", entry " << k);
    CHECK(found.by_weight.at(network.weights[k / 3].name)[k % 3] ==
          about(slope_of(loss, starts[k / 3], k % 3, 1e-5), 1e-7, 1e-8));
  }
}

}  // namespace

TEST_CASE("Every registered type and activation matches finite differences", "[network]") {
  const Registry registry = builtin();
  for (const NodeType& type : registry.types()) {
    Node node{"y", type.name};
    for (const Option& option : type.options) {
      if (!option.fallback) {
        node.options[option.name] = option.kind == Option::Kind::formula ? "w0 * exp(-w1)" : "1";
      }
    }
    // These have no value without a problem. The gradients of rollouts test them.
    if (type.name != "rhs" && type.name != "acceleration" && type.name != "jacobian_solve") {
      // A formula has no edges, and names two weights.
      check_against_differences(
          node, type.arity.most == 0 ? 2 : std::min(type.arity.least + 1, type.arity.most));
    }
  }
  for (const Activation& activation : registry.activations()) {
    check_against_differences({"y", "summation", {}, activation.name}, 2);
  }
}

TEST_CASE("The built-in types have the values that their summaries give", "[network]") {
  CHECK(value_of({"y", "summation"}, {{1, 2}, {10}}) == Vector{11, 12});
  CHECK(value_of({"y", "product"}, {{1, 2}, {10}, {3, 4}}) == Vector{30, 80});
  CHECK(value_of({"y", "concat"}, {{1, 2}, {10}}) == Vector{1, 2, 10});
  CHECK(value_of({"y", "kepler_force"}, {{3}, {4}})[0] == about(-3.0 / 125));
  CHECK(value_of({"y", "kepler_force"}, {{1}, {2}, {2}})[0] == about(-1.0 / 27));
  CHECK(value_of({"y", "kepler_stage"}, {{1}, {0}, {1}, {2}, {2}})[0] == about(-3.0 / 125));
  CHECK(value_of({"y", "stage_combine"}, {{1}, {0.5}, {2}, {4}}) == Vector{4});
}

TEST_CASE("Activations and cross-entropy are finite at any net input", "[network]") {
  const auto activated = [](const char* name) {
    return value_of({"y", "summation", {}, name}, {{-800, 800}});
  };
  CHECK(activated("sigmoid") == Vector{0, 1});
  CHECK(activated("softmax") == Vector{0, 1});
  CHECK(activated("softplus") == Vector{0, 800});
  CHECK(activated("tanh") == Vector{-1, 1});
  for (const auto& [name, loss] : {std::pair{"sigmoid", 800}, {"softmax", 1600}}) {
    const Model model(around({"y", "summation", {}, name}, {{-800, 800}}), builtin());
    const Gradient found = model.gradient({{{0}}, {{1, 0}}}, {.error = "cross_entropy"});
    CHECK(found.loss == loss);
    CHECK(found.by_weight.at("w0") == Vector{-loss / 1600.0, loss / 1600.0});
  }
}

TEST_CASE("Edges scale, multiply by matrices, share weights and take components", "[network]") {
  const Network network{.inputs = {{"x", 2}},
                        .constants = {{"two", {2}}},
                        .weights = {{"W", {1, 2, 3, 4, 5, 6}, {3, 2}}, {"s", {3}}},
                        .nodes = {{"late", "summation", {"s * early[2]", "s * x[0]", "two * x[1]"}},
                                  {"early", "summation", {"W * x"}}},
                        .outputs = {"early", "late"}};
  const Model model(network, builtin());
  CHECK(model.evaluate({1, -2}) == Vector{-3, -5, -7, -22});
  // The loss is (late + 23)^2, and late = s * (early[2] + x[0]) + ...
  CHECK(model.gradient({{{1, -2}}, {{-3, -5, -7, -23}}}, {.error = "sse"}).by_weight.at("s")[0] ==
        -12);
}

TEST_CASE("A function of plain doubles is differentiated either way", "[network]") {
  Function cube{.value = [](auto x, auto y) { y[0] = x[0] * x[0] * x[0]; }};
  if (GENERATE(false, true)) {
    cube.jacobian = [](auto x, auto slope) { slope[0] = 3 * x[0] * x[0]; };
  }
  Registry registry = builtin();
  registry.add({.name = "cube",
                .summary = "x^3",
                .arity = exactly(1),
                .net_input = [&](const NodeInputs& in) { return call(cube, in[0]); }});
  const Model model(around({"y", "cube"}, {{2}}), registry);
  CHECK(model.gradient({{{0}}, {{7}}}).by_weight.at("w0")[0] == about(24, 1e-9));

  cube.value = [](auto, auto) { throw std::out_of_range("off the table"); };
  expect_error<Error>(
      [&] {
        Model(around({"y", "cube"}, {{2}}), registry).evaluate({0});
      },
      {"'y'", "'cube'", "off the table"});
  expect_error([&] { registry.add(NodeType(registry.types()[0])); }, {"summation", "taken"});
}

}  // namespace dagnet
