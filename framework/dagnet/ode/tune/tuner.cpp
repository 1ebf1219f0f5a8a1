#include <fmt/format.h>

#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/tune/schedules.hpp>
#include <dagnet/ode/tune/tuner.hpp>
#include <dagnet/train/search/misfit.hpp>

namespace dagnet {
namespace {

/// Strong pairs, which show what a goal costs before the others are measured.
constexpr std::array<std::string_view, 2> explicit_yardsticks{"verner9", "tsit5"};
constexpr std::string_view stiff_yardstick = "rodas5p";

/// Rough costs are up to a quarter too high, so all within this of the cheapest get a closer look.
constexpr double near_cheapest = 1.25;

constexpr std::size_t most_for_implicit = 32;

/// The guard doubts a member whose defect is so many times the largest that tuning has seen.
constexpr double defect_margin = 2;

class Tuner {
 public:
  Tuner(const Problem& problem, const Target& target, const Catalogue& named, std::uint64_t seed,
        const Trainer& train, Session& session)
      : problem_(problem),
        target_(target),
        train_(train),
        session_(session),
        seed_(seed),
        evaluator_(problem, target, named, seed, session.backend) {}

  Tuning run(const std::vector<Method>& catalogue) {
    const bool may_be_explicit = !evaluator_.few().is_very_stiff();
    // Unless the problem is stiff, a large Jacobian costs more than any step can save.
    const bool may_be_implicit = evaluator_.few().is_stiff() ||
                                 (!problem_.is_field() && problem_.size() <= most_for_implicit);
    const std::vector<Method> networks = filtered(catalogue, [&](const Method& method) {
      return (method.is_implicit() ? may_be_implicit : may_be_explicit) && fits_events(method);
    });
    const std::vector<Method> published =
        chained(networks, std::vector(evaluator_.few().is_stiff() ? 1 : 0, Method::bdf()));
    for (const std::string& warning : evaluator_.few().warnings(false)) {
      session_.log(LogLevel::warning, warning);
    }
    if (const Diagnosis warning = evaluator_.few().below(std::pow(0.1, target_.digits))) {
      session_.log(LogLevel::warning, *warning);
    }
    session_.log(LogLevel::info,
                 fmt::format("measuring {}", count_of(published.size(), "published method")));
    survey(networks, may_be_explicit);
    shortlist_published();
    session_.log(LogLevel::info, "the cheapest of them is " + described(shortlist_[0]));

    const SolverCandidate first = shortlist_[0];
    const OutputErrors* outputs = evaluator_.outputs();
    const Emulation emulation =
        outputs != nullptr
            ? emulate(problem_, target_, *outputs, first.operations, seed_, session_.backend)
            : Emulation();
    // No training comes near an emulator that is this cheap.
    constexpr double out_of_reach = 4;
    const bool is_settled =
        emulation.emulator && out_of_reach * with_emulator(first, emulation).cost < first.cost;
    const std::vector<std::string> tried =
        is_settled ? std::vector<std::string>() : train(networks);
    Validation validation = validate_cheapest();
    const SolverCandidate integrator = shortlist_[0];
    try_emulator(emulation, validation);
    constexpr double dearer_if_precise = 4;
    const double solutions = dearer_if_precise * static_cast<double>(emulation.solutions) +
                             emulation.fitting_operations / first.operations;
    Tuning tuning{
        shortlist_[0],
        *std::ranges::find(shortlist_, false, &SolverCandidate::is_trained),
        validation,
        shortlist_,
        survey_,
        published.size(),
        tried,
        (evaluator_.spent() + training_evaluations_) * integrator.cost / integrator.evaluations +
            solutions * first.cost};
    tuning.has_given_up_emulator = emulation.solutions > 0 && !tuning.choice.emulation.emulator;
    tuning.hardest = hardest_.at(tuning.choice.name());
    tuning.left_out = rivals_left_out(published);
    if (!takes_equal_steps()) {
      tuning.left_out.insert(
          tuning.left_out.begin(),
          fmt::format("equal steps{}, as {}", tried.empty() ? " and trained methods" : "",
                      problem_.text().has_jumps() ? "the problem has events or doses"
                                                  : "the summaries need step-size control"));
    }
    if (!tuning.choice.is_adaptive()) {
      // Where the steps are exact, every defect may be 0.
      tuning.largest_defect =
          defect_margin * evaluator_.largest_defect(integrator) + std::pow(0.1, target_.digits);
    }
    append(tuning.curves, evaluator_.curve_of(tuning.choice));
    append(tuning.curves, tuning.choice.is_trained ? evaluator_.curve_of(tuning.rival) : Curve());
    return tuning;
  }

