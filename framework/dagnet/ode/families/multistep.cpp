// Multistep methods. The last stage lies at the step's end, and its slope is remembered as p_1:
//
//     k_i = f(t + c_i h, y + h (a_i1 k_1 + ... + A_i1 p_1 + ...))
//     next = y + h (b_1 k_1 + ... + B_1 p_1 + ...)
//
// For second order, each sum has the remembered forces beside those of a Nyström method.
#include <map>

#include <fmt/format.h>

#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/families/multistep.hpp>

namespace dagnet {
namespace multistep {
namespace {

Names outputs_of(bool moves) {
  return moves ? Names{"b_position", "b_velocity"} : Names{"b"};
}

template <bool moves>
Unknowns unknowns(Blueprint plan) {
  const Range range{0, 1 / static_cast<double>(plan.history)};
  Unknowns all;
  all.layout.add_row("c", chained(all.add_row("c", plan.stages - 1, {0, 1}), Names{"1"}));
  all.layout.add_triangle("a", all.add_triangle("a", plan.stages, range));
  std::vector<Names> rows;
  while (rows.size() < plan.stages) {
    rows.push_back(all.add_row(fmt::format("A{}_", rows.size() + 1), plan.history, range));
  }
  all.layout.add_matrix("a_history", rows);
  for (const std::string& name : outputs_of(moves)) {
    const std::string letter = moves ? name.substr(2, 1) : "";
    all.layout.add_row(name, all.add_row("b" + letter, plan.stages, range));
    all.layout.add_row(name + "_history", all.add_row("B" + letter, plan.history, range));
  }
  return all;
}

template <bool moves>
void wire(const Layout<std::string>& layout, StepWriter& step) {
  // The newest slope comes last, so that the rest of a sum need not wait for it.
  const auto edges = [](const Names& own, const Names& earlier) {
    Names all = weighted_slopes(earlier, "p");
    std::ranges::reverse(all);
    return chained(all, weighted_slopes(own));
  };
  const auto state_at = [&](const std::string& name, const std::string& c, const Names& sum) {
    return moves ? step.advance("q" + name, "position",
                                {step.advance("u" + name, c + " * velocity", sum)})
                 : step.advance("y" + name, "state", sum);
  };
  const auto output = [&](const std::string& name) {
    return edges(layout.row(name), layout.row(name + "_history"));
  };
  const Names& c = layout.row("c");
  step.remember(fmt::format("k{}", c.size()), layout.row("a_history").size());
  for (std::size_t i = 0; i < c.size(); ++i) {
    const Names sum = edges(layout.triangle("a")[i], layout.triangle("a_history")[i]);
    step.slope(i + 1, state_at(std::to_string(i + 1), c[i], sum), {c[i]});
  }
  step.output(state_at("_next", "1", output(outputs_of(moves)[0])));
  if (moves) {
    step.output(step.advance("v_next", "velocity", output("b_velocity")));
  }
}

/// The weights of the nodes in the polynomial through them, integrated once or twice from 0 on.
Vector quadrature(const Vector& nodes, double end, bool twice) {
  return mapped(nodes, [&](const double& own) {
    std::vector<long double> powers{1};
    for (const double& other : nodes) {
      if (&other != &own) {
        powers.push_back(0);
        for (std::size_t k = powers.size(); k-- > 0;) {
          powers[k] = ((k > 0 ? powers[k - 1] : 0) - other * powers[k]) / (own - other);
        }
      }
    }
    long double sum = 0;
    for (std::size_t k = powers.size(); k-- > 0;) {
      sum = (sum + powers[k] / static_cast<long double>((k + 1) * (twice ? k + 2 : 1))) * end;
    }
    return static_cast<double>(twice ? sum * end : sum);
  });
}

/// Each sum integrates the latest `used` slopes of the memory, and that of the stage before it. The
/// outputs take the slope of the stage `corrector`, counted from 1, or none.
Layout<double> interpolating(const Vector& c, std::size_t history, std::size_t used,
                             std::size_t corrector, bool moves) {
  const auto weights = [&](std::size_t stage, std::size_t stages, double end, bool twice) {
    Vector nodes(used);
    std::ranges::generate(nodes, [t = 1.0]() mutable { return --t; });
    Vector earlier =
        quadrature(stage > 0 ? chained(nodes, Vector{c[stage - 1]}) : nodes, end, twice);
    Vector own(stages);
    if (stage > 0) {
      own[stage - 1] = earlier.back();
      earlier.pop_back();
    }
    earlier.resize(history);
    return std::pair{own, earlier};
  };
  std::vector<Vector> a(c.size());
  std::vector<Vector> a_history(c.size());
  for (std::size_t i = 0; i < c.size(); ++i) {
    std::tie(a[i], a_history[i]) = weights(i, i, c[i], moves);
  }
  Layout<double> layout;
  layout.add_row("c", c).add_triangle("a", a).add_matrix("a_history", a_history);
  for (const std::string& name : outputs_of(moves)) {
    const auto [own, earlier] = weights(corrector, c.size(), 1, name == "b_position");
    layout.add_row(name, own).add_row(name + "_history", earlier);
  }
  return layout;
}

/// A shorter memory is more stable, so the starts differ in how much of it they use.
template <bool moves>
Layout<double> random_start(Blueprint plan, Random& random) {
  Vector c(plan.stages, 1);
  for (std::size_t i = 0; i + 1 < c.size() && random.below(3) > 0; ++i) {
    c[i] = (static_cast<double>(i) + random.uniform(0.7, 1.3)) / static_cast<double>(c.size());
  }
  return interpolating(c, plan.history, plan.history - random.below(plan.history / 2 + 1), c.size(),
                       moves);
}

struct Classical {
  const char* stem;
  const char* source;
  const char* description;
  std::size_t lowest_order;
  std::size_t highest_order;
  std::size_t stages;
  std::size_t corrector;
  bool moves;
};

constexpr const char* of_adams =
    "F. Bashforth and J. C. Adams, An Attempt to Test the Theories of Capillary Action (1883)";
constexpr std::array<Classical, 3> classical{{
    {"adams_bashforth", of_adams, "Adams' explicit formula.", 2, 8, 1, 0, false},
    {"adams_moulton", of_adams, "Adams' formulas: predict, evaluate, correct and evaluate again.",
     3, 12, 2, 1, false},
    {"stormer_cowell",
     "C. Störmer, Arch. Sci. Phys. Nat. 24 (1907); P. H. Cowell and A. C. D. Crommelin, Greenwich "
     "Observations 1909",
     "Predict the position, evaluate once, and correct the position and the velocity.", 4, 15, 1, 1,
     true},
}};

}  // namespace
}  // namespace multistep

Family multistep_family(bool is_second_order) {
  using enum LayoutKey::Shape;
  using enum LayoutKey::Use;
  std::vector<LayoutKey> keys{
      {"c", "The time of each stage."},
      {"a", "The rows of a tableau below the diagonal, or the full square.", triangle},
      {"a_history", "For multistep: the weights of the remembered slopes in each stage.",
       history_rows, everywhere, true}};
  for (const std::string& name : multistep::outputs_of(is_second_order)) {
    keys.push_back({name, "The weight of each stage."});
    keys.push_back({name + "_history",
                    "For multistep: the weights of the remembered slopes, from the latest on.",
                    history_row, everywhere, true});
  }
  return {.name = "multistep",
          .summary = "multistep",
          .keys = keys,
          .is_second_order = is_second_order,
          .most_stages = 4,
          .unknowns = is_second_order ? multistep::unknowns<true> : multistep::unknowns<false>,
          .wire = is_second_order ? multistep::wire<true> : multistep::wire<false>,
          .least_stages = [](std::size_t) { return std::size_t{1}; },
          .random_start =
              is_second_order ? multistep::random_start<true> : multistep::random_start<false>};
}

const std::vector<std::string>& classical_multistep_names() {
  static const std::vector<std::string> names = [] {
    Names all;
    for (const multistep::Classical& kind : multistep::classical) {
      for (std::size_t order = kind.lowest_order; order <= kind.highest_order; ++order) {
        all.push_back(kind.stem + std::to_string(order));
      }
    }
    return all;
  }();
  return names;
}

std::optional<Method> classical_multistep(const std::string& name) {
  for (const multistep::Classical& kind : multistep::classical) {
    if (name.starts_with(kind.stem) && std::ranges::count(classical_multistep_names(), name) > 0) {
      const std::size_t history =
          std::stoul(name.substr(std::string_view(kind.stem).size())) - kind.corrector;
      Method method = make_method(find_named(families(), "multistep")->of_order(kind.moves),
                                  multistep::interpolating(Vector(kind.stages, 1), history, history,
                                                           kind.corrector, kind.moves));
      method.name = name;
      method.source = kind.source;
      method.description = kind.description;
      return method;
    }
  }
  return std::nullopt;
}

}  // namespace dagnet
