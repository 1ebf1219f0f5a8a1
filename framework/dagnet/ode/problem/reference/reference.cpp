#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <string>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/reference/piece.hpp>
#include <dagnet/ode/problem/reference/reference.hpp>

namespace dagnet {

/// Chooses the pieces, and finds out why when they make no progress.
class Reference::Collocator {
 public:
  /// It is implicit if the result is known to be stiff.
  Collocator(Reference& result, const Problem& problem, Piece& piece,
             std::span<const double> member, double end, double tolerance)
      : result_(result),
        problem_(problem),
        member_(member),
        piece_(piece),
        end_(end),
        tolerance_(tolerance) {
    piece_.state = result.last_.state;
    piece_.has_floor = result.has_floor_;
    result.degree_ = piece.degree();
  }

  /// False if it has given up, since the problem is too stiff for its pieces, or a variable has
  /// dipped below what they resolve.
  bool run(std::span<const double> breaks) {
    for (const double stop : breaks) {
      run_to(std::min(stop, end_));
    }
    run_to(end_);
    return !gives_up_;
  }

 private:
  void run_to(double stop) {
    ++stops_;
    const auto stretch =
        problem_.switches.has_breaks() ? std::optional(Range{t_, stop}) : std::nullopt;
    while (t_ < stop && !gives_up_) {
      throw_if_interrupted();
      const bool arrives = t_ + 1.01 * h_ >= stop;
      const double planned = h_;
      if (attempt(arrives ? stop : t_ + h_, stretch)) {
        h_ = arrives ? std::max(h_, planned) : h_;
        watch_headway();
        watch_dips();
      }
    }
    result_.last_ = {t_, piece_.state};
  }

  StatePoint here() const { return {&problem_, member_, t_, piece_.state}; }

  /// The mean slopes over the last little while.
  Vector approach() const {
    const double earlier = std::max(result_.ends_.front(), t_ - 1e-6 * length_);
    if (earlier == t_) {
      return here().slopes();
    }
    Vector slopes(problem_.size());
    result_.sample(std::array{earlier}, slopes);
    add_scaled(slopes, -1, piece_.state);
    return mapped(slopes, [&](double change) { return change / (earlier - t_); });
  }

  /// The error of the piece that was solved last, in units of the tolerance.
  double excess(bool settled) {
    // Far from t = 0, the nodes' times are rounded by a share of the piece that shows in the
    // slopes.
    const double time_rounding = uses_time_ ? 8 * epsilon * std::abs(t_) / h_ : 0;
    const double found = settled ? piece_.tail(std::min(time_rounding, 1e-4)) / tolerance_ : 1e3;
    // A formula that cancels has noise, which no shorter piece would mend. That is dear to measure.
    constexpr std::size_t patience = 3;
    const bool is_suspect = has_been_noisy_ || failures_ >= patience;
    const bool is_noisy = found > 1 && is_suspect && piece_.is_within_noise(tolerance_);
    has_been_noisy_ = has_been_noisy_ || is_noisy;
    failures_ = found > 1 && !is_noisy ? failures_ + 1 : 0;
    return is_noisy ? 1e-3 : found;
  }

  /// Tries the piece up to `next`, and sets the length of the one to try then.
  bool attempt(double next, const std::optional<Range>& stretch) {
    h_ = next - t_;
    const bool settled = piece_.solve(t_, h_, stretch);
    const double error = excess(settled);
    const double shortest = 1e-14 * std::max(std::abs(t_), 1e-12 * length_);
    // A jump is crossed in a piece too short to matter.
    const bool is_short =
        error > 1 && h_ <= std::max(8 * shortest, negligible_) && piece_.is_finite();
    const bool jumps = is_short && behind_jump(here(), h_).has_value();
    const bool passes = error <= 1 || jumps || (is_short && piece_.barely_moves());
    if (passes) {
      piece_.accept(result_.coefficients_);
      result_.ends_.push_back(t_ = next);
    } else if (h_ <= shortest && !is_implicit_ && dagnet::stiffness(here(), h_)) {
      result_.stiffness_ = dagnet::stiffness(here(), h_);
      gives_up_ = true;
    } else if (h_ <= shortest) {
      throw Error(chatter(here(), h_).value_or(singularity(here(), h_, approach())));
    } else if (!settled && !is_implicit_) {
      note_stall();
    }
    if (jumps && (result_.jumps_met_.empty() || t_ > result_.jumps_met_.back() + 1e-9 * length_)) {
      result_.jumps_met_.push_back(t_);
      h_ = longest_ / 64;
      return true;
    }
    h_ *= std::clamp(0.85 * std::pow(error, -1 / static_cast<double>(piece_.degree())),
                     settled ? 0.2 : 0.5, 1.5);
    h_ = std::max(std::min(h_, longest_), shortest / 2);
    return passes;
  }