 private:
  /// An infusion into a position leaves no equation of second order.
  bool fits_events(const Method& method) const {
    const HybridSystem* system = evaluator_.few().system();
    if (target_.outputs.has_summaries) {  // An integral is a further variable.
      return method.adaptive && !method.is_second_order();
    }
    return system == nullptr ||
           (method.adaptive && (!method.is_second_order() || system->flow().second_order));
  }

  bool takes_equal_steps() const {
    return !problem_.text().has_jumps() && !target_.outputs.has_summaries;
  }

  /// Returns the names of the recipes.
  std::vector<std::string> train(const std::vector<Method>& published) {
    std::vector<std::string> tried;
    if (target_.outputs.has_summaries) {
      return tried;
    }
    find_schedule(published);
    for (Recipe& recipe : recipes_for(problem_, target_, survey_)) {
      if (recipe.least_cost < shortlist_[0].cost) {
        tried.push_back(recipe.name());
        recipe.members = recipe.embedded_order > 0 ? Matrix() : evaluator_.mixed_members();
        follow(recipe);
      }
    }
    return tried;
  }

  /// The published methods are measured on the steps of the cheapest pair. Those are then trained
  /// for the best of them.
  void find_schedule(const std::vector<Method>& published) {
    constexpr Range of_pair{0.3, 1.6};
    constexpr double rung = 1.1;
    const SolverCandidate& pair = survey_.with_control[0];
    const std::optional<Stepping> spread =
        schedule_like(evaluator_.few(), pair.method, pair.stepping.tolerance, session_.backend);
    if (!spread) {
      return;
    }
    // A method that was far behind with equal steps or with control stays so.
    const std::vector<Method> methods = filtered(published, [&](const Method& method) {
      const auto is_near = [&](const std::vector<SolverCandidate>& all) {
        return std::ranges::any_of(
            std::span(all).first(std::min<std::size_t>(all.size(), 8)),
            [&](const SolverCandidate& one) { return one.method.name == method.name; });
      };
      return !method.has_memory() && (is_near(survey_.with_control) || is_near(survey_.with_steps));
    });
    const auto measure_on = [&](const Stepping& steps) {
      return evaluator_.with_steps(
          methods, {of_pair.low * pair.evaluations, of_pair.high * pair.evaluations}, rung, steps);
    };
    survey_.on_schedule = measure_on(*spread);
    if (survey_.on_schedule.empty()) {
      return;
    }
    const std::vector<SolverCandidate> again =
        measure_on(rescheduled(survey_.on_schedule[0]).stepping);
    survey_.on_schedule = !again.empty() && again[0].cost <= survey_.on_schedule[0].cost
                              ? again
                              : survey_.on_schedule;
    survey_.on_schedule[0].is_trained = true;
    // Equal steps are simpler, so a schedule must clearly gain.
    std::optional<SolverCandidate> fine = evaluator_.calibrated(survey_.on_schedule[0]);
    fine = fine ? evaluator_.between_steps(*fine, cost_to_beat() / 1.1) : fine;
    session_.log(LogLevel::detail, "about " + described(survey_.on_schedule[0]));
    enlist(std::move(fine));
  }

  SolverCandidate rescheduled(SolverCandidate candidate) {
    const int rounds = target_.by_effort(4, 8, 16);
    const OutputErrors* outputs = evaluator_.outputs();
    candidate.stepping = trained_schedule(evaluator_.few(), candidate.method, candidate.stepping,
                                          outputs != nullptr ? outputs->inner_times() : Vector(),
                                          rounds, session_.backend);
    constexpr double solutions_of_round = 1000;
    training_evaluations_ += rounds * solutions_of_round * candidate.evaluations;
    return candidate;
  }

