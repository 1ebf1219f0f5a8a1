#include <map>
#include <random>
#include <tuple>

#include "support.hpp"

namespace dagnet {

TEST_CASE("Equal expressions are one node, and others are not", "[expr]") {
  Graph graph;
  graph.inputs(0, 20);
  std::map<std::tuple<Op, Id, Id>, Id> known;
  std::mt19937 random(1);  // NOLINT(cert-msc32-c, cert-msc51-cpp)
  std::size_t wrong = 0;
  for (int i = 0; i < 200'000; ++i) {
    // Half of the operands are old ones, so that many expressions come again.
    const auto operand = [&] {
      return static_cast<Id>(random() %
                             (i % 2 == 0 ? graph.size() : std::size_t{20} + known.size() / 1000));
    };
    const GraphNode node{i % 3 == 0 ? Op::sub : Op::div, {operand(), operand()}};
    const auto next = static_cast<Id>(graph.size());
    const Id expected =
        known.try_emplace({node.op, node.operands[0], node.operands[1]}, next).first->second;
    wrong += graph.intern(node).id() != expected ? 1U : 0U;
  }
  CHECK(wrong == 0);
  CHECK(graph.size() == 20 + known.size());
  CHECK(known.size() < 190'000);
}

}  // namespace dagnet
