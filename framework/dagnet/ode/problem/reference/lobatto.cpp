// Collocation at the Lobatto points, by Picard iteration.
#include <algorithm>
#include <array>
#include <cmath>

#include <dagnet/ode/problem/reference/piece.hpp>

namespace dagnet {

namespace {

constexpr std::size_t piece_nodes = Collocation::points;
constexpr std::size_t series_terms = piece_nodes + 1;
constexpr double settled_change = 2e-14;
using Row = Collocation::Row;

/// The sum over j of rows[j] times the slope of one component at node j.
Row weighted_rows(const std::array<Row, piece_nodes>& rows, const Table& slopes,
                  std::size_t component) {
  static_assert(piece_nodes == 16);
  static const auto combine = available_simd().back()->combine_16;
  Row sums;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  combine(rows[0].data(), slopes.from(0, component), sums.data());
  return sums;
}

class LobattoPiece : public Piece {
 public:
  LobattoPiece(const Problem& problem, Runner& rhs, std::span<const double> member);

  bool solve(double t, double h, const std::optional<Range>& stretch) override;
  double tail(double noise) const override;
  std::size_t degree() const override { return piece_nodes; }
  bool is_within_noise(double tolerance) const override;
  bool is_finite() const override { return all_finite(increment_) && all_finite(scale_); }
  bool barely_moves() const override { return largest(increment_) <= 1e-9 * std::max(peak_, 1e-3); }
  void accept(Vector& coefficients) override;

 private:
  double iterate();
  void integrate(std::size_t c);
  double tail_of(std::size_t component, double noise) const;