  /// Its evaluations are those that would take the method as many operations.
  static SolverCandidate with_emulator(SolverCandidate candidate, const Emulation& emulation) {
    const double share = emulation.share_outside + emulation.operations / candidate.operations;
    candidate.evaluations *= share;
    candidate.operations *= share;
    candidate.cost *= share;
    candidate.is_trained = true;
    candidate.emulation = emulation;
    return candidate;
  }

  /// It becomes the choice if it is the cheapest, and passes the same tests.
  void try_emulator(const Emulation& emulation, Validation& validation) {
    SolverCandidate candidate = with_emulator(shortlist_[0], emulation);
    if (!emulation.emulator || candidate.cost >= shortlist_[0].cost) {
      return;
    }
    constexpr std::size_t unused_attempt = 100;
    const HardMember hardest = evaluator_.harden(candidate);
    const Validation own = evaluator_.validation_of(candidate, unused_attempt);
    const double least = std::min(target_.digits - Target::most_missed,
                                  hardest_.at(shortlist_[0].name()).digits - 0.5);
    if (own.holds() && hardest.digits >= least) {
      validation = own;
      hardest_[candidate.name()] = hardest;
      enlist(std::move(candidate));
    }
  }

  std::string described(const SolverCandidate& candidate) const {
    return fmt::format("{}, with {} a solution", candidate.name(),
                       count_of(static_cast<std::size_t>(std::llround(candidate.cost)),
                                target_.cost == "operations" ? "operation" : "evaluation"));
  }

  [[noreturn]] void refuse() const {
    // In half digits, and a little below what the few members had.
    const double most = std::floor(2 * evaluator_.most_digits() - 0.2) / 2;
    throw InputError(fmt::format(
        "no method gives {:g} digits on {}: rounding and the problem's own sensitivity "
        "leave {}. "
        "{} shorten the interval, or "
        "measure large variables against their size with 'scale: auto'",
        target_.digits, quote(problem_.name),
        most > 0 ? fmt::format("about {:.1f}", evaluator_.most_digits()) : "none",
        most > 0 && most < target_.digits ? fmt::format("Ask for at most {:g} digits, or", most)
                                          : "Ask for fewer digits, or"));
  }

  /// A few strong pairs show what the goal costs, and the rest are followed no further than is of
  /// use.
  void survey(const std::vector<Method>& published, bool may_be_explicit) {
    const std::vector<Method> pairs = pairs_among(published, 2);
    const std::vector<Method> strong = filtered(pairs, [&](const Method& method) {
      return evaluator_.few().is_stiff() ? method.name == stiff_yardstick
                                         : std::ranges::count(explicit_yardsticks, method.name) > 0;
    });
    // A tolerance far looser than the goal is of no use, and may let a solution run away.
    constexpr Range loosest{1e-11, 0.1};
    const auto ladder_from = [&](double spare_digits) {
      const double goal = std::pow(10, std::ceil(spare_digits - target_.digits));
      return tolerance_ladder(std::clamp(goal, loosest.low, loosest.high), 2);
    };
    // Tight tolerances are dear, so a few rungs are tried at a time. They overlap, since a
    // rung counts only together with the next.
    constexpr std::size_t rungs = 8;
    constexpr std::size_t overlap = 2;
    constexpr double most_evaluations = 2e6;
    const Vector ladder = ladder_from(0);
    std::vector<SolverCandidate> first;
    for (std::size_t from = 0; first.empty() && from + 1 < ladder.size(); from += rungs - overlap) {
      first = evaluator_.with_control(
          strong, slice(ladder, from, std::min(rungs, ladder.size() - from)), most_evaluations);
    }
    if (first.empty()) {
      refuse();
    }
    // Others may take so many times those evaluations and still be cheaper. An explicit
    // evaluation has far fewer operations than an implicit one.
    constexpr double usual_leeway = 3;
    constexpr double leeway_against_implicit = 16;
    const double known = std::ranges::min(first, {}, &SolverCandidate::evaluations).evaluations;
    const double leeway =
        evaluator_.few().is_stiff() && may_be_explicit && target_.cost == "operations"
            ? leeway_against_implicit
            : usual_leeway;
    survey_.with_control = evaluator_.with_control(pairs, ladder_from(2), leeway * known);
    append(survey_.with_control,
           survey_.with_control.empty() ? first : std::vector<SolverCandidate>());
    if (evaluator_.few().is_stiff()) {
      bdf_ = evaluator_.with_control({Method::bdf()}, ladder_from(0), usual_leeway * known);
    }
    const double least =
        std::ranges::min(survey_.with_control, {}, &SolverCandidate::evaluations).evaluations;
    // A pair spends much of a short integration on finding its step size.
    constexpr double short_integration = 100;
    constexpr double most_lead_of_equal_steps = 4;
    constexpr double long_integration = 2e4;
    constexpr double rung = 1.2;
    constexpr double rung_of_long_integration = 1.3;
    survey_.is_second_order = static_cast<bool>(flow_of(evaluator_.few(), true).second_order);
    survey_.is_stiff = evaluator_.few().is_stiff();
    if (!takes_equal_steps()) {
      return;
    }
    survey_.with_steps = evaluator_.with_steps(
        published,
        {least < short_integration ? 1 : least / most_lead_of_equal_steps, leeway * known},
        problem_.is_field() || least > long_integration ? rung_of_long_integration : rung);
    survey_.is_limited_by_stability = may_be_explicit && (survey_.is_stiff || has_cliff());
  }

