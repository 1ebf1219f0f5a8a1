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

const bool kdk = getenv("KDK") != nullptr;

Unknowns unknowns(std::size_t stages, bool /*with_estimate*/) {
  const double share = 1 / static_cast<double>(stages);
  const Range range{-(getenv("NEG") ? atof(getenv("NEG")) : 0.5) * share, 2.5 * share};
  Unknowns all;
  const Names zero{"0"};
  const Names drift = kdk ? chained(zero, all.add_row("drift", stages, range, 2))
                          : all.add_row("drift", stages + 1, range);
  const Names kick = kdk ? all.add_row("kick", stages + 1, range)
                         : chained(all.add_row("kick", stages, range), zero);
  all.layout.add_row("drift", drift).add_row("kick", kick);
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

/// The same method as a spec lays it out, with nothing that is 0 between its ends.
Layout<double> tidied(const Vector& drift, const Vector& kick) {
  Splitting own{{0}, {0}};
  for (std::size_t i = 0; i < drift.size(); ++i) {
    if (drift[i] != 0 && (own.kick.back() != 0 || (kdk && own.kick.size() == 1))) {
      own.drift.push_back(0);
      own.kick.push_back(0);
    }
    own.drift.back() += drift[i];
    own.kick.back() += kick[i];
  }
  if (!kdk && own.kick.back() != 0) {
    own.drift.push_back(0);
    own.kick.push_back(0);
  }
  return own.layout();
}

std::optional<Layout<double>> start_from(const Method& method, bool /*with_estimate*/) {
  const std::optional<Splitting> own = splitting_of(method.fixed);
  return own ? std::optional(tidied(own->drift, own->kick)) : std::nullopt;
}

Layout<double> halves(const Layout<double>& layout) {
  const Vector drift = scaled(layout.row("drift"), 0.5);
  const Vector kick = scaled(layout.row("kick"), 0.5);
  return tidied(chained(drift, drift), chained(kick, kick));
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
      .unknowns = splitting::unknowns,
      .wire = splitting::wire,
      .least_stages = splitting::least_stages,
      .start_from = splitting::start_from,
      .halves = splitting::halves,
  };
}

}  // namespace dagnet
