#include <cmath>
#include <numbers>

#include <fmt/format.h>

#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/ode/problem/sizes.hpp>
#include <dagnet/ode/program/dips.hpp>
#include <dagnet/ode/solve/check/self_check.hpp>

namespace dagnet {
namespace {

/// The errors of many steps add up, so a solution may be so many tolerances off unremarked.
constexpr double many_tolerances = 200;
/// A tuned run may miss its digits by this many.
constexpr double missed_digits = 1;

/// A variable counts as at least this large.
constexpr double least_share_of_peak = 0.03;

/// What a solver gave for one member.
struct Claim {
  std::optional<std::size_t> number;
  std::span<const double> member;
  std::span<const double> rows;  ///< For each time, the state comes first.
  std::optional<std::size_t> dipped;
  std::span<const double> summaries = {};
  std::span<const double> last_row = {};
  std::span<const double> firings = {};
};

class Checker {
 public:
  Checker(const Solver& solver, const Vector& times, std::size_t evaluations)
      : options_(solver.options()),
        problem_(with_short_steps(solver.problem())),
        method_(other_method(solver)),
        reference_(problem_, method_, reference_options(solver, evaluations), times,
                   compiled_quickly(solver.backend())),
        result_(check_of(solver)) {}

  void compare(const std::vector<Claim>& claims) {
    const std::size_t cells = reference_.times().size() * reference_.width();
    Vector members;
    std::ranges::for_each(claims, [&](const Claim& claim) { append(members, claim.member); });
    Vector rows(claims.size() * cells);
    std::vector<MemberStatus> status(claims.size());
    std::vector<Solved> outcomes;
    reference_.solve(members, {rows, status}, &outcomes);
    for (std::size_t i = 0; i < claims.size(); ++i) {
      compare(claims[i], std::span(rows).subspan(i * cells, cells), status[i], outcomes[i]);
    }
  }

  SelfCheck finish() && {
    for (const Diagnosis& found : {ending_, below_, shortfall_}) {
      append(result_.warnings, found ? std::vector{*found} : std::vector<std::string>());
    }
    return std::move(result_);
  }

 private:
  /// So that it does not pass over what the solver has passed over.
  static Problem with_short_steps(Problem problem) {
    constexpr double fewest_steps = 100;
    const double length = problem.interval.high - problem.interval.low;
    if (problem.uses_time() && length > 0) {
      problem.max_step = std::min(problem.max_step, length / fewest_steps);
    }
    return problem;
  }

  static SolveOptions reference_options(const Solver& solver, std::size_t evaluations) {
    constexpr std::size_t leeway = 30;
    constexpr std::size_t least_values = 10'000'000;
    SolveOptions options = tighter_options(solver);
    options.most_evaluations = leeway * evaluations + least_values / (solver.problem().size() + 8);
    options.keeps_peaks = true;
    options.keeps_summaries = solver.options().keeps_summaries;
    options.keeps_firings = solver.options().keeps_firings;
    return options;
  }

  /// For each component. Empty if errors count only against the sizes.
  Vector absolute_errors(std::span<const double> member) const {
    if (options_.digits || (options_.absolute == SolveOptions::Absolute::scaled && result_.asked)) {
      return scaled(problem_.scale(member), std::pow(0.1, result_.asked.value()));
    }
    return options_.atol;
  }

  /// A field's components share the peak of their variable.
  Vector sizes_of(Vector peaks) const {
    for (std::size_t first = 0; const std::size_t length : problem_.parts) {
      const std::span<double> own = std::span(peaks).subspan(first, length);
      std::ranges::fill(own, largest(own));
      first += length;
    }
    return peaks;
  }

