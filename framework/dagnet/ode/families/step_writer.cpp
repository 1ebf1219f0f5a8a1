#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/ode/families/step_writer.hpp>

namespace dagnet {

Names weighted(const std::string& weight, const std::string& source) {
  return weight == "0" ? Names() : Names{fmt::format("{} * {}", weight, source)};
}

Names weighted_slopes(const Names& weights, const char* stem) {
  Names edges;
  for (std::size_t j = 0; j < weights.size(); ++j) {
    append(edges, weighted(weights[j], fmt::format("{}{}", stem, j + 1)));
  }
  return edges;
}

StepWriter::StepWriter(std::size_t state_size, bool is_second_order, bool uses_time)
    : network_{.inputs = {{"state", state_size}, {"h"}}},
      is_second_order_(is_second_order),
      uses_time_(uses_time) {
  if (is_second_order) {
    network_.inputs = {{"position", state_size / 2}, {"velocity", state_size / 2}, {"h"}};
  }
  if (uses_time) {
    network_.inputs.push_back({"t"});
  }
}

std::string StepWriter::sum(std::string name, Edges edges) {
  return network_.nodes.emplace_back(Node{std::move(name), "summation", std::move(edges)}).name;
}

std::string StepWriter::advance(std::string name, const std::string& base, const Edges& edges) {
  if (edges.empty()) {
    return base;
  }
  return network_.nodes
      .emplace_back(Node{std::move(name), "stage_combine", chained(Edges{base, "h"}, edges)})
      .name;
}

std::string StepWriter::slope(std::size_t stage, const std::string& state, const Edges& shares) {
  Edges inputs{state};
  if (uses_time_) {
    inputs.insert(inputs.begin(), advance(fmt::format("t{}", stage), "t", shares));
  }
  return network_.nodes
      .emplace_back(
          Node{fmt::format("k{}", stage), is_second_order_ ? "acceleration" : "rhs", inputs})
      .name;
}

void StepWriter::remember(const std::string& source, std::size_t steps) {
  for (std::size_t lag = 1; lag <= steps; ++lag) {
    network_.nodes.push_back(
        {fmt::format("p{}", lag), "previous", {lag == 1 ? source : fmt::format("p{}", lag - 1)}});
  }
}

std::string StepWriter::solve(std::string name, Edges edges) {
  return network_.nodes.emplace_back(Node{std::move(name), "jacobian_solve", std::move(edges)})
      .name;
}

Network StepWriter::finish(std::vector<Weight> weights) {
  network_.weights = std::move(weights);
  return std::move(network_);
}

}  // namespace dagnet
