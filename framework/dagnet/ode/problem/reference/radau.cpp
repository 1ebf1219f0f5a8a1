// Collocation at the Radau points, by Newton's method with the Jacobian of the piece's beginning.
//
// The unknowns are z_i = y(node i) - y, with z = h/2 A f(y + z). In the eigenvectors of A, Newton's
// matrix falls into one I - h/2 lambda J for each conjugate pair, which is solved in real numbers.
#include <algorithm>
#include <cmath>
#include <numeric>

#include <dagnet/base/lists.hpp>
#include <dagnet/ode/problem/reference/piece.hpp>

namespace dagnet {
namespace {

constexpr std::size_t radau_nodes = RadauRule::points;

/// The last term is far larger than the error, which begins with the next one.
constexpr double tail_over_error = 1000;

/// Of the real and the imaginary parts, end to end.
Pattern doubled(const Pattern& pattern) {
  const std::size_t n = pattern.size;
  Pattern both{2 * n};
  for (const auto [i, j] : pattern.places) {
    append(both.places,
           std::array<Pattern::Place, 4>{{{i, j}, {i, n + j}, {n + i, j}, {n + i, n + j}}});
  }
  return both;
}

class RadauPiece : public Piece {
 public:
  RadauPiece(const Problem& problem, Runner& rhs, Runner& jacobian, std::span<const double> member,
             double tolerance, std::span<const double> units)
      : problem_(problem),
        member_(member),
        rhs_(rhs),
        jacobian_(jacobian),
        units_(units),
        settled_(10 * tolerance),
        nodes_(radau_nodes, 1 + problem.size() + member.size()),
        slopes_(radau_nodes, problem.size()),
        values_(1, total_of(problem.jacobian().lengths)),
        z_(problem.size()),
        peaks_(problem.size()),
        scale_(problem.size()) {
    const Pattern pattern = doubled(problem.jacobian().pattern);
    std::ranges::for_each(rule_.modes, [&](const auto&) { factors_.emplace_back(pattern); });
    jacobian_.serve(1);
  }

  bool solve(double t, double h, const std::optional<Range>& stretch) override {
    constexpr int most_iterations = 16;
    const auto inside = [&](double time) {
      return stretch ? just_inside(time, stretch->low, stretch->high).number() : time;
    };
    half_ = h / 2;
    const Vector beginning = chained(Vector{inside(t)}, state, member_);
    for (std::size_t i = 0; i < radau_nodes; ++i) {
      nodes_.set_sample(i, beginning);
    }
    factorize();
    for (std::size_t i = 0; i < radau_nodes; ++i) {
      nodes_(i, 0) = inside(t + half_ * (1 + rule_.nodes[i]));
    }
    std::ranges::fill(z_, RadauRule::Row{});
    double before = infinity;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      change_ = iterate();
      if (change_ <= settled_ || !(change_ < before || iteration < 3)) {
        break;
      }
      before = change_;
    }
    return change_ <= 30 * settled_;  // Rounding may keep it from going lower.
  }

  double tail(double noise) const override {
    double most = 0;
    for (std::size_t c = 0; c < z_.size(); ++c) {
      most = std::max(most, (last_term(c) - noise * largest(z_[c])) / scale_[c]);
    }
    return most / tail_over_error;
  }

  std::size_t degree() const override { return radau_nodes; }

  bool is_within_noise(double tolerance) const override {
    constexpr double most_noise = 1e-7;
    if (!(change_ <= most_noise)) {
      return false;
    }
    const Vector noise = problem_.slope_noise(nodes_(0, 0), state, member_);
    double allowed = tail_over_error * tolerance;
    for (std::size_t c = 0; c < z_.size(); ++c) {
      allowed = std::max(allowed, std::min(4 * half_ * noise[c] / scale_[c], most_noise));
    }
    return change_ <= allowed && tail(0) * tail_over_error <= allowed;
  }

  bool is_finite() const override { return std::isfinite(change_); }

  bool barely_moves() const override {
    return std::ranges::all_of(
        z_, [most = 1e-9 * largest(scale_)](const auto& row) { return largest(row) <= most; });
  }

  void accept(Vector& coefficients) override {
    const std::size_t size = state.size();
    coefficients.resize(coefficients.size() + (radau_nodes + 1) * size);
    const std::span<double> own = std::span(coefficients).last((radau_nodes + 1) * size);
    for (std::size_t c = 0; c < size; ++c) {
      for (std::size_t m = 0; m <= radau_nodes; ++m) {
        own[m * size + c] = coefficient(c, m);
      }
      own[c] += state[c];
      state[c] += z_[c].back();
      peaks_[c] = std::max(peaks_[c], std::abs(state[c]));
    }
    explicit_steps_ += half_ * fastest_;
  }

  double explicit_steps() const override { return explicit_steps_; }