  /// Of the rows alone. What a solution reaches on its way into a pole is no measure for those.
  Vector peaks_in(std::span<const double> rows, const Claim& claim) const {
    Vector peaks = mapped(problem_.initial(claim.member), [](double y) { return std::abs(y); });
    for (; !rows.empty(); rows = rows.subspan(reference_.width())) {
      std::ranges::transform(peaks, rows, peaks.begin(),
                             [](double peak, double y) { return std::fmax(peak, std::abs(y)); });
    }
    return peaks;
  }

  bool has_slope(std::size_t component) const {
    return !std::ranges::binary_search(problem_.mass().algebraic, component % problem_.own_size());
  }

  /// Ten to the minus digits. Near a zero, a variable's size is what it reaches in a short while.
  double error_at(double t, const Claim& claim, std::span<const double> found,
                  std::span<const double> truth, const Vector& peaks, const Vector& atol) const {
    constexpr double short_while = 1.0 / 16;
    constexpr double rounding = 1e-12;  // A variable may be nothing but that of the others.
    const double rtol = std::pow(0.1, result_.asked.value_or(0));
    const Vector slopes =
        options_.digits ? Vector() : problem_.slopes(t, {truth.begin(), truth.end()}, claim.member);
    const double length = short_while * (problem_.interval.high - problem_.interval.low);
    const double noise = rounding * largest(peaks) + 1e-300;
    double most = 0;
    for (std::size_t c = 0; c < truth.size(); ++c) {
      double size = atol.empty() ? least_share_of_peak * peaks[c] : atol[c] / rtol;
      if (!options_.digits) {
        // On the way to a jump, an error in time is what counts.
        size +=
            std::fmin(std::abs(truth[c]) + (has_slope(c) ? length * std::abs(slopes[c]) : peaks[c]),
                      problem_.text().events.empty() ? peaks[c] : infinity);
      }
      const bool is_noise = atol.empty() && peaks[c] < noise && std::abs(found[c]) < noise;
      most = std::max(most, is_noise ? 0 : std::abs(found[c] - truth[c]) / (size + 1e-300));
    }
    return most;
  }

  /// Of the stop and of the firings, as a share of the time that the solution lasts.
  double error_of_times(const Claim& claim, const Solved& outcome) const {
    const double begin = problem_.axis.outer(problem_.interval_of(claim.member).low);
    const double length = std::abs(problem_.axis.outer(outcome.ending.t) - begin) + 1e-300;
    double most = claim.last_row.empty() || outcome.last_row.empty() || options_.is_steady
                      ? 0
                      : std::abs(claim.last_row[0] - outcome.last_row[0]);
    for (std::size_t k = 1; k < std::min(claim.firings.size(), outcome.firings.size());
         k += 2 + problem_.size()) {
      most = std::max(most, std::abs(claim.firings[k] - outcome.firings[k]));
    }
    return most / length;
  }

  /// Each is measured against its own size, or a share of what the state's peaks would give. Peaks
  /// of equal height leave their time open, and a count is right or wrong by an accident of timing.
  double error_of_summaries(const Claim& claim, const Solved& outcome) const {
    const Range interval = problem_.interval_of(claim.member);
    const double length = interval.high - interval.low;
    Graph graph;
    const std::vector<SummaryRule> all =
        problem_.written(problem_.point_in(graph)).events.summaries;
    const Vector usual = evaluate(
        mapped(all, std::mem_fn(&SummaryRule::value)),
        chained(Vector{problem_.axis.outer(interval.high)}, outcome.peaks, claim.member), {});
    double most = options_.adjoint ? error_of_gradients(claim.summaries, outcome.summaries,
                                                        options_.adjoint->windows.size())
                                   : 0;
    for (std::size_t k = 0; k < all.size(); ++k) {
      using enum SummaryKind;
      const SummaryKind kind = all[k].kind;
      const double share = std::isfinite(usual[k]) ? least_share_of_peak * std::abs(usual[k]) : 0;
      const double size =
          kind == duration || kind == first
              ? length
              : std::abs(outcome.summaries[k]) + share * (kind == integral ? length : 1);
      const double error = std::abs(claim.summaries[k] - outcome.summaries[k]) / (size + 1e-300);
      most = kind == argmax || kind == argmin || kind == count ? most : std::fmax(most, error);
    }
    return most;
  }