  const Problem& problem_;
  std::span<const double> member_;
  Runner& rhs_;
  SecondOrder motion_;
  std::array<double, lanes> direction_{};
  Table nodes_;
  Table slopes_;
  Vector scale_;
  Vector change_;  ///< In the last iteration.
  Vector lost_;    ///< What rounding took from the state: compensated summation gives it back.
  Vector increment_;
  double peak_;
  double half_ = 0;
};

LobattoPiece::LobattoPiece(const Problem& problem, Runner& rhs, std::span<const double> member)
    : problem_(problem),
      member_(member),
      rhs_(rhs),
      motion_(problem.is_field() ? SecondOrder() : problem.second_order),
      nodes_(piece_nodes, 1 + problem.size() + member.size()),
      slopes_(piece_nodes, problem.size()),
      scale_(problem.size()),
      change_(problem.size()),
      lost_(problem.size()),
      increment_(problem.size()),
      peak_(largest(problem.initial(member))) {
  direction_.fill(problem.axis.direction);
  for (std::size_t i = 0; i < piece_nodes; ++i) {
    for (std::size_t j = 0; j < member.size(); ++j) {
      nodes_(i, 1 + problem.size() + j) = member[j];
    }
  }
}

bool LobattoPiece::solve(double t, double h, const std::optional<Range>& stretch) {
  constexpr int most_iterations = 48;
  half_ = h / 2;
  for (std::size_t i = 0; i < piece_nodes; ++i) {
    const double time = t + half_ * (1 + collocation().nodes[i]);
    nodes_(i, 0) = stretch ? just_inside(time, stretch->low, stretch->high).number() : time;
    for (std::size_t c = 0; c < state.size(); ++c) {
      nodes_(i, 1 + c) = state[c];
    }
  }
  double before = 1;
  for (int iteration = 0; iteration < most_iterations && std::isfinite(before); ++iteration) {
    const double change = iterate();
    if (change <= 2e-16 || (change < settled_change && change >= before)) {
      return true;
    }
    before = change;
  }
  return false;
}

/// One Picard step. Returns the largest relative change, which is NaN if anything is. Positions
/// follow the new velocities, which halves the number of steps.
double LobattoPiece::iterate() {
  rhs_.run(nodes_.from(0), slopes_.from(0), nodes_.groups());
  for (std::size_t i = 0; i < state.size() - motion_.positions.size(); ++i) {
    integrate(motion_ ? motion_.velocities[i] : i);
  }
  for (std::size_t pair = 0; pair < motion_.positions.size(); ++pair) {
    for (std::size_t group = 0; group < nodes_.groups(); ++group) {
      scale_lanes(slopes_.from(group, motion_.positions[pair]).data, direction_,
                  nodes_.from(group, 1 + motion_.velocities[pair]).data);
    }
    integrate(motion_.positions[pair]);
  }
  double most = 0;
  double spoiled = 0;  // 0 times what is not finite is NaN.
  for (std::size_t c = 0; c < state.size(); ++c) {
    most = std::max(most, change_[c] / scale_[c]);
    spoiled += 0 * increment_[c] + 0 * scale_[c];
  }
  return most + spoiled;
}

void LobattoPiece::integrate(std::size_t c) {
  static const auto move = available_simd().back()->move_16;
  const Row integrals = weighted_rows(collocation().integrals, slopes_, c);
  const auto [change, size] =
      move(integrals.data(), state[c], lost_[c], half_, nodes_.from(0, 1 + c));
  increment_[c] = lost_[c] + half_ * integrals.back();
  scale_[c] = size + has_floor[c] * 1e-4 * peak_ + 1e-300;
  change_[c] = change;
}

double LobattoPiece::tail_of(std::size_t component, double noise) const {
  const Row series = weighted_rows(collocation().legendre, slopes_, component);
  const double last = std::abs(series[piece_nodes - 1]) + std::abs(series[piece_nodes - 2]);
  return half_ * (last - noise * largest(series)) / piece_nodes;
}

double LobattoPiece::tail(double noise) const {
  double most = 0;
  for (std::size_t c = 0; c < state.size(); ++c) {
    most = std::max(most, tail_of(c, noise) / scale_[c]);
  }
  return most;
}

bool LobattoPiece::is_within_noise(double tolerance) const {
  constexpr double most_noise = 1e-5;
  Vector noise(state.size());
  Vector there(state.size());
  for (std::size_t i = 0; i < piece_nodes && is_finite(); ++i) {
    std::ranges::generate(there, [&, c = std::size_t{0}]() mutable { return nodes_(i, ++c); });
    add_scaled(noise, 4 * half_ * collocation().integrals[i].back(),
               problem_.slope_noise(nodes_(i, 0), there, member_));
  }
  bool is_within = is_finite();
  for (std::size_t c = 0; is_within && c < state.size(); ++c) {
    const double allowed = std::min(noise[c], most_noise * scale_[c]);
    is_within = change_[c] <= settled_change * scale_[c] + allowed &&
                tail_of(c, 0) <= tolerance * scale_[c] + allowed;
  }
  return is_within;
}

void LobattoPiece::accept(Vector& coefficients) {
  const std::size_t size = state.size();
  coefficients.resize(coefficients.size() + series_terms * size);
  const auto& antiderivatives = collocation().antiderivatives;
  const std::span<double> own = std::span(coefficients).last(series_terms * size);
  for (std::size_t c = 0; c < size; ++c) {
    const Row series = weighted_rows(collocation().legendre, slopes_, c);
    std::array<double, series_terms> powers{};
    for (std::size_t k = piece_nodes; k-- > 0;) {
#pragma GCC unroll 17
      for (std::size_t m = 0; m < series_terms; ++m) {
        powers[m] += half_ * series[k] * antiderivatives[k][m];
      }
    }
    for (std::size_t m = 0; m < series_terms; ++m) {
      own[m * size + c] = powers[m];
    }
    own[c] += state[c];
    const double before = state[c];
    state[c] += increment_[c];
    lost_[c] = increment_[c] - (state[c] - before);
  }
  peak_ = std::max(peak_, largest(state));
}

}  // namespace

std::unique_ptr<Piece> lobatto_piece(const Problem& problem, Runner& rhs,
                                     std::span<const double> member) {
  return std::make_unique<LobattoPiece>(problem, rhs, member);
}

}  // namespace dagnet