 private:
  double coefficient(std::size_t component, std::size_t power) const {
    double total = 0;
    for (std::size_t j = 0; j < radau_nodes; ++j) {
      total += z_[component][j] * rule_.powers[j][power];
    }
    return total;
  }

  /// In Chebyshev polynomials.
  double last_term(std::size_t component) const {
    return std::abs(coefficient(component, radau_nodes)) / (1U << (radau_nodes - 1));
  }

  void factorize() {
    const Jacobian& jacobian = problem_.jacobian();
    jacobian_.run(nodes_.from(0), values_.from(0), 1);
    fastest_ = 0;
    Vector entries;
    for (std::size_t mode = 0; mode < factors_.size(); ++mode) {
      entries.clear();
      for (std::size_t k = 0; k < jacobian.offsets.size(); ++k) {
        const bool is_diagonal =
            jacobian.pattern.places[k].row == jacobian.pattern.places[k].column;
        const double slope = values_(0, jacobian.offsets[k]);
        const std::complex<double> entry =
            (is_diagonal ? 1.0 : 0.0) - half_ * slope * rule_.modes[mode].value;
        append(entries, std::array{entry.real(), -entry.imag(), entry.imag(), entry.real()});
        fastest_ = std::max(fastest_, is_diagonal ? -slope : 0);
      }
      factors_[mode].factorize(entries);
    }
  }

  /// For each component and node, what Newton's method adds to z.
  std::vector<RadauRule::Row> corrections() const {
    const std::size_t size = z_.size();
    std::vector<RadauRule::Row> residuals(size);
    for (std::size_t c = 0; c < size; ++c) {
      const std::span<const double> slopes(slopes_.from(0, c).data, radau_nodes);
      for (std::size_t i = 0; i < radau_nodes; ++i) {
        residuals[c][i] = half_ * dot(rule_.integrals[i], slopes) - z_[c][i];
      }
    }
    std::vector<RadauRule::Row> all(size);
    Vector x(2 * size);
    for (std::size_t k = 0; k < factors_.size(); ++k) {
      const RadauRule::Mode& mode = rule_.modes[k];
      for (std::size_t c = 0; c < size; ++c) {
        const std::complex<double> share = std::inner_product(
            mode.left.begin(), mode.left.end(), residuals[c].begin(), std::complex<double>());
        x[c] = share.real();
        x[size + c] = share.imag();
      }
      factors_[k].solve(x);
      for (std::size_t c = 0; c < size; ++c) {
        for (std::size_t i = 0; i < radau_nodes; ++i) {
          all[c][i] += 2 * (mode.right[i].real() * x[c] - mode.right[i].imag() * x[size + c]);
        }
      }
    }
    return all;
  }

  /// One Newton step. Returns the largest relative change, which is NaN if anything is.
  double iterate() {
    rhs_.run(nodes_.from(0), slopes_.from(0), 1);
    const std::vector<RadauRule::Row> changes = corrections();
    for (std::size_t c = 0; c < z_.size(); ++c) {
      add_scaled(z_[c], 1, changes[c]);
      scale_[c] = std::abs(state[c]) + largest(z_[c]) + has_floor[c] * 1e-3 * peaks_[c];
      for (std::size_t i = 0; i < radau_nodes; ++i) {
        nodes_(i, 1 + c) = state[c] + z_[c][i];
      }
    }
    const double least = 1e-8 * largest(scale_) + 1e-300;
    Vector shares(z_.size());
    for (std::size_t c = 0; c < z_.size(); ++c) {
      const double floor = units_.empty() ? least : std::min(least, 1e-3 / units_[c]);
      scale_[c] += has_floor[c] > 0 ? floor : 1e-300;
      shares[c] = largest(changes[c]) / scale_[c];
    }
    return largest(shares);
  }

  static_assert(radau_nodes == lanes, "the nodes are one group of a kernel");

  const RadauRule& rule_ = radau_rule();
  const Problem& problem_;
  std::span<const double> member_;
  Runner& rhs_;
  Runner& jacobian_;
  std::span<const double> units_;
  double settled_;
  Table nodes_;
  Table slopes_;
  Table values_;
  std::vector<SparseLu> factors_;
  std::vector<RadauRule::Row> z_;  ///< By component.
  Vector peaks_;
  Vector scale_;
  double half_ = 0;
  double change_ = 0;   ///< In the last iteration.
  double fastest_ = 0;  ///< The rate at which a component decays by itself.
  double explicit_steps_ = 0;
};

}  // namespace

std::unique_ptr<Piece> radau_piece(const Problem& problem, Runner& rhs, Runner& jacobian,
                                   std::span<const double> member, double tolerance,
                                   std::span<const double> units) {
  return std::make_unique<RadauPiece>(problem, rhs, jacobian, member, tolerance, units);
}

}  // namespace dagnet