  /// The iteration also fails to settle across a jump, so the Jacobian is asked now and then.
  void note_stall() {
    if (++stalls_ % 21 == 0) {
      stiff_ = dagnet::stiffness(here(), h_);
    }
  }

  void watch_headway() {
    constexpr std::size_t window = 16;
    const std::size_t pieces = result_.ends_.size();
    if (pieces > window && pieces % window == 0) {
      const double progress = t_ - result_.ends_[pieces - 1 - window];
      if (const Diagnosis found =
              progress < 1e-6 * length_ ? chatter(here(), progress / window) : std::nullopt) {
        throw Error(*found);
      }
    }
    constexpr std::size_t most_bytes = std::size_t{2} << 30U;
    const std::size_t most_pieces =
        std::min(std::clamp<std::size_t>(200'000 / problem_.size(), 5'000, 50'000) + 4 * stops_,
                 most_bytes / ((piece_.degree() + 1) * problem_.size() * sizeof(double)));
    const bool is_stiff = stiff_ && 5 * stalls_ > pieces;
    // Radau's pieces are dearer and less accurate, so a few hundred more of these are the better
    // way.
    constexpr double affordable = 600;
    if (!is_implicit_ && pieces > 4 * window && (is_stiff || pieces % 256 == 0) &&
        std::max(end_, problem_.interval.high) - t_ > affordable * h_) {
      // The stalls may be those of a first piece that was far too long. And a fast variable that is
      // tiny shortens the pieces without a stall, though only to several times its own time.
      stiff_ = dagnet::stiffness(here(), is_stiff ? 2 * h_ : h_ / 4);
      gives_up_ = stiff_.has_value();
    }
    if (pieces > most_pieces) {
      throw Error(
          fmt::format("the problem {}{} passes the limit of {} for a reference solution at t = {}. "
                      "{}, or give 'exact'",
                      quote(problem_.name), problem_.describe_member(member_),
                      count_of(most_pieces, "piece"), problem_.axis.text(t_),
                      longest_ == problem_.max_step ? "Raise 'max_step'" : "Shorten the interval"));
    }
    if (gives_up_ || (is_stiff && t_ == end_)) {
      result_.stiffness_ = stiff_;
    }
  }

  /// A variable that grows back brings the relative error of its trough along, or even its sign.
  void watch_dips() {
    constexpr double deep = 1e-10;
    constexpr double rebound = 1e3;
    peak_ = std::max(peak_, largest(piece_.state));
    for (std::size_t c = 0; c < sizes_.size(); ++c) {
      const double size = std::abs(piece_.state[c]);
      troughs_[c] = size < sizes_[c] ? std::min(troughs_[c], size) : troughs_[c];
      sizes_[c] = size;
      if (size > deep * peak_ && size > rebound * troughs_[c] && troughs_[c] < deep * peak_ &&
          result_.has_floor_[c] > 0 && can_regrow(c)) {
        result_.has_floor_[c] = 0;
        result_.dip_ = fmt::format(
            "in the problem {}{}, {} falls below any absolute tolerance and grows back by t = {}. "
            "Steps that such a tolerance chooses lose its digits there; write the equation for its "
            "logarithm",
            quote(problem_.name), problem_.describe_member(member_), quote(problem_.state[c]),
            problem_.axis.text(t_, 3));
        gives_up_ = true;
      }
    }
  }

  bool can_regrow(std::size_t component) const {
    return !problem_.is_field() && problem_.signs()[component].can_regrow;
  }

  Reference& result_;
  const Problem& problem_;
  std::span<const double> member_;
  Piece& piece_;
  double end_;
  double tolerance_;
  double t_ = result_.ends_.front();
  double length_ = end_ - t_;
  /// Long pieces would step over a short pulse. Runs at different tolerances get different nodes.
  /// A field that does not depend on t has no pulse, and its pieces are dear.
  double longest_ = std::min(
      length_ / -std::log10(tolerance_) / (problem_.is_field() && !problem_.uses_time() ? 2 : 17),
      problem_.max_step);
  double h_ = longest_ / 4;
  std::size_t failures_ = 0;  ///< In a row.
  std::size_t stalls_ = 0;
  std::size_t stops_ = 0;
  bool uses_time_ = problem_.uses_time();
  bool has_been_noisy_ = false;
  bool is_implicit_ = result_.stiffness_.has_value();
  bool gives_up_ = false;
  /// A piece across a jump. Without one, so short a time may still hold all of a fast reaction.
  double negligible_ = !is_implicit_ && (uses_time_ || problem_.switches.depend_on_state())
                           ? 1e-14 * std::max(std::abs(t_), std::abs(end_))
                           : 0;
  Diagnosis stiff_;
  double peak_ = 0;
  Vector sizes_ = Vector(problem_.size());  ///< After the last piece.
  Vector troughs_ = Vector(problem_.size(), infinity);
};

ProblemKernels::ProblemKernels(const Problem& problem, const Backend& backend)
    : rhs([&,
           own = graph.get()] { return problem.program_of(problem.rhs(problem.point_in(*own))); },
          backend),
      jacobian(
          [&, own = graph.get()] {
            const Jacobian& exact = problem.jacobian();
            return Program{.outputs = problem.at(exact.values, problem.point_in(*own)),
                           .lengths = problem.is_field() ? exact.lengths : Lengths()};
          },
          backend) {}

Reference::Reference(const Problem& problem, const ProblemKernels& kernels,
                     std::span<const double> member, std::span<const double> breaks, double end,
                     double tolerance, std::span<const double> units,
                     const std::optional<Beginning>& from)
    : size_(problem.size()),
      has_floor_(size_, 1),
      last_(from.value_or(Beginning{problem.interval.low, problem.initial(member)})) {
  if (const Diagnosis found = undefined_start(problem, member)) {
    throw Error(*found);
  }
  const Beginning first = last_;
  const auto rhs = kernels.rhs.runner();
  const auto follows = [&](Piece& piece) {
    last_ = first;
    ends_ = {first.t};
    coefficients_.clear();
    jumps_met_.clear();
    return Collocator(*this, problem, piece, member, end, tolerance).run(breaks);
  };
  while (!stiffness_) {
    if (follows(*lobatto_piece(problem, *rhs, member))) {
      return;
    }
  }
  const auto jacobian = kernels.jacobian.runner();
  for (bool has_arrived = false; !has_arrived;) {
    const auto piece = radau_piece(problem, *rhs, *jacobian, member, tolerance, units);
    has_arrived = follows(*piece);
    is_very_stiff_ = piece->explicit_steps() > 1e5;
  }
}

void Reference::sample(std::span<const double> times, std::span<double> states) const {
  const auto polynomials = available_simd().back()->polynomials;
  const std::size_t stride = (degree_ + 1) * size_;
  const std::size_t pieces = ends_.size() - 1;
  std::size_t piece = 0;
  const auto holds = [&](double t) { return t >= ends_[piece] && t <= ends_[piece + 1]; };
  for (std::size_t i = 0; i < times.size(); ++i) {
    const double t = times[i];
    if (!holds(t)) {
      if (++piece == pieces || !holds(t)) {
        piece = static_cast<std::size_t>(std::upper_bound(ends_.begin() + 1, ends_.end() - 1, t) -
                                         ends_.begin() - 1);
      }
      // A piece is read backwards, so the processor does not foresee the next one.
      constexpr std::size_t most_fetched = 32 * lanes;
      const double* next = &coefficients_[std::min(piece + 1, pieces - 1) * stride];
      for (std::size_t k = 0; times.size() > 1 && k < std::min(stride, most_fetched); k += lanes) {
        __builtin_prefetch(next + k);
      }
    }
    const double x = 2 * (t - ends_[piece]) / (ends_[piece + 1] - ends_[piece]) - 1;
    polynomials(&coefficients_[piece * stride], degree_, x, size_, &states[i * size_]);
  }
}

double Reference::distance_to(const Reference& other, std::span<const double> units) const {
  Vector distances;
  Vector mine(size_);
  Vector theirs(size_);
  for (const double t : other.ends_) {
    sample(std::array{t}, mine);
    other.sample(std::array{t}, theirs);
    add_scaled(mine, -1, theirs);
    std::ranges::transform(mine, units, mine.begin(), std::multiplies());
    distances.push_back(largest(mine));
  }
  return largest(distances);
}

}  // namespace dagnet