  /// Those of the adjoint method, for so many results, end both lists. Each derivative counts times
  /// the size of what it is by, and against the result's largest.
  double error_of_gradients(std::span<const double> found, std::span<const double> truth,
                            std::size_t results) const {
    const Vector& sizes = options_.adjoint->sizes;
    double most = 0;
    for (std::size_t result = 0; result < results; ++result) {
      double error = 0;
      double size = 1e-300;
      for (std::size_t k = 0; k < sizes.size(); ++k) {
        const std::size_t back = (sizes.size() - k) * results - result;
        error = std::fmax(error, sizes[k] * std::abs(found.last(back)[0] - truth.last(back)[0]));
        size = std::fmax(size, sizes[k] * std::abs(truth.last(back)[0]));
      }
      most = std::max(most, error / size);
    }
    return most;
  }

  void compare(const Claim& claim, std::span<const double> rows, MemberStatus status,
               const Solved& outcome) {
    constexpr std::size_t most_times = 256;
    const Vector& times = reference_.times();
    const std::size_t width = claim.rows.size() / times.size();
    const Vector atol = absolute_errors(claim.member);
    const Vector peaks = sizes_of(has_failed(status) ? peaks_in(rows, claim) : outcome.peaks);
    const std::size_t stride = times.size() / most_times + 1;
    std::optional<double> worst;
    bool is_whole = true;
    for (std::size_t k = (times.size() - 1) % stride; k < times.size(); k += stride) {
      const auto found = claim.rows.subspan(k * width, problem_.size());
      const auto truth = rows.subspan(k * reference_.width(), problem_.size());
      if (!std::isnan(found[0] + truth[0])) {
        worst = std::max(worst.value_or(0), error_at(std::min(times[k], outcome.ending.t), claim,
                                                     found, truth, peaks, atol));
      }
      if (worst && options_.adjoint) {
        worst = std::max(
            *worst, error_of_gradients(claim.rows.first((k + 1) * width),
                                       rows.first((k + 1) * width), options_.adjoint->of_row()));
      }
      is_whole = is_whole && (std::isnan(found[0]) || !std::isnan(truth[0]));
    }
    if (status == MemberStatus::stopped && !claim.last_row.empty()) {
      const auto state = [&](std::span<const double> row) { return row.subspan(1, peaks.size()); };
      worst = std::max(worst.value_or(0), error_at(outcome.ending.t, claim, state(claim.last_row),
                                                   state(outcome.last_row), peaks, atol));
    }
    if (worst && !has_failed(status)) {
      worst = std::max(*worst, error_of_times(claim, outcome));
    }
    if (worst && !claim.summaries.empty() && !has_failed(status)) {
      worst = std::max(*worst, error_of_summaries(claim, outcome));
    }
    if (!is_whole && has_failed(status) && status != MemberStatus::exhausted && !ending_) {
      if (const Diagnosis cause =
              problem_.text().has_jumps() || problem_.beyond_reference() || options_.is_steady
                  ? reference_.diagnose(claim.member)
                  : diagnose(problem_, claim.member, false, reference_.backend())) {
        ending_ =
            fmt::format("{} has rows where there is no solution: {}", subject_of(claim), *cause);
      }
    }
    if (!worst) {
      return;
    }
    result_.members += is_whole ? 1 : 0;
    if (!below_ && !atol.empty() && status == MemberStatus::ok) {
      Sizes sizes(problem_);
      sizes.see(peaks);
      below_ = sizes.below(atol, claim.member);
    }
    const double digits =
        std::max(0.0, -std::log10(std::max(*worst, reference_.options().stepping.tolerance)));
    if (digits < result_.digits) {
      result_.digits = digits;
      shortfall_ =
          is_short(digits) ? Diagnosis(shortfall(with_dip(claim, outcome), digits)) : std::nullopt;
    }
  }