  /// Whether about the cheapest equal steps keep the goal, while a third fewer lose all digits.
  bool has_cliff() const {
    constexpr double ratio = 1.5;
    constexpr std::size_t fewest_steps = 10;  // Fewer can lose all digits by their error alone.
    const auto fewer = [](const SolverCandidate& one) {
      return static_cast<std::size_t>(one.evaluations / ratio);
    };
    const auto tried = std::ranges::find_if(survey_.with_steps, [&](const SolverCandidate& one) {
      return fewer(one) >= fewest_steps * one.method.cost() && !one.method.has_memory();
    });
    return tried != survey_.with_steps.end() && target_.digits >= 2 && !survey_.is_second_order &&
           tried->cost <= ratio * survey_.with_steps[0].cost &&
           measure_fixed(evaluator_.few(), problem_.interval.low, {tried->method}, {fewer(*tried)},
                         session_.backend)[0]
                   .worst_digits() < -1;
  }

  double cost_to_beat() const { return shortlist_.empty() ? infinity : shortlist_[0].cost; }

  void enlist(std::optional<SolverCandidate> fine) {
    if (fine) {
      shortlist_.push_back(std::move(*fine));
      std::ranges::stable_sort(shortlist_, {}, &SolverCandidate::cost);
    }
  }

  /// Equal steps may all pass over a transient, and so fail between their ends. Pairs are therefore
  /// looked at even if many of those come first.
  void shortlist_published() {
    constexpr std::size_t most_for_field = 3;
    constexpr std::size_t failures_for_each = 2;
    std::vector<SolverCandidate> all = chained(survey_.with_steps, survey_.with_control, bdf_);
    std::ranges::stable_sort(all, {}, &SolverCandidate::cost);
    const std::size_t most = problem_.is_field() ? most_for_field : target_.by_effort(4U, 8U, 12U);
    std::array<std::size_t, 2> failures{};  // With equal steps, and with control.
    for (const SolverCandidate& rough : all) {
      std::size_t& failed = failures[rough.is_adaptive() ? 1 : 0];
      if (shortlist_.size() < most && rough.cost < near_cheapest * cost_to_beat() &&
          failed < failures_for_each * most) {
        std::optional<SolverCandidate> fine = evaluator_.calibrated(rough);
        fine = fine ? evaluator_.between_steps(*fine, std::max(fine->cost, cost_to_beat())) : fine;
        failed += fine ? 0U : 1U;
        enlist(std::move(fine));
      }
    }
    if (shortlist_.empty()) {
      refuse();
    }
  }

