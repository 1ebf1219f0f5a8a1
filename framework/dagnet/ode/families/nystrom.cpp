// Runge-Kutta-Nyström methods for q'' = f(t, q). nystrom_tableau.hpp has their formulas.
#include <array>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/method/nystrom_tableau.hpp>

namespace dagnet {
namespace nystrom {
namespace {

constexpr std::array<std::string_view, 2> parts{"position", "velocity"};

/// One that closes has one more stage, at the new point.
Unknowns unknowns(Blueprint plan) {
  const auto [stages, with_estimate, closes, history] = plan;
  const double share = 1 / static_cast<double>(stages);

  Unknowns all;
  Names c = closes ? chained(Names{"0"}, all.add_row("c", stages - 1, {0, 1}, 2))
                   : all.add_row("c", stages, {0, 1});
  std::vector<Names> a = all.add_triangle("a", stages, {0, share / 2});
  Names b_position = all.add_row("bp", stages, {0, share});
  if (closes) {
    c.emplace_back("1");
    a.push_back(b_position);
    b_position.emplace_back("0");
  }
  all.layout.add_row("c", c).add_triangle("a", a).add_row("b_position", b_position);
  all.layout.add_row("b_velocity", all.add_row("bv", c.size(), {0, 2 * share}));
  if (with_estimate) {
    all.layout.add_row("e_position", all.add_row("ep", c.size(), {-0.1, 0.1}));
    all.layout.add_row("e_velocity", all.add_row("ev", c.size(), {-0.1, 0.1}));
  }
  return all;
}

/// The second solution's weights minus the first's. None if there is no second solution.
Names error_weights(const Layout<std::string>& layout, std::string_view part) {
  const std::string own = fmt::format("e_{}", part);
  const std::string b = fmt::format("b_{}", part);
  Names e = layout.has(own) ? layout.row(own) : Names();
  for (std::size_t i = 0; layout.has(b + "_embedded") && i < layout.row(b).size(); ++i) {
    e.push_back(fmt::format("({} - {})", layout.row(b + "_embedded")[i], layout.row(b)[i]));
  }
  return e;
}

void wire(const Layout<std::string>& layout, StepWriter& step) {
  // q + h (c v + h (a_1 k_1 + ...))
  const auto position_at = [&](const std::string& name, const std::string& c, const Names& a) {
    const std::string mean = step.advance("u" + name, c + " * velocity", weighted_slopes(a));
    return c == "0" && a.empty() ? "position" : step.advance("q" + name, "position", {mean});
  };
  const Names& c = layout.row("c");
  for (std::size_t i = 0; i < c.size(); ++i) {
    step.slope(i + 1, position_at(std::to_string(i + 1), c[i], layout.triangle("a")[i]), {c[i]});
  }
  step.output(position_at("_next", "1", layout.row("b_position")));
  step.output(step.advance("v_next", "velocity", weighted_slopes(layout.row("b_velocity"))));
  const Names of_position = weighted_slopes(error_weights(layout, "position"));
  const Names of_velocity = weighted_slopes(error_weights(layout, "velocity"));
  if (!of_position.empty() || !of_velocity.empty()) {
    step.output(step.advance("q_estimate", "0", {step.advance("u_estimate", "0", of_position)}));
    step.output(step.advance("v_estimate", "0", chained(of_velocity, Names{"0 * velocity"})));
  }
}

/// Those of the shortest methods that are known.
std::size_t least_stages(std::size_t order) {
  constexpr std::array<std::size_t, 9> stages{1, 1, 1, 2, 3, 4, 5, 6, 8};
  return stages.at(order);
}

std::optional<Layout<double>> start_from(const Method& method, bool with_estimate) {
  const bool has_estimate = with_estimate && method.adaptive;
  const std::optional<NystromTableau> tableau =
      nystrom_tableau_of(has_estimate ? method.whole : method.fixed);
  if (!tableau) {
    return std::nullopt;
  }
  Layout<double> layout = tableau->layout();
  for (std::size_t part = 0; has_estimate && part < parts.size(); ++part) {
    const Form<double>::Sum sum = form_at(method.whole.form().value(), {}).estimate[part];
    Vector e(tableau->c.size());
    for (std::size_t j = 0; j < e.size(); ++j) {
      e[j] = Form<double>::at(sum, source::first_slope + j, part == 0 ? 2 : 1);
    }
    layout.add_row(fmt::format("e_{}", parts[part]), e);
  }
  return layout;
}

/// Random tableaus rarely lead to a high order. Random splitting methods do.
Layout<double> random_start(Blueprint plan, Random& random) {
  const auto shares = [&](std::size_t count) {
    Vector all(count);
    std::ranges::generate(all, [&] { return random.uniform(0.1, 1); });
    return scaled(all, 1 / std::accumulate(all.begin(), all.end(), 0.0));
  };
  const Vector longer = shares(plan.stages + 1);
  const Vector shorter = shares(plan.stages);
  return nystrom_tableau_of(plan.closes ? Splitting{chained(Vector{0}, shorter), longer}
                                        : Splitting{longer, chained(shorter, Vector{0})})
      .layout();
}

Layout<double> halves(const Layout<double>& layout) {
  const Vector& c = layout.row("c");
  const Vector moved = scaled(layout.row("b_position"), 0.25);
  const Vector kicks = scaled(layout.row("b_velocity"), 0.5);
  // The weights of the first half's forces in a position at `time` into the second half.
  const auto drifted = [&](double time) {
    Vector row = moved;
    add_scaled(row, time, kicks);
    return row;
  };
  NystromTableau both{scaled(c, 0.5),
                      mapped(layout.triangle("a"), [](const Vector& a) { return scaled(a, 0.25); }),
                      chained(drifted(0.5), moved), chained(kicks, kicks)};
  for (std::size_t i = 0; i < c.size(); ++i) {
    both.c.push_back(0.5 + c[i] / 2);
    both.a.push_back(chained(drifted(c[i] / 2), both.a[i]));
  }
  // If the first half ends with the force that the second begins with, one stage serves for both.
  const std::size_t last = c.size() - 1;
  if (last > 0 && c[0] == 0 && c[last] == 1 && moved == chained(both.a[last], Vector{0})) {
    const auto merge = [&](Vector& row) {
      row[last] += row[last + 1];
      row.erase(row.begin() + std::ssize(c));
    };
    both.c.erase(both.c.begin() + std::ssize(c));
    both.a.erase(both.a.begin() + std::ssize(c));
    std::for_each(both.a.begin() + std::ssize(c), both.a.end(), merge);
    merge(both.b_position);
    merge(both.b_velocity);
  }
  return both.layout();
}

Layout<double> complete(const Layout<double>& given) {
  Layout<double> layout = NystromTableau{mapped(given.row("c"), exact_at_end), given.triangle("a"),
                                         given.row("b_position"), given.row("b_velocity")}
                              .layout();
  const bool is_pair = given.arrays.size() > layout.arrays.size();
  for (std::size_t i = 0; is_pair && i < parts.size(); ++i) {
    const std::string b = fmt::format("b_{}", parts[i]);
    const std::string e = fmt::format("e_{}", parts[i]);
    Vector embedded = given.row(given.has(b + "_embedded") ? b + "_embedded" : b);
    if (given.has(e)) {
      add_scaled(embedded, 1, given.row(e));
    }
    layout.add_row(b + "_embedded", embedded);
  }
  return layout;
}

}  // namespace
}  // namespace nystrom

Family nystrom_family() {
  using enum LayoutKey::Shape;
  using enum LayoutKey::Use;
  return {
      .name = "nystrom",
      .summary = "Nyström",
      .keys = {{"c", "For nystrom: the time of each stage."},
               {"a", "The rows of a tableau below the diagonal, or the full square.", triangle},
               {"b_position", "For nystrom: the weight of each force in the next position.", row,
                everywhere, true},
               {"b_velocity", "For nystrom: the weight of each force in the next velocity.", row,
                everywhere, true},
               {"b_position_embedded", "The weights of a second position, for an error estimate.",
                row, in_files},
               {"b_velocity_embedded", "The weights of a second velocity, for an error estimate.",
                row, in_files},
               {"e_position", "For a Nyström pair: the weights of the position's error estimate.",
                row, in_specs, true},
               {"e_velocity", "For a Nyström pair: the weights of the velocity's error estimate.",
                row, in_specs, true}},
      .has_pairs = true,
      .is_second_order = true,
      .usually_closes = true,
      .most_stages = 20,
      .notation = Notation::nystrom,
      .tuned_for = TunedFor::second_order,
      .usual_starts = 48,
      .large_from = 12,
      .unknowns = nystrom::unknowns,
      .wire = nystrom::wire,
      .least_stages = nystrom::least_stages,
      .convert = nystrom::start_from,
      .random_start = nystrom::random_start,
      .halves = nystrom::halves,
      .complete = nystrom::complete,
  };
}

}  // namespace dagnet
