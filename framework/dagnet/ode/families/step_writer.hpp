// Writes the network of a step, node by node. The result is an ordinary network.
#pragma once

#include <string>
#include <vector>

#include <dagnet/network/network.hpp>

namespace dagnet {

using Names = std::vector<std::string>;

/// The edge "weight * source", or none if the weight is "0".
Names weighted(const std::string& weight, const std::string& source);

/// The edges from k1, k2 and so on, with these weights; or from the nodes of another stem.
Names weighted_slopes(const Names& weights, const char* stem = "k");

/// Each member that adds a node returns its name. Edges are written as in a spec.
class StepWriter {
 public:
  using Edges = std::vector<std::string>;

  /// The network's inputs are `state`, `h` and, if the problem uses it, `t`. One of second order
  /// has `position` and `velocity` in place of `state`, and its slopes are accelerations.
  StepWriter(std::size_t state_size, bool is_second_order, bool uses_time);

  bool uses_time() const { return uses_time_; }

  std::string sum(std::string name, Edges edges);

  /// base + h * (the sum of the edges). Without any, it is just the base, and adds no node.
  std::string advance(std::string name, const std::string& base, const Edges& edges);

  /// The slope k<stage> at `state`, and at the time t + h * (the sum of `shares`).
  std::string slope(std::size_t stage, const std::string& state, const Edges& shares);

  /// The nodes p1, p2 and so on, which have the source's value of so many steps before.
  void remember(const std::string& source, std::size_t steps);

  /// A jacobian_solve node.
  std::string solve(std::string name, Edges edges);

  void output(const std::string& name) { network_.outputs.push_back(name); }

  Network finish(std::vector<Weight> weights);

 private:
  Network network_;
  bool is_second_order_;
  bool uses_time_;
};

}  // namespace dagnet