  /// Widely around what they were trained for, which takes about so many evaluations.
  std::vector<SolverCandidate> measured_roughly(const std::vector<Method>& methods,
                                                const Recipe& recipe, double evaluations) {
    if (recipe.embedded_order > 0) {
      constexpr double looser = 10;
      constexpr double loosest = 0.3;
      constexpr double rungs_of_decade = 6;
      constexpr double leeway = 3;
      return evaluator_.with_control(
          methods, tolerance_ladder(std::min(looser * recipe.range.high, loosest), rungs_of_decade),
          leeway * evaluations);
    }
    constexpr double spread = 2.5;
    constexpr double spread_below_stable_step = 6;
    constexpr double rung = 1.03;
    const double middle = recipe.is_for_spectrum ? survey_.with_steps[0].evaluations : evaluations;
    const double below = recipe.is_for_spectrum ? spread_below_stable_step : spread;
    return evaluator_.with_steps(methods, {middle / below, spread * middle}, rung, recipe.spread);
  }

  /// The cheapest of the methods that one search gives, measured finely.
  std::optional<SolverCandidate> cheapest_from(const Recipe& recipe, std::size_t round) {
    session_.chapter =
        fmt::format("{}{}: ", recipe.name(), round > 0 ? fmt::format(", round {}", round + 1) : "");
    session_.passes = 0;
    std::vector<Method> methods;
    try {
      methods = train_(recipe);
    } catch (const Interrupted&) {
      throw;
    } catch (const CheckpointMisfit&) {
      throw;
    } catch (const Error& error) {
      session_.log(LogLevel::detail, session_.chapter + "no method came of it: " + error.what());
    }
    if (session_.is_halted()) {
      throw Interrupted();
    }
    const bool is_pair = recipe.embedded_order > 0;
    const double usual =
        is_pair || recipe.is_for_spectrum ? survey_.cheapest().evaluations : recipe.range.high;
    training_evaluations_ +=
        recipe.is_for_spectrum ? 0 : session_.passes * usual * static_cast<double>(recipe.rollouts);
    for (std::size_t i = 0; i < methods.size(); ++i) {
      methods[i].name = std::to_string(i);
    }
    std::vector<SolverCandidate> found = measured_roughly(methods, recipe, usual);
    if (found.empty()) {
      return std::nullopt;
    }
    found[0].method.name = "trained " + recipe.name();
    found[0].is_trained = true;
    return evaluator_.calibrated(found[0]);
  }

  /// Each method that refining has found, the cheapest last. After a round that fails, the next
  /// asks for half as much.
  std::vector<SolverCandidate> refined(const Recipe& recipe) {
    constexpr double first_stride = 0.16;
    constexpr double least_stride = 0.03;
    constexpr double least_progress = 0.98;
    constexpr double least_left = 0.62;  // All rounds together seldom save more than a third.
    std::vector<SolverCandidate> found;
    if (std::optional<SolverCandidate> first = cheapest_from(recipe, 0)) {
      found.push_back(std::move(*first));
    }
    const std::size_t rounds = recipe.embedded_order > 0 ? 2 : target_.by_effort(3U, 8U, 16U);
    double stride = first_stride;
    for (std::size_t round = 1; !found.empty() && round <= rounds && stride > least_stride;
         ++round) {
      const double cost = found.back().cost;
      session_.log(LogLevel::detail, described(found.back()));
      std::optional<Recipe> next = refinement(recipe, found.back(), stride, target_);
      if (!next ||
          cost * std::max(std::pow(1 - stride, rounds + 1 - round), least_left) > cost_to_beat()) {
        break;
      }
      next->members = evaluator_.hard_members(found.back(), next->rollouts);
      std::optional<SolverCandidate> better = cheapest_from(*next, round);
      stride /= better && better->cost < least_progress * cost ? 1 : 2;
      if (better && better->cost < cost) {
        found.push_back(std::move(*better));
      }
    }
    thin_out(recipe, found, rounds + 1);
    return found;
  }

