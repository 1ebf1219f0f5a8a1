#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <span>
#include <string>

#include <fmt/format.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/collocation.hpp>
#include <dagnet/ode/problem/reference.hpp>

namespace dagnet {
namespace {

constexpr std::size_t piece_nodes = Collocation::points;
constexpr std::size_t series_terms = piece_nodes + 1;
using Row = Collocation::Row;

/// Two numbers in one register, which every processor has. The compiler does not find these loops'
/// vector form by itself.
using Twin = double __attribute__((vector_size(2 * sizeof(double))));

Twin twin_at(const double* first) {
  return Twin{first[0], first[1]};
}

/// The sum over j of rows[j] times the slope of one component at node j.
Row weighted_rows(const std::array<Row, piece_nodes>& rows, const Table& slopes,
                  std::size_t component) {
  std::array<Twin, piece_nodes / 2> sums{};
  for (std::size_t j = 0; j < piece_nodes; ++j) {
    const double slope = slopes(j, component);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < sums.size(); ++i) {
      sums[i] += twin_at(&rows[j][2 * i]) * slope;
    }
  }
  return std::bit_cast<Row>(sums);
}

/// A piece's polynomial, of the component that `load` reads from each power's coefficients. Taking
/// the even and the odd powers apart halves the chain of dependent steps.
template <class Load>
auto horner(const double* coefficients, std::size_t stride, double x, Load load) {
  const double square = x * x;
  auto even = load(coefficients + piece_nodes * stride);
  decltype(even) odd{};
#pragma GCC unroll 8
  for (std::size_t m = piece_nodes; m > 0; m -= 2) {
    odd = odd * square + load(coefficients + (m - 1) * stride);
    even = even * square + load(coefficients + (m - 2) * stride);
  }
  return even + x * odd;
}

/// Solves one piece at a time, from the state that it holds.
class Piece {
 public:
  Piece(const Problem& problem, Runner& rhs, std::span<const double> member)
      : state(problem.initial(member)),
        rhs_(rhs),
        nodes_(piece_nodes, 1 + state.size() + member.size()),
        slopes_(piece_nodes, state.size()),
        scale_(state.size()),
        lost_(state.size()),
        increment_(state.size()) {
    for (std::size_t i = 0; i < piece_nodes; ++i) {
      for (std::size_t j = 0; j < member.size(); ++j) {
        nodes_(i, 1 + state.size() + j) = member[j];
      }
    }
  }

  /// False if the iteration does not settle.
  bool solve(double t, double h) {
    constexpr int most_iterations = 48;
    half_ = h / 2;
    for (std::size_t i = 0; i < piece_nodes; ++i) {
      nodes_(i, 0) = t + half_ * (1 + collocation().nodes[i]);
      for (std::size_t c = 0; c < state.size(); ++c) {
        nodes_(i, 1 + c) = state[c];
      }
    }
    double before = 1;
    for (int iteration = 0; iteration < most_iterations && std::isfinite(before); ++iteration) {
      const double change = iterate();
      if (change <= 2e-16 || (change < 2e-14 && change >= before)) {
        return true;
      }
      before = change;
    }
    return false;
  }

  /// The size of the series' last two terms, relative to the solution. What is less than `noise`
  /// times the slopes does not count.
  double tail(double noise) const {
    double most = 0;
    for (std::size_t c = 0; c < state.size(); ++c) {
      const Row series = weighted_rows(collocation().legendre, slopes_, c);
      const double last = std::abs(series[piece_nodes - 1]) + std::abs(series[piece_nodes - 2]);
      most = std::max(most, half_ * (last - noise * largest(series)) / piece_nodes / scale_[c]);
    }
    return most;
  }

  bool barely_moves() const { return largest(increment_) <= 1e-9 * std::max(peak_, 1e-3); }
  bool has_blown_up() const { return largest(state) > 1e6 * (first_peak_ + 1); }

  /// Appends the piece's polynomial, and moves to its end.
  void accept(Vector& coefficients) {
    const std::size_t size = state.size();
    coefficients.resize(coefficients.size() + series_terms * size);
    const auto& antiderivatives = collocation().antiderivatives;
    const std::span<double> own = std::span(coefficients).last(series_terms * size);
    for (std::size_t c = 0; c < size; ++c) {
      const Row series = weighted_rows(collocation().legendre, slopes_, c);
      for (std::size_t m = 0; m < series_terms; ++m) {
        double total = 0;
        // P_k has degree k, so its integral has no higher power than k + 1.
        for (std::size_t k = piece_nodes; k-- > 0 && k + 1 >= m;) {
          total += half_ * series[k] * antiderivatives[k][m];
        }
        own[m * size + c] = total;
      }
      own[c] += state[c];
      const double before = state[c];
      state[c] += increment_[c];
      lost_[c] = increment_[c] - (state[c] - before);
    }
    peak_ = std::max(peak_, largest(state));
  }

  Vector state;

