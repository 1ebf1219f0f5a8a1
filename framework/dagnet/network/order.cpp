#include <algorithm>

#include <dagnet/network/order.hpp>

namespace dagnet {

DependencyOrder dependency_order(const std::vector<std::vector<std::size_t>>& needs) {
  enum class Mark { fresh, open, closed };
  std::vector<Mark> marks(needs.size(), Mark::fresh);
  std::vector<std::size_t> looked_at(needs.size());
  std::vector<std::size_t> trail;
  DependencyOrder order;
  for (std::size_t root = 0; root < needs.size(); ++root) {
    if (marks[root] == Mark::fresh) {
      marks[root] = Mark::open;
      trail.push_back(root);
    }
    while (!trail.empty()) {
      const std::size_t item = trail.back();
      if (looked_at[item] == needs[item].size()) {
        marks[item] = Mark::closed;
        order.sequence.push_back(item);
        trail.pop_back();
        continue;
      }
      const std::size_t need = needs[item][looked_at[item]++];
      if (marks[need] == Mark::fresh) {
        marks[need] = Mark::open;
        trail.push_back(need);
      } else if (marks[need] == Mark::open) {
        // Closing the whole trail reports each tangle once.
        order.cycles.emplace_back(std::ranges::find(trail, need), trail.end());
        std::ranges::for_each(trail, [&](std::size_t member) { marks[member] = Mark::closed; });
      }
    }
  }
  return order;
}

std::string describe_cycle(const std::vector<std::size_t>& cycle,
                           const std::vector<std::string>& names) {
  constexpr std::size_t most = 24;
  std::string text;
  for (std::size_t i = 0; i < std::min(cycle.size(), most); ++i) {
    text += names[cycle[i]] + " -> ";
  }
  return text + (cycle.size() > most ? "... -> " : "") + names[cycle.front()];
}

}  // namespace dagnet
