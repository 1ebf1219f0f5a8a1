#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/ode/method/nystrom_tableau.hpp>
#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {
namespace {

constexpr double nystrom_rounding = 1e-12;

/// The weights of the first `count` forces, if the sum is
/// position * q + velocity * h^(power - 1) v + h^power * (those forces, weighted).
std::optional<Vector> force_weights(const Form<double>::Sum& sum, double position, double velocity,
                                    int power, std::size_t count) {
  Vector weights(count);
  double stray = 0;
  for (const auto& part : sum) {
    if (part.source >= source::first_slope && part.power == power) {
      weights[part.source - source::first_slope] += part.coefficient;
    } else if (part.source == source::state && part.power == 0) {
      position -= part.coefficient;
    } else if (part.source == source::velocity && part.power == power - 1) {
      velocity -= part.coefficient;
    } else {
      stray += std::abs(part.coefficient);
    }
  }
  return stray + std::abs(position) + std::abs(velocity) < nystrom_rounding
             ? std::optional(std::move(weights))
             : std::nullopt;
}

}  // namespace

Layout<double> NystromTableau::layout() const {
  return Layout<double>()
      .add_row("c", c)
      .add_triangle("a", a)
      .add_row("b_position", b_position)
      .add_row("b_velocity", b_velocity);
}

Layout<double> Splitting::layout() const {
  return Layout<double>().add_row("drift", drift).add_row("kick", kick);
}

std::optional<NystromTableau> nystrom_tableau_of(const Step& step) {
  const std::optional<Form<Expr>>& symbolic = step.form();
  if (!symbolic || !symbolic->second_order || !step.memory().empty()) {
    return std::nullopt;
  }
  const Form<double> form = form_at(*symbolic, {});
  NystromTableau tableau;
  for (const auto& stage : form.stages) {
    const double c = Form<double>::at(stage.argument, source::velocity, 1);
    std::optional<Vector> row = force_weights(stage.argument, 1, c, 2, tableau.c.size());
    if (!row) {
      return std::nullopt;
    }
    tableau.c.push_back(exact_at_end(c));
    tableau.a.push_back(std::move(*row));
  }
  std::optional<Vector> position = force_weights(form.next[0], 1, 1, 2, tableau.c.size());
  std::optional<Vector> velocity = force_weights(form.next[1], 0, 1, 1, tableau.c.size());
  if (!position || !velocity || !keeps_time(form)) {
    return std::nullopt;
  }
  tableau.b_position = std::move(*position);
  tableau.b_velocity = std::move(*velocity);
  return tableau;
}

/// A kick b_j at the time c_j has moved the position by b_j (c - c_j) h^2 k_j at the time c.
NystromTableau nystrom_tableau_of(const Splitting& splitting) {
  NystromTableau tableau;
  const auto row_at = [&](double time) {
    Vector row(tableau.c.size());
    for (std::size_t j = 0; j < row.size(); ++j) {
      row[j] = tableau.b_velocity[j] * (time - tableau.c[j]);
    }
    return row;
  };
  double time = 0;
  for (std::size_t i = 0; i < splitting.kick.size(); ++i) {
    time = exact_at_end(time + splitting.drift[i]);
    if (splitting.kick[i] != 0) {
      tableau.a.push_back(row_at(time));
      tableau.c.push_back(time);
      tableau.b_velocity.push_back(splitting.kick[i]);
    }
  }
  tableau.b_position = row_at(time);
  return tableau;
}

std::optional<Splitting> splitting_of(const Step& step) {
  const std::optional<NystromTableau> tableau = nystrom_tableau_of(step);
  if (!tableau) {
    return std::nullopt;
  }
  Splitting splitting{{}, tableau->b_velocity};
  double time = 0;
  for (const double c : tableau->c) {
    splitting.drift.push_back(c - std::exchange(time, c));
  }
  if (time != 1) {
    splitting.drift.push_back(1 - time);
    splitting.kick.push_back(0);
  }
  Vector difference = nystrom_tableau_of(splitting).layout().flattened();
  const Vector own = tableau->layout().flattened();
  if (difference.size() != own.size()) {
    return std::nullopt;
  }
  add_scaled(difference, -1, own);
  return largest(difference) < nystrom_rounding * (1 + largest(own))
             ? std::optional(std::move(splitting))
             : std::nullopt;
}

}  // namespace dagnet
