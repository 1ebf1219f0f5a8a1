// A symbolic scalar. Installed only because Value is made of it: node authors use Value.
#pragma once

#include <cstdint>

namespace dagnet {

class Graph;

/// A plain number, or a node of a Graph.
class Expr {
 public:
  Expr(double number = 0) : number_(number) {}  // NOLINT(google-explicit-constructor)
  Expr(Graph* graph, std::uint32_t id) : graph_(graph), id_(id) {}

  bool is_number() const { return graph_ == nullptr; }
  bool is(double number) const { return is_number() && number_ == number; }
  double number() const { return number_; }
  Graph* graph() const { return graph_; }
  std::uint32_t id() const { return id_; }

 private:
  Graph* graph_ = nullptr;
  double number_ = 0;
  std::uint32_t id_ = 0;
};

}  // namespace dagnet