  /// A variable that was lost in its dip never grows back. Only the tighter solve sees that one.
  Claim with_dip(Claim claim, const Solved& outcome) const {
    const auto followed = std::ranges::find(outcome.atol, no_atol);
    if (!claim.dipped && followed != outcome.atol.end() &&
        options_.absolute != SolveOptions::Absolute::own_size && options_.stepping.steps == 0) {
      claim.dipped = static_cast<std::size_t>(followed - outcome.atol.begin());
    }
    return claim;
  }

  bool is_short(double digits) const {
    return options_.digits ? digits < *options_.digits - missed_digits
                           : falls_short(digits, result_.asked);
  }

  std::string subject_of(const Claim& claim) const {
    return (claim.number ? fmt::format("member {}", *claim.number) : "the solution") +
           (claim.number && problem_.has_ranges() ? "," : "") +
           problem_.describe_member(claim.member) +
           (claim.number && problem_.has_ranges() ? "," : "");
  }

  std::string remedy_for(const Claim& claim) const {
    const bool follows_sizes = options_.absolute == SolveOptions::Absolute::own_size;
    if (claim.dipped) {
      return fmt::format("In it, {} falls below its absolute tolerance and grows back. {}",
                         quote(problem_.state[*claim.dipped]),
                         follows_sizes ? "Write the equation for its logarithm"
                                       : fmt::format("Give {} alone, which follows such a variable",
                                                     option("rtol")));
    }
    if (options_.digits) {
      return fmt::format("Solve such members with {}, or tune again for ranges that have them",
                         option("rtol"));
    }
    if (options_.stepping.steps == 0 && !problem_.text().events.empty()) {
      return fmt::format("Lower {}, or {} if an event watches a variable that has become tiny",
                         option("rtol"), option("atol"));
    }
    if (options_.stepping.steps > 0) {
      return fmt::format("Raise {}, or leave it out to have the steps chosen", option("steps"));
    }
    return fmt::format(
        "Lower {}{}. If that does not help, the solution is too sensitive for so long an interval",
        option(options_.absolute == SolveOptions::Absolute::scaled ? "tolerance" : "rtol"),
        problem_.uses_time()
            ? fmt::format(", or give {} if there are short pulses", option("max-step"))
            : "");
  }

  std::string shortfall(const Claim& claim, double digits) const {
    return fmt::format(
        "by a tighter solve, {} has {}{}. {}", subject_of(claim),
        digits >= 0.1 ? fmt::format("only {:.1f} digits", digits) : "no correct digit",
        result_.asked ? fmt::format(", where {:.3g} were asked for", *result_.asked) : "",
        remedy_for(claim));
  }