  /// Holds more and more of the last method's coefficients at 0, for as long as that is cheaper.
  void thin_out(const Recipe& recipe, std::vector<SolverCandidate>& found,
                std::size_t first_round) {
    constexpr double least_left = 0.85;
    double share = 0.16;
    const std::size_t rounds = target_.by_effort(2U, 5U, 10U);
    for (std::size_t round = 0; round < rounds && share > 0.05 && !found.empty() &&
                                least_left * found.back().cost < cost_to_beat();
         ++round) {
      std::optional<Recipe> next = sparser(recipe, found.back(), share, target_);
      if (!next) {
        break;
      }
      next->members = evaluator_.hard_members(found.back(), next->rollouts);
      std::optional<SolverCandidate> better = cheapest_from(*next, first_round + round);
      session_.log(LogLevel::detail,
                   better ? described(*better) : "no sparser method keeps the goal");
      if (better && better->cost < found.back().cost) {
        found.push_back(std::move(*better));
      } else {
        share /= 2;
      }
    }
  }

  /// A method that is refined for one step size may not gain from more steps. So if it fails
  /// between its steps, an earlier one can be the cheaper.
  void follow(const Recipe& recipe) {
    const std::vector<SolverCandidate> found = refined(recipe);
    std::optional<SolverCandidate> best;
    for (auto one = found.rbegin(); one != found.rend() && !(best && best->cost <= one->cost);
         ++one) {
      const double most = best ? best->cost : std::max(one->cost, cost_to_beat());
      if (std::optional<SolverCandidate> kept = evaluator_.between_steps(*one, most)) {
        best = std::move(kept);
      }
    }
    session_.log(LogLevel::info,
                 best ? described(*best) : "trained " + recipe.name() + " does not keep the goal");
    enlist(std::move(best));
  }

  /// One that fails takes more steps, and may then no longer be the cheapest.
  Validation validate_cheapest() {
    constexpr std::size_t most_attempts = 16;
    for (std::size_t attempt = 0; attempt < most_attempts; ++attempt) {
      while (!hardest_.contains(shortlist_[0].name())) {
        const HardMember found = evaluator_.harden(shortlist_[0]);
        hardest_[shortlist_[0].name()] = found;
        std::ranges::stable_sort(shortlist_, {}, &SolverCandidate::cost);
      }
      const Validation validation = evaluator_.validation_of(shortlist_[0], attempt);
      if (validation.holds()) {
        return validation;
      }
      hardest_.erase(shortlist_[0].name());
      shortlist_[0] = evaluator_.tightened(shortlist_[0]);
      std::ranges::stable_sort(shortlist_, {}, &SolverCandidate::cost);
    }
    refuse();
  }

  const Problem& problem_;
  const Target& target_;
  const Trainer& train_;
  Session& session_;
  std::uint64_t seed_;
  CostEvaluator evaluator_;
  Survey survey_;
  std::vector<SolverCandidate> bdf_;  ///< If it keeps the goal. No recipe begins from it.
  std::vector<SolverCandidate> shortlist_;
  std::map<std::string, HardMember> hardest_;  ///< Of those of them that were searched.
  double training_evaluations_ = 0;
};

}  // namespace

std::uint64_t fingerprint_of(const Method& method, const Stepping& stepping,
                             const Emulator* emulator) {
  Vector more = stepping.schedule ? stepping.schedule->times : Vector();
  if (emulator != nullptr) {
    append(more, std::array{static_cast<double>(fingerprint(fmt::format(
                     "{}", fmt::join(mapped(emulator->description.nodes,
                                            [](const Node& node) {
                                              const auto formula = node.options.find("expr");
                                              return join(node.inputs, " ") +
                                                     (formula != node.options.end()
                                                          ? std::get<std::string>(formula->second)
                                                          : "");
                                            }),
                                     " "))))});
  }
  return fingerprint(fmt::format("{} {} {}", stepping.steps, stepping.tolerance,
                                 fmt::join(chained(method.layout.flattened(), more), " ")));
}

double Tuning::payback() const {
  const double saved = rival.cost - choice.cost;
  return saved > 0 ? cost / saved : infinity;
}

Tuning tune(const Problem& problem, const Target& target, const std::vector<Method>& catalogue,
            std::uint64_t seed, const Trainer& train, Session& session) {
  const Catalogue named = [&](const std::string& name) { return *find_named(catalogue, name); };
  return Tuner(problem, target, named, seed, train, session).run(catalogue);
}

}  // namespace dagnet
