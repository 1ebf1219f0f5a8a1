// Splitting methods for q'' = f(t, q), which are symplectic for any weights. For each i in turn:
//
//     q += drift_i h v,    t += drift_i h,    v += kick_i h f(t, q)
#include <array>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>

namespace dagnet {
namespace splitting {
namespace {

/// One that closes begins and ends with a kick, and any other with a drift.
Unknowns unknowns(Blueprint plan) {
  const double share = 1 / static_cast<double>(plan.stages);
  const Range range{-2 * share, 4 * share};  // The best methods have some steps backward.
  Unknowns all;
  const Names zero{"0"};
  if (plan.closes) {
    all.layout.add_row("drift", chained(zero, all.add_row("drift", plan.stages, range, 2)));
    all.layout.add_row("kick", all.add_row("kick", plan.stages + 1, range));
  } else {
    all.layout.add_row("drift", all.add_row("drift", plan.stages + 1, range));
    all.layout.add_row("kick", chained(all.add_row("kick", plan.stages, range), zero));
  }
  return all;
}

void wire(const Layout<std::string>& layout, StepWriter& step) {
  const Names& drift = layout.row("drift");
  std::string position = "position";
  std::string velocity = "velocity";
  for (std::size_t i = 1; i <= drift.size(); ++i) {
    position = step.advance(fmt::format("q{}", i), position, weighted(drift[i - 1], velocity));
    if (const std::string& kick = layout.row("kick")[i - 1]; kick != "0") {
      const std::string force =
          step.slope(i, position, i < drift.size() ? slice(drift, 0, i) : Names{"1"});
      velocity = step.advance(fmt::format("v{}", i), velocity, weighted(kick, force));
    }
  }
  step.output(position);
  step.output(velocity);
}

/// Those of the shortest methods that are known.
std::size_t least_stages(std::size_t order) {
  constexpr std::array<std::size_t, 9> stages{1, 1, 1, 3, 3, 5, 7, 11, 11};
  return stages.at(order);
}

std::optional<Layout<double>> start_from(const Method& method, bool /*with_estimate*/) {
  const std::optional<Splitting> own = splitting_of(method.fixed);
  return own ? std::optional(own->layout()) : std::nullopt;
}

Layout<double> halves(const Layout<double>& layout) {
  const Splitting half{scaled(layout.row("drift"), 0.5), scaled(layout.row("kick"), 0.5)};
  Splitting both = half;
  // Two drifts or two kicks that meet in the middle become one.
  const bool merges = half.kick.back() == 0 || half.drift.front() == 0;
  if (merges) {
    both.drift.back() += half.drift.front();
    both.kick.back() += half.kick.front();
  }
  append(both.drift, std::span(half.drift).subspan(merges ? 1 : 0));
  append(both.kick, std::span(half.kick).subspan(merges ? 1 : 0));
  return both.layout();
}

}  // namespace
}  // namespace splitting

Family splitting_family() {
  return {
      .name = "splitting",
      .summary = "splitting",
      .keys = {{.name = "drift",
                .description = "For splitting: the share of the step by which each drift moves "
                               "the position.",
                .is_zero_when_spare = true},
               {.name = "kick",
                .description = "For splitting: the weight of the force after each drift. A kick "
                               "of 0 costs nothing.",
                .is_zero_when_spare = true}},
      .is_second_order = true,
      .most_stages = 20,
      .notation = Notation::drifts_and_kicks,
      .usual_starts = 96,
      .unknowns = splitting::unknowns,
      .wire = splitting::wire,
      .least_stages = splitting::least_stages,
      .convert = splitting::start_from,
      .halves = splitting::halves,
  };
}

}  // namespace dagnet
