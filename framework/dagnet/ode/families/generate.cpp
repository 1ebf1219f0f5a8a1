#include <dagnet/base/text.hpp>
#include <dagnet/ode/families/generate.hpp>

namespace dagnet {
namespace {

using Names = std::vector<std::string>;

/// `base + h * (weights[0] * k1 + ...)`
Node combination(std::string name, const std::string& base, const Names& weights) {
  Node node{std::move(name), "stage_combine", {base, "h"}};
  for (std::size_t j = 0; j < weights.size(); ++j) {
    node.inputs.push_back(fmt::format("{} * k{}", weights[j], j + 1));
  }
  return node;
}

/// Adds the slope k<stage> at `state`, and at the time t + h * (the sum of `shares`).
void add_slope(Network& network, std::size_t stage, const std::string& state, const Names& shares,
               bool uses_time) {
  Node slope{fmt::format("k{}", stage), "rhs", {state}};
  if (uses_time) {
    Node time{fmt::format("t{}", stage), "stage_combine", {"t", "h"}};
    time.inputs.insert(time.inputs.end(), shares.begin(), shares.end());
    slope.inputs.insert(slope.inputs.begin(), shares.empty() ? "t" : time.name);
    if (!shares.empty()) {
      network.nodes.push_back(std::move(time));
    }
  }
  network.nodes.push_back(std::move(slope));
}

void wire(GeneratedStep& step, const Problem& problem) {
  Network& network = step.network;
  network.inputs = {{"state", problem.size()}, {"h"}};
  if (problem.uses_time()) {
    network.inputs.push_back({"t"});
  }
  const std::size_t stages = step.tableau.stages();
  for (std::size_t i = 0; i < stages; ++i) {
    const std::string state = i == 0 ? "state" : fmt::format("v{}", i + 1);
    if (i > 0) {
      network.nodes.push_back(combination(state, "state", step.tableau.a[i]));
    }
    add_slope(network, i + 1, state, step.tableau.a[i], problem.uses_time());
  }
  network.nodes.push_back(combination("next", "state", step.tableau.b));
  network.outputs = {"next"};
  if (!step.error_weights.empty()) {
    add_slope(network, stages + 1, "next", {"1"}, problem.uses_time());
    network.nodes.push_back(combination("estimate", "0", step.error_weights));
    network.outputs.emplace_back("estimate");
  }
}

}  // namespace

GeneratedStep generate_step(std::size_t stages, const Problem* problem, bool with_estimate) {
  GeneratedStep step;
  for (std::size_t i = 1; i <= stages; ++i) {
    Names& row = step.tableau.a.emplace_back();
    for (std::size_t j = 1; j < i; ++j) {
      row.push_back(fmt::format("a{}{}{}", i, i > 9 ? "_" : "", j));
    }
    step.tableau.b.push_back(fmt::format("b{}", i));
  }
  for (const std::string& name : step.tableau.flattened()) {
    step.network.weights.push_back(
        {.name = name, .uniform = Range{0, 1.5 / static_cast<double>(stages)}});
  }
  for (std::size_t i = 1; with_estimate && i <= stages + 1; ++i) {
    step.error_weights.push_back(fmt::format("e{}", i));
    step.network.weights.push_back(
        {.name = step.error_weights.back(), .uniform = Range{-0.1, 0.1}});
  }
  if (problem != nullptr) {
    wire(step, *problem);
  } else {
    step.network.nodes = {{"tableau", "concat", step.tableau.flattened()}};
    step.network.outputs = {"tableau"};
  }
  return step;
}

}  // namespace dagnet
