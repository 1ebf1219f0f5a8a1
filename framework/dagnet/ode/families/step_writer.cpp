#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/ode/families/step_writer.hpp>

namespace dagnet {

StepWriter::StepWriter(std::size_t state_size, bool uses_time)
    : network_{.inputs = {{"state", state_size}, {"h"}}}, uses_time_(uses_time) {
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
  return network_.nodes.emplace_back(Node{fmt::format("k{}", stage), "rhs", inputs}).name;
}

Network StepWriter::finish(std::vector<Weight> weights) {
  network_.weights = std::move(weights);
  return std::move(network_);
}

}  // namespace dagnet