  const SolveOptions& options_;
  Problem problem_;
  Method method_;
  Solver reference_;
  SelfCheck result_;
  // The first of each kind, but the worst shortfall.
  Diagnosis ending_;
  Diagnosis below_;
  Diagnosis shortfall_;
};

}  // namespace

Method other_method(const Solver& solver) {
  if (solver.problem().needs_bdf() || solver.options().is_steady) {
    return Method::bdf();
  }
  return solver.options().catalogue(solver.method().name == "verner8" ? "verner9" : "verner8");
}

SolveOptions tighter_options(const Solver& solver) {
  // Tuned digits are those of the whole solution, however much its errors grow.
  constexpr double spare_digits_of_tuned = 5;
  const double tighter = solver.problem().is_small() ? 1e-3 : 1e-2;  // A large one takes long.
  constexpr Range rtol{1e-13, 1e-7};
  const SolveOptions& own = solver.options();
  const double wanted = own.digits
                            ? std::pow(0.1, *own.digits + spare_digits_of_tuned)
                            : (own.stepping.steps > 0 ? 1e-9 : tighter * own.stepping.tolerance);
  SolveOptions options =
      SolveOptions::following_sizes(std::clamp(wanted, rtol.low, rtol.high), own.catalogue);
  if (solver.method().name == options.stiff_method || !own.stiff_method.empty()) {
    options.stiff_method = "rodas5";
  }
  options.is_steady = own.is_steady;
  options.adjoint = own.adjoint;
  return options;
}

SelfCheck check_of(const Solver& solver) {
  const SolveOptions& options = solver.options();
  return {.asked = options.digits || options.stepping.steps > 0
                       ? options.digits
                       : std::optional(-std::log10(options.stepping.tolerance))};
}

bool falls_short(double digits, std::optional<double> asked) {
  constexpr double fewest = 0.5;
  constexpr double few_tolerances = 30;
  return digits <
         (asked ? *asked - std::log10(digits < fewest ? few_tolerances : many_tolerances) : 1);
}

SelfCheck check_members(const Solver& solver, const NumberedMembers& members, bool names_numbers) {
  constexpr std::size_t values_at_once = 1U << 20U;
  const std::size_t cells = solver.times().size() * solver.width();
  std::optional<Checker> checker;
  for (auto next = members.begin(); next != members.end();) {
    std::vector<Claim> claims;
    Vector some;
    for (; next != members.end() && claims.size() * cells < values_at_once; ++next) {
      claims.push_back(
          {names_numbers ? std::optional(next->first) : std::nullopt, next->second, {}, {}});
      append(some, next->second);
    }
    Vector rows(claims.size() * cells);
    std::vector<MemberStatus> status(claims.size());
    std::vector<Solved> outcomes;
    solver.solve(some, {rows, status}, &outcomes);
    std::size_t evaluations = 0;
    for (std::size_t i = 0; i < claims.size(); ++i) {
      claims[i].rows = std::span(rows).subspan(i * cells, cells);
      claims[i].dipped = outcomes[i].dipped;
      claims[i].summaries = outcomes[i].summaries;
      claims[i].firings = outcomes[i].firings;
      claims[i].last_row = outcomes[i].last_row;
      evaluations = std::max(evaluations, outcomes[i].ending.evaluations);
    }
    (checker ? *checker : checker.emplace(solver, solver.times(), evaluations)).compare(claims);
  }
  return checker ? std::move(*checker).finish() : SelfCheck();
}

void TrajectoryCheck::see(std::span<const double> row) {
  const std::size_t most_rows = row.size() <= Problem::longest_unrolled ? 64 : 4;
  last_.assign(row.begin(), row.end());
  if (seen_++ % stride_ == 0) {
    rows_.push_back(last_);
  }
  if (rows_.size() > most_rows) {
    std::erase_if(rows_, [k = 0](const Vector&) mutable { return k++ % 2 == 1; });
    stride_ *= 2;
  }
}

SelfCheck TrajectoryCheck::check(const Solver& solver, const Vector& member,
                                 const Effort& effort) const {
  Vector times;
  if (solver.problem().text().has_jumps()) {
    // Its rows lie on the jumps, where the smallest error in time would count as a large one.
    constexpr int looks = 16;
    for (int k = 1; k <= looks; ++k) {
      times.push_back(std::lerp(rows_[0][0], last_[0], (k - std::numbers::inv_pi) / looks));
    }
    return check_members(
        Solver(solver.problem(), solver.method(), solver.options(), times, solver.backend()),
        {{0, member}}, false);
  }
  Vector states;
  for (const Vector& row : chained(rows_, std::array{last_})) {
    times.push_back(row[0]);
    append(states, std::span(row).subspan(1));
  }
  Checker checker(solver, times, effort.work);
  checker.compare({{std::nullopt, member, states, effort.dipped}});
  return std::move(checker).finish();
}

}  // namespace dagnet