 private:
  /// One Picard step. Returns the largest relative change, which is NaN if anything is.
  double iterate() {
    rhs_.run(nodes_.from(0), slopes_.from(0), nodes_.groups());
    double most = 0;
    for (std::size_t c = 0; c < state.size(); ++c) {
      const Row integrals = weighted_rows(collocation().integrals, slopes_, c);
      double change = 0;
      double size = 0;
      for (std::size_t i = 0; i < piece_nodes; ++i) {
        const double value = state[c] + (lost_[c] + half_ * integrals[i]);
        change = std::max(change, std::abs(value - nodes_(i, 1 + c)));
        size = std::max(size, std::abs(value));
        nodes_(i, 1 + c) = value;
      }
      increment_[c] = lost_[c] + half_ * integrals.back();
      scale_[c] = size + 1e-4 * peak_ + 1e-300;
      most = std::max(most, change / scale_[c]);
    }
    return all_finite(increment_) ? most : std::nan("");
  }

  Runner& rhs_;
  Table nodes_;
  Table slopes_;
  Vector scale_;
  Vector lost_;  ///< What rounding took from the state: compensated summation gives it back.
  Vector increment_;
  double half_ = 0;
  double first_peak_ = largest(state);
  double peak_ = first_peak_;
};

[[noreturn]] void give_up(const Problem& problem, std::span<const double> member,
                          const std::string& what, const char* advice) {
  throw Error(fmt::format("the problem {}{} {}. {}", quote(problem.name),
                          problem.describe_member(member), what, advice));
}

}  // namespace

Reference::Reference(const Problem& problem, Runner& rhs, std::span<const double> member,
                     double end, double tolerance)
    : size_(problem.size()), breaks_{problem.interval.low} {
  const std::size_t most_pieces = std::clamp<std::size_t>(200'000 / size_, 5'000, 50'000);
  const double begin = problem.interval.low;
  const double shortest = 1e-14 * std::max(std::abs(begin), std::abs(end));
  Piece piece(problem, rhs, member);
  // Long pieces would step over a short pulse. Runs at different tolerances get different nodes.
  const double longest = (end - begin) / (-17 * std::log10(tolerance));
  // Far from t = 0, the nodes' times are rounded by a share of the piece that shows in the slopes.
  const double time_rounding = problem.uses_time() ? 8 * epsilon : 0;
  double h = longest / 4;
  for (double t = begin; t < end;) {
    throw_if_interrupted();
    const double next = t + 1.01 * h >= end ? end : t + h;
    h = next - t;
    const bool settled = piece.solve(t, h);
    const double excess =
        settled ? piece.tail(std::min(time_rounding * std::abs(t) / h, 1e-4)) / tolerance : 1e3;
    stalls_ += settled ? 0 : 1;
    // A jump in the right-hand side is crossed in a piece too short to matter.
    if (excess <= 1 || (h <= shortest && piece.barely_moves())) {
      piece.accept(coefficients_);
      breaks_.push_back(t = next);
    } else if (h <= shortest) {
      give_up(
          problem, member,
          fmt::format("{} at t = {:.6g}",
                      piece.has_blown_up() ? "blows up"
                                           : "blows up, or its right-hand side stops being finite,",
                      t),
          "End the interval before that, or check the equations");
    }
    h *= std::clamp(0.85 * std::pow(excess, -1.0 / piece_nodes), settled ? 0.2 : 0.5, 1.5);
    h = std::max(std::min(h, longest), shortest / 2);
    const double expected = static_cast<double>(breaks_.size()) * (end - begin) / (t - begin);
    if (is_stiff() && breaks_.size() > most_pieces / 25 &&
        expected > static_cast<double>(most_pieces) / 2) {
      give_up(problem, member,
              fmt::format("is stiff: near t = {:.6g}, stability alone holds steps to about {:.1g}",
                          t, h / 2),
              "No explicit method suits it; use an implicit solver, such as Radau or BDF");
    }
    if (breaks_.size() > most_pieces) {
      give_up(problem, member,
              fmt::format("passes the limit of {} for a reference solution at t = {:.6g}",
                          count_of(most_pieces, "piece"), t),
              "Shorten the interval, or give 'exact'");
    }
  }
}

void Reference::sample(std::span<const double> times, std::span<double> states) const {
  std::size_t piece = 0;
  for (std::size_t i = 0; i < times.size(); ++i) {
    const double t = times[i];
    if (!(t >= breaks_[piece] && t <= breaks_[piece + 1])) {
      piece = static_cast<std::size_t>(std::upper_bound(breaks_.begin() + 1, breaks_.end() - 1, t) -
                                       breaks_.begin()) -
              1;
    }
    const double x = 2 * (t - breaks_[piece]) / (breaks_[piece + 1] - breaks_[piece]) - 1;

    const double* own = &coefficients_[piece * series_terms * size_];
    std::size_t c = 0;
    for (; c + 2 <= size_; c += 2) {
      const Twin both = horner(own + c, size_, x, [](const double* at) { return twin_at(at); });
      states[i * size_ + c] = both[0];
      states[i * size_ + c + 1] = both[1];
    }
    if (c < size_) {
      states[i * size_ + c] = horner(own + c, size_, x, [](const double* at) { return *at; });
    }
  }
}

double Reference::distance_to(const Reference& other) const {
  Vector mine(other.breaks_.size() * size_);
  Vector theirs(mine.size());
  sample(other.breaks_, mine);
  other.sample(other.breaks_, theirs);
  add_scaled(mine, -1, theirs);
  return largest(mine);
}

}  // namespace dagnet
