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
#include <dagnet/ode/problem/reference/true_events.hpp>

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
  /// With `events`, it ends at the next of those.
  bool run(std::span<const double> breaks, TrueEvents* events = nullptr) {
    events_ = events;
    until_ = events != nullptr ? std::min(end_, events->next_due()) : end_;
    for (const double stop : breaks) {
      run_to(std::min(stop, until_));
    }
    run_to(until_);
    return !gives_up_;
  }

 private:
  void run_to(double stop) {
    ++stops_;
    const auto stretch =
        problem_.switches.has_breaks() ? std::optional(Range{t_, stop}) : std::nullopt;
    while (t_ < std::min(stop, until_) && !gives_up_) {
      throw_if_interrupted();
      const bool arrives = t_ + 1.01 * h_ >= stop;
      const double planned = h_;
      if (attempt(arrives ? stop : t_ + h_, stretch)) {
        h_ = arrives ? std::max(h_, planned) : h_;
        watch_events();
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
      result_.reaches_.push_back(t_);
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

  void watch_events() {
    const std::optional<double> root =
        events_ != nullptr
            ? events_->first_root([&](auto times, auto states) { result_.sample(times, states); },
                                  {result_.ends_.rbegin()[1], t_})
            : std::nullopt;
    if (root) {
      result_.sample(std::array{*root}, piece_.state);
      result_.ends_.back() = until_ = t_ = *root;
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
  TrueEvents* events_ = nullptr;
  double until_ = end_;
  double t_ = result_.ends_.back();
  double length_ = end_ - result_.ends_.front();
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

namespace {

const Problem& within_reach(const Problem& problem) {
  if (const std::optional<std::string> what = problem.beyond_reference()) {
    throw InputError(fmt::format(
        "the problem {} has {}, and no true solution is computed for that. It can be solved and "
        "fitted, but methods cannot be compared, trained or tuned on it",
        quote(problem.name), *what));
  }
  return problem;
}

}  // namespace

ProblemKernels::ProblemKernels(const Problem& problem, const Backend& backend, bool with_scale)
    : system(within_reach(problem).text().has_jumps()
                 ? HybridSystem::of(problem, {.switches = true, .scale = with_scale})
                 : nullptr),
      flow(system ? system->flow() : problem),
      rhs([this] { return flow.program_of(flow.rhs(flow.point_in(*graph))); }, backend),
      jacobian(
          [this] {
            const Jacobian& exact = flow.jacobian();
            return Program{.outputs = flow.at(exact.values, flow.point_in(*graph)),
                           .lengths = flow.is_field() ? exact.lengths : Lengths()};
          },
          backend),
      watched(
          [this] {
            return Program{.outputs = flow.at(chained(system->watched(0), system->watched(1)),
                                              flow.point_in(*graph))};
          },
          backend) {}

Reference::Reference(const Problem& problem, const ProblemKernels& kernels,
                     std::span<const double> member, std::span<const double> breaks, double end,
                     double tolerance, std::span<const double> units,
                     const std::optional<Beginning>& from)
    : size_(problem.size()),
      length_(problem.interval.high - problem.interval.low),
      has_floor_(size_, 1),
      last_(from.value_or(Beginning{problem.interval.low, problem.initial(member)})) {
  if (const std::optional<Mistake> mistake = problem.mistake_of(member)) {
    throw Error(describe(*mistake) + problem.describe_member(member));
  }
  if (const Diagnosis found = kernels.system ? Diagnosis() : undefined_start(problem, member)) {
    throw Error(*found);
  }
  const Beginning first = last_;
  const auto rhs = kernels.rhs.runner();
  double explicit_steps = 0;
  const auto follows = [&](const MakePiece& make_piece) {
    last_ = first;
    ends_ = {first.t};
    reaches_.clear();
    coefficients_.clear();
    jumps_met_.clear();
    jumps_.clear();
    if (kernels.system) {
      return follow_events(kernels, member, breaks, end, tolerance, make_piece, from.has_value());
    }
    const std::unique_ptr<Piece> piece = make_piece(member);
    const bool has_arrived = Collocator(*this, problem, *piece, member, end, tolerance).run(breaks);
    explicit_steps = piece->explicit_steps();
    return has_arrived;
  };
  while (!stiffness_) {
    if (follows([&](auto own) { return lobatto_piece(kernels.flow, *rhs, own); })) {
      return;
    }
  }
  const auto jacobian = kernels.jacobian.runner();
  for (bool has_arrived = false; !has_arrived;) {
    has_arrived = follows([&](auto own) {
      return radau_piece(kernels.flow, *rhs, *jacobian, own, tolerance, units);
    });
  }
  is_very_stiff_ = explicit_steps > 1e5;
}

/// As Collocator::run. A solution that an event stops keeps its last state to the end.
bool Reference::follow_events(const ProblemKernels& kernels, std::span<const double> member,
                              std::span<const double> breaks, double end, double tolerance,
                              const MakePiece& make_piece, bool goes_on) {
  constexpr int most_crowded = 50;
  const auto watched = kernels.watched.runner();
  TrueEvents events(*kernels.system, *watched, member, last_.t, last_.state, goes_on);
  for (int crowded = 0; last_.t < end && !last_.has_stopped;) {
    const double begin = last_.t;
    if (!Collocator(*this, kernels.flow, *make_piece(events.member()), events.member(), end,
                    tolerance)
             .run(breaks, &events)) {
      return false;
    }
    const Vector before = last_.state;
    last_.has_stopped = events.pass(last_.t, last_.state);
    if (before != last_.state || last_.has_stopped) {
      jumps_.push_back({last_.t, before, last_.state});
    }
    crowded = last_.t - begin < 1e-9 * length_ ? crowded + 1 : 0;
    if (crowded > most_crowded) {
      throw Error(fmt::format(
          "in the problem {}{}, events or switches pile up at t = {}. End the interval before that",
          quote(kernels.flow.name), kernels.flow.describe_member(member),
          kernels.flow.axis.text(last_.t)));
    }
  }
  if (last_.t < end) {
    degree_ = make_piece(events.member())->degree();
    append(coefficients_, last_.state, Vector(degree_ * size_));
    ends_.push_back(last_.t = end);
    reaches_.push_back(end);
  }
  return true;
}

void Reference::sample(std::span<const double> times, std::span<double> states) const {
  const auto polynomials = available_simd().back()->polynomials;
  const std::size_t stride = (degree_ + 1) * size_;
  const std::size_t pieces = ends_.size() - 1;
  std::size_t piece = 0;
  // At a jump, the state is the one after it.
  const auto holds = [&](double t) { return t >= ends_[piece] && t < ends_[piece + 1]; };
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
    const double x = 2 * (t - ends_[piece]) / (reaches_[piece] - ends_[piece]) - 1;
    polynomials(&coefficients_[piece * stride], degree_, x, size_, &states[i * size_]);
  }
}

double Reference::error_of(double t, std::span<const double> state,
                           std::span<const double> units) const {
  thread_local Vector wanted;
  wanted.resize(size_);
  sample(std::array{t}, wanted);
  double error = largest_error(state, wanted, units);
  const auto next = std::ranges::lower_bound(jumps_, t, {}, &Jump::t);
  for (auto jump = next - (next == jumps_.begin() ? 0 : 1); jump <= next && jump != jumps_.end();
       ++jump) {
    error = std::min(error, std::max(std::abs(t - jump->t) / length_,
                                     std::min(largest_error(state, jump->before, units),
                                              largest_error(state, jump->after, units))));
  }
  return error;
}

double Reference::distance_to(const Reference& other, std::span<const double> units) const {
  Vector theirs(size_);
  return largest(mapped(other.ends_, [&](double t) {
    other.sample(std::array{t}, theirs);
    return error_of(t, theirs, units);
  }));
}

double largest_error(std::span<const double> state, std::span<const double> wanted,
                     std::span<const double> units) {
  double most = 0;
  for (std::size_t c = 0; c < state.size(); ++c) {
    const double error = std::abs(state[c] - wanted[c]) * units[c];
    most = std::isnan(error) ? infinity : std::max(most, error);
  }
  return most;
}

}  // namespace dagnet
