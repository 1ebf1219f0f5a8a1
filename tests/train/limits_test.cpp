#include <map>
#include <numbers>
#include <string>

#include <dagnet/train/objective/rows/expansion.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

/// A formula of the input x and the weights k and n.
struct DoseModel {
  explicit DoseModel(const std::string& formula) {
    const std::map<std::string, Value> names{{"x", Value(graph.inputs(0, 1))},
                                             {"k", Value(Exprs{weights[0]})},
                                             {"n", Value(Exprs{weights[1]})}};
    const auto look_up = [&](const std::string& name) -> const Value& { return names.at(name); };
    root = evaluate(parse_formula(formula), look_up).scalars();
  }

  /// By k and by n in reverse mode, and then in forward mode.
  Exprs slopes() {
    Exprs all = gradient(root[0], weights);
    for (const Expr weight : weights) {
      all.push_back(push_forward(root, Exprs{weight}, Exprs{1})[0]);
    }
    return all;
  }

  Graph graph;
  Exprs weights = graph.weights(0, 2);
  Exprs root;
};

}  // namespace

TEST_CASE("A pole that the formula levels off has no slope, in either mode", "[train]") {
  for (const char* formula :
       {"1 / (1 + (k / x)^n)", "exp(-k / x)", "exp(-(k / x)^n)",
        "1 / (1 + exp(n * (log(k) - log(x))))", "1 / (1 + k * x^-n)", "tanh(k / x) + atan(n / x^2)",
        "(k / x)^-n", "1 / (1 + k / (n * x))"}) {
    INFO(formula);
    DoseModel model(formula);
    CHECK(evaluate(model.slopes(), Vector{0}, Vector{2, 1.5}) == Vector(4));
  }
  DoseModel capped("min(k / x, n) + k");
  CHECK(evaluate(capped.slopes(), Vector{0}, Vector{2, 1.5}) == Vector(4, 1));
}

TEST_CASE("A formula without a pole at an input gets no guard", "[train]") {
  for (const char* formula : {"k * x / (n + x)", "tanh(k * x + n)", "k / x + n * log(x)"}) {
    DoseModel model(formula);
    for (const Id id : model.graph.reachable(model.slopes())) {
      INFO(formula);
      CHECK(model.graph.node(id).op != Op::where);
    }
  }
}

TEST_CASE("Slopes of 0 / 0 and 0 * inf have their limits, in either mode", "[train]") {
  const Vector at{2, 1.5};
  for (const auto& [formula, x, value, by_k, by_n] :
       {std::tuple{"k * x^n * log(x)", 0., 0., 0., 0.},
        {"n * sin(k * x) / x", 0, 3, 1.5, 2},
        {"(1 - cos(k * x)) / x^2", 0, 2, 2, 0},
        {"(x - k) / (1 - exp(-(x - k) / n))", 2, 1.5, -0.5, 1},
        {"(1 + k * x)^(1 / x)", 0, std::exp(2), std::exp(2), 0},
        {"(x^n - 1) / log(x)", 1, 1.5, 0, 1}}) {
    INFO(formula);
    DoseModel model(formula);
    CHECK(limits_at(model.root, Vector{x}, 1, at)[0] == about(value));
    const Vector slopes = limits_at(model.slopes(), Vector{x}, 1, at);
    for (std::size_t i = 0; i < slopes.size(); ++i) {
      CHECK(slopes[i] == about(i % 2 == 0 ? by_k : by_n));
    }
  }
}

TEST_CASE("No limit is made up", "[train]") {
  for (const char* formula : {"k / x", "log(x)", "x / abs(x)", "sin(1 / x)", "sqrt(x - k)",
                              "x^n / x^2", "exp(1000 * k + x) * x", "(x - x) / (x - x)"}) {
    INFO(formula);
    DoseModel model(formula);
    CHECK(std::isnan(limits_at(model.root, Vector{0}, 1, Vector{2, 1.5})[0]));
  }
}

TEST_CASE("A model leaves a flat start, and takes a limit", "[train]") {
  Model model(
      {.inputs = {{"x"}},
       .weights = {{"a", {0}}, {"k", {0}}},
       .nodes = {{.name = "y", .type = "formula", .options = {{"expr", "a*(1-exp(-k*x))/x"}}}},
       .outputs = {"y"}},
      builtin());
  model.train({{{0}, {1}, {2}, {4}}, {{16 * std::numbers::ln2}, {8}, {6}, {3.75}}});
  CHECK(model.weights().at("a")[0] == about(16, 1e-9));
  CHECK(model.evaluate({0})[0] == about(16 * std::numbers::ln2, 1e-9));
}

}  // namespace dagnet
