// The interpolant is Hermite's cubic plus x^2 (1 - x)^2 (q_0 + q_1 x + ...), which leaves both ends
// alone. For a tree of order r the exact solution has x^r / density, and
//
//     x^r - (its Hermite cubic) = x^2 (1 - x)^2 * (the sum over j of max(r - 3 - j, 0) x^j),
//
// so each q_j solves a linear system in the trees' elementary weights.
#include <algorithm>
#include <array>
#include <optional>
#include <span>
#include <vector>

#include <dagnet/export/interpolant.hpp>
#include <dagnet/ode/method/trees/tree_equation.hpp>

namespace dagnet {
namespace {

struct TreeSystem {
  Matrix weights;
  Vector wanted;
};

Form<double> form_of_stages(const std::vector<Vector>& a) {
  Form<double> form;
  for (const Vector& row : a) {
    Form<double>::Sum& argument = form.stages.emplace_back().argument;
    for (const double entry : row) {
      argument.push_back({source::first_slope + argument.size(), 1, entry});
    }
  }
  return form;
}

/// The equations for q_j, from the trees of the orders `lowest` to `highest`.
TreeSystem tree_system(const std::vector<Vector>& a, std::size_t lowest, std::size_t highest,
                       std::size_t j) {
  const std::span<const RootedTree> trees = trees_up_to(highest);
  const Form<double> form = form_of_stages(a);
  const TreeEquation equation(form, highest, false);
  TreeSystem system{Matrix(0, a.size()), {}};
  for (std::size_t k = 0; k < trees.size(); ++k) {
    if (trees[k].degree >= lowest) {
      system.weights.append_row(equation.slopes_of(k));
      system.wanted.push_back(static_cast<double>(std::max(trees[k].degree, 3 + j) - 3 - j) /
                              static_cast<double>(trees[k].density));
    }
  }
  return system;
}

Vector misfit(const TreeSystem& system, const Vector& q) {
  Vector rest = system.wanted;
  add_scaled(rest, -1, system.weights * q);
  return rest;
}

/// Any freedom that is left goes to the next order's error, without large coefficients.
std::optional<Vector> correction(const std::vector<Vector>& a, std::size_t order, std::size_t j) {
  constexpr double rank_threshold = 1e-11;
  constexpr double cost_of_size = 1e-5;
  const TreeSystem own = tree_system(a, 1, order, j);
  Vector q = pseudo_inverse(own.weights, rank_threshold) * own.wanted;
  if (largest(misfit(own, q)) > 1e-10 || largest(q) > 1e6) {
    return std::nullopt;
  }
  const Matrix free = null_space(own.weights, rank_threshold);
  TreeSystem next = tree_system(a, order + 1, order + 1, j);
  for (std::size_t i = 0; i < a.size(); ++i) {
    next.weights.append_row(Vector(a.size()));
    next.weights(next.wanted.size(), i) = cost_of_size;
    next.wanted.push_back(0);
  }
  add_scaled(q, 1, free * (pseudo_inverse(next.weights * free, rank_threshold) * misfit(next, q)));
  return q;
}

}  // namespace

Interpolant find_interpolant(const Tableau& method, std::size_t order) {
  const std::vector<Vector> a = with_last_stage(method).a;
  std::vector<Vector> corrections;
  std::size_t reached = std::min<std::size_t>(order, 3);
  for (; reached < std::min<std::size_t>(order, 9); ++reached) {
    std::vector<Vector> found;
    for (std::size_t j = 0; j + 3 <= reached; ++j) {
      if (auto q = correction(a, reached + 1, j)) {
        found.push_back(std::move(*q));
      }
    }
    if (found.size() + 2 < reached) {
      break;
    }
    corrections = std::move(found);
  }
  Matrix weights(a.size(), 3 + corrections.size());
  add_scaled(weights.row(0).first(3), 1, std::array{1.0, -2.0, 1.0});
  add_scaled(weights.row(method.stages()).first(3), 1, std::array{0.0, -1.0, 1.0});
  for (std::size_t i = 0; i < a.size(); ++i) {
    add_scaled(weights.row(i).first(3), i < method.stages() ? method.b[i] : 0,
               std::array{0.0, 3.0, -2.0});
    for (std::size_t j = 0; j < corrections.size(); ++j) {
      add_scaled(weights.row(i).subspan(1 + j, 3), corrections[j][i], std::array{1.0, -2.0, 1.0});
    }
  }
  return {reached, std::move(weights)};
}

}  // namespace dagnet
