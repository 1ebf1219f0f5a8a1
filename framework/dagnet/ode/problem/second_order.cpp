#include <algorithm>
#include <map>
#include <optional>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/second_order.hpp>

namespace dagnet {
namespace {

/// For each position its velocity. A variable whose slope is no other variable is a velocity, so
/// pairs are made from those backwards. What is left are rings, which can begin anywhere.
std::vector<std::optional<std::size_t>> pair_up(const Exprs& state, const Exprs& slopes) {
  std::map<Id, std::size_t> variables;
  std::ranges::for_each(state, [&](Expr y) { variables.emplace(y.id(), variables.size()); });
  std::multimap<std::size_t, std::size_t> integrals;
  const auto slope_is = mapped(slopes, [&, i = std::size_t{0}](Expr slope) mutable {
    const auto found = slope.is_number() ? variables.end() : variables.find(slope.id());
    ++i;
    return found == variables.end() ? std::nullopt
                                    : std::optional(integrals.emplace(found->second, i - 1)->first);
  });
  std::vector<std::optional<std::size_t>> velocity_of(state.size());
  std::vector<bool> paired(state.size());
  const auto integral_of = [&](std::size_t variable) -> std::optional<std::size_t> {
    for (auto [one, end] = integrals.equal_range(variable); one != end; ++one) {
      if (!paired[one->second] && one->second != variable) {
        return one->second;
      }
    }
    return std::nullopt;
  };
  const auto pair_from = [&](std::optional<std::size_t> velocity) {
    while (velocity && !paired[*velocity]) {
      const std::optional<std::size_t> position = integral_of(*velocity);
      if (!position) {
        return;
      }
      velocity_of[*position] = velocity;
      paired[*position] = paired[*velocity] = true;
      velocity = integral_of(*position);
    }
  };
  for (std::size_t i = 0; i < state.size(); ++i) {
    pair_from(slope_is[i] ? std::nullopt : std::optional(i));
  }
  for (std::size_t i = 0; i < state.size(); ++i) {
    pair_from(paired[i] ? std::nullopt : slope_is[i]);
  }
  return velocity_of;
}

}  // namespace

SecondOrder find_second_order(const std::vector<std::string>& names, const Exprs& state,
                              const Exprs& slopes, const FindTerm& term) {
  const auto cited = [](const char* lead, const std::string& text) {
    return text.empty() ? "" : lead + quote(text);
  };
  const std::vector<std::optional<std::size_t>> velocity_of = pair_up(state, slopes);
  SecondOrder found;
  std::vector<bool> is_velocity(state.size());
  for (std::size_t i = 0; i < state.size(); ++i) {
    if (const std::optional<std::size_t> velocity = velocity_of[i]) {
      found.positions.push_back(i);
      found.velocities.push_back(*velocity);
      is_velocity[*velocity] = true;
    }
  }
  for (std::size_t i = 0; i < state.size(); ++i) {
    if (!velocity_of[i] && !is_velocity[i]) {
      return {.obstacle = fmt::format(
                  "{} is neither a position, whose slope is just another variable, nor the "
                  "velocity of one{}",
                  quote(names[i]), cited(": its slope is ", term(i, std::nullopt)))};
    }
  }
  const auto leaf_of = [&](std::size_t i) {
    return state[i].graph()->node(state[i].id()).operands;
  };
  std::map<std::size_t, std::size_t> velocity_in;  // By its column.
  for (std::size_t k = 0; k < found.positions.size(); ++k) {
    velocity_in[leaf_of(found.velocities[k])[0]] = found.velocities[k];
    if (leaf_of(found.positions[k])[1] != leaf_of(found.velocities[k])[1]) {
      return {.obstacle = fmt::format("{} is not as long as its velocity",
                                      quote(names[found.positions[k]]))};
    }
  }
  for (const std::size_t velocity : found.velocities) {
    for (const std::size_t leaf : leaves_of(slice(slopes, velocity, 1), Op::input)) {
      if (velocity_in.contains(leaf)) {
        return {.obstacle = fmt::format("the slope of {} uses the velocity {}{}",
                                        quote(names[velocity]), quote(names[velocity_in[leaf]]),
                                        cited(", in the term ", term(velocity, leaf)))};
      }
    }
  }
  return found;
}

}  // namespace dagnet
