#include <algorithm>
#include <cmath>
#include <numbers>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/linalg/solvers.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/ode/spectrum/spectrum.hpp>

namespace dagnet {
namespace {

/// The solution at the beginning, and at so many more times.
std::vector<StatePoint> moments_of(const Problem& problem, std::span<const double> member,
                                   std::size_t more, const Backend& backend) {
  std::vector<StatePoint> found{{&problem, member, problem.interval.low, problem.initial(member)}};
  const auto time_at = [&](std::size_t k) {
    return std::lerp(problem.interval.low, problem.interval.high,
                     static_cast<double>(k) / static_cast<double>(more));
  };
  Matrix one(0, member.size());
  one.append_row(member);
  TrueSolutions truth(problem, std::move(one), time_at(1), backend, TrueSolutions::Use::sizes);
  for (std::size_t k = 1; k <= more; ++k) {
    if (k > 1) {
      truth.go_on(time_at(k));
    }
    found.push_back({&problem, member, truth.end(), truth.at(0, truth.end())});
  }
  return found;
}

}  // namespace

Spectrum tidied(std::vector<Complex> eigenvalues) {
  double radius = 0;
  for (Complex& value : eigenvalues) {
    value = {std::min(value.real(), 0.0), std::abs(value.imag())};
    radius = std::max(radius, std::abs(value));
  }
  const double rounding = 1e-13 * radius;
  std::erase_if(eigenvalues, [&](Complex value) { return std::abs(value) <= rounding; });
  std::ranges::sort(eigenvalues, std::greater(), [](Complex value) {
    return std::pair{std::norm(value), value.imag()};
  });
  const auto repeated = std::ranges::unique(
      eigenvalues, [&](Complex a, Complex b) { return std::abs(a - b) <= rounding; });
  eigenvalues.erase(repeated.begin(), repeated.end());
  return eigenvalues;
}

Spectrum filled_in(Spectrum spectrum) {
  constexpr double directions = 64;
  constexpr int along = 1024;
  std::vector<bool> is_taken(static_cast<std::size_t>(directions) + 1);
  const Spectrum given = spectrum;
  for (const Complex value : given) {
    const double share = std::atan2(-value.real(), value.imag()) / (std::numbers::pi / 2);
    const auto direction = static_cast<std::size_t>(std::round(share * directions));
    // A polynomial swings fastest near the ends, where Chebyshev's points are densest.
    for (int k = 1; !is_taken[direction] && k < along; ++k) {
      spectrum.push_back(value * (1 - std::cos(std::numbers::pi * k / along)) / 2.0);
    }
    is_taken[direction] = true;
  }
  return tidied(std::move(spectrum));
}

Spectrum spread_over(const Spectrum& spectrum, std::size_t count) {
  Spectrum chosen;
  Vector distances = mapped(spectrum, [](Complex value) { return std::norm(value); });
  while (chosen.size() < std::min(count, spectrum.size())) {
    chosen.push_back(spectrum[static_cast<std::size_t>(std::ranges::max_element(distances) -
                                                       distances.begin())]);
    for (std::size_t i = 0; i < spectrum.size(); ++i) {
      distances[i] = std::min(distances[i], std::norm(spectrum[i] - chosen.back()));
    }
  }
  return chosen;
}

Spectrum spectrum_of(const Problem& problem, const Backend& backend) {
  // An eigenvalue problem costs the cube of its size.
  const bool is_small = problem.size() <= 300;
  Matrix members = problem.has_ranges() && is_small ? problem.draw_members(4, 0, "spectrum")
                                                    : Matrix(0, problem.parameters.size());
  for (const auto end : {&Range::low, &Range::high}) {
    if (problem.has_ranges() || members.rows == 0) {
      members.append_row(problem.member_at(end));
    }
  }
  std::vector<std::vector<Complex>> found(members.rows);
  parallel_for(members.rows, [&](std::size_t member) {
    std::optional<Matrix> last;
    for (const StatePoint& here :
         moments_of(problem, members.row(member), problem.size() <= 32 ? 200 : (is_small ? 6 : 1),
                    backend)) {
      throw_if_interrupted();
      Matrix jacobian = jacobian_at(here);
      if (last && last->entries == jacobian.entries) {
        continue;
      }
      const std::vector<Complex> own =
          all_finite(jacobian.entries) ? eigenvalues(jacobian) : std::vector<Complex>();
      if (own.empty()) {
        throw Error(fmt::format(
            "the Jacobian of {} has no eigenvalues at t = {}{}. Give the spectrum as a file",
            quote(problem.name), problem.axis.text(here.t), problem.describe_member(here.member)));
      }
      append(found[member], own);
      last = std::move(jacobian);
    }
  });
  std::vector<Complex> all;
  std::ranges::for_each(found, [&](const auto& own) { append(all, own); });
  return filled_in(tidied(std::move(all)));
}

}  // namespace dagnet
