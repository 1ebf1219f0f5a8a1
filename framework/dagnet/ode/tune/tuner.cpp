#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/integrate/work_precision.hpp>
#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/tune/tuner.hpp>
#include <dagnet/train/search/misfit.hpp>

namespace dagnet {
namespace {

class Tuner {
 public:
  Tuner(const Problem& problem, const Target& target, std::uint64_t seed, const Trainer& train,
        Session& session)
      : problem_(problem),
        target_(target),
        train_(train),
        session_(session),
        gauge_(problem, target, seed, session.backend) {}

  Tuning run(const std::vector<Method>& catalogue) {
    const bool may_be_explicit = !gauge_.few().is_very_stiff();
    const std::vector<Method> published = filtered(catalogue, [&](const Method& method) {
      return method.is_implicit() ? gauge_.few().is_stiff() : may_be_explicit;
    });
    for (const std::string& warning : gauge_.few().warnings(false)) {
      session_.log(LogLevel::warning, warning);
    }
    session_.log(LogLevel::info,
                 fmt::format("measuring {}", count_of(published.size(), "published method")));
    survey(published, may_be_explicit);
    shortlist_published();
    session_.log(LogLevel::info, "the cheapest of them is " + described(shortlist_[0]));

    std::vector<std::string> tried;
    for (const Recipe& recipe : recipes_for(problem_, target_, survey_)) {
      if (recipe.hope < shortlist_[0].cost) {
        tried.push_back(recipe.name());
        follow(recipe);
      }
    }
    const Proof proof = prove_cheapest();
    Tuning tuning{shortlist_[0], *std::ranges::find(shortlist_, false, &Contender::is_trained),
                  proof,         shortlist_,
                  survey_,       published.size(),
                  tried,         gauge_.spent() + training_evaluations_};
    append(tuning.curves, curve_of(tuning.choice));
    append(tuning.curves, tuning.choice.is_trained ? curve_of(tuning.rival) : Curve());
    return tuning;
  }

 private:
  std::string described(const Contender& contender) const {
    return fmt::format("{}, with {} a solution", contender.method.name,
                       count_of(static_cast<std::size_t>(std::llround(contender.cost)),
                                target_.cost.substr(0, target_.cost.size() - 1)));
  }

  [[noreturn]] void refuse() const {
    const double most = std::floor(2 * gauge_.most_digits() - 0.2) / 2;
    throw InputError(fmt::format(
        "no method gives {:g} digits on {}: rounding and the problem's own sensitivity leave {}. "
        "{} shorten the interval, or "
        "measure large variables against their size with 'scale: auto'",
        target_.digits, quote(problem_.name),
        most > 0 ? fmt::format("about {:.1f}", gauge_.most_digits()) : "none",
        most > 0 && most < target_.digits ? fmt::format("Ask for at most {:g} digits, or", most)
                                          : "Ask for fewer digits, or"));
  }

  /// A few strong pairs show what the goal costs, and the rest are followed no further than is of
  /// use.
  void survey(const std::vector<Method>& published, bool may_be_explicit) {
    const std::vector<Method> pairs = pairs_among(published, 2);
    const std::vector<Method> strong = filtered(pairs, [&](const Method& method) {
      return gauge_.few().is_stiff() ? method.name == "rodas5p"
                                     : method.name == "verner9" || method.name == "tsit5";
    });
    // A tolerance far looser than the goal is of no use, and may let a solution run away.
    const auto ladder_from = [&](double slack) {
      return tolerance_ladder(
          std::clamp(std::pow(10, std::ceil(slack - target_.digits)), 1e-11, 0.1), 2);
    };
    const Vector ladder = ladder_from(0);
    std::vector<Contender> first;
    for (std::size_t from = 0; first.empty() && from + 1 < ladder.size(); from += 6) {
      first = gauge_.with_control(
          strong, slice(ladder, from, std::min<std::size_t>(8, ladder.size() - from)), 2e6);
    }
    if (first.empty()) {
      refuse();
    }
    const double known = std::ranges::min(first, {}, &Contender::evaluations).evaluations;
    const double leeway =
        gauge_.few().is_stiff() && may_be_explicit && target_.cost == "operations" ? 16 : 3;
    survey_.with_control = gauge_.with_control(pairs, ladder_from(2), leeway * known);
    append(survey_.with_control, survey_.with_control.empty() ? first : std::vector<Contender>());
    const double least =
        std::ranges::min(survey_.with_control, {}, &Contender::evaluations).evaluations;
    const bool is_long = problem_.is_field() || least > 2e4;
    survey_.with_steps = gauge_.with_steps(published, {least < 100 ? 1 : least / 4, leeway * known},
                                           is_long ? 1.3 : 1.2);
    survey_.is_second_order = static_cast<bool>(problem_.second_order);
    survey_.is_stiff = gauge_.few().is_stiff();
    survey_.is_limited_by_stability = may_be_explicit && (survey_.is_stiff || has_cliff());
  }

  /// Whether the cheapest equal steps keep the goal, while a third fewer lose all digits.
  bool has_cliff() const {
    if (survey_.with_steps.empty() || target_.digits < 2) {
      return false;
    }
    const Contender& best = survey_.with_steps[0];
    const auto fewer = static_cast<std::size_t>(best.evaluations / 1.5);
    return !survey_.is_second_order && fewer >= 10 * best.method.cost() &&
           measure_fixed(gauge_.few(), problem_.interval.low, {best.method}, {fewer},
                         session_.backend)[0]
                   .worst_digits() < -1;
  }

  void enlist(std::optional<Contender> fine) {
    if (fine) {
      shortlist_.push_back(std::move(*fine));
      std::ranges::stable_sort(shortlist_, {}, &Contender::cost);
    }
  }

  /// Rough costs are up to a quarter too high, so all that are near the cheapest get a closer look.
  void shortlist_published() {
    std::vector<Contender> all = chained(survey_.with_steps, survey_.with_control);
    std::ranges::stable_sort(all, {}, &Contender::cost);
    const std::size_t most = problem_.is_field() ? 3 : target_.by_effort(4U, 8U, 12U);
    for (std::size_t i = 0; i < all.size(); ++i) {
      if (shortlist_.empty() ? i < 4 * most : i < most && all[i].cost < 1.25 * shortlist_[0].cost) {
        enlist(gauge_.calibrated(all[i]));
      }
    }
    if (shortlist_.empty()) {
      refuse();
    }
  }

  /// The cheapest of the methods that one search gives, measured finely.
  std::optional<Contender> cheapest_from(const Recipe& recipe, std::size_t round) {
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
    const double most = recipe.is_for_spectrum ? survey_.with_steps[0].evaluations : usual;
    std::vector<Contender> found =
        is_pair
            ? gauge_.with_control(
                  methods, tolerance_ladder(std::min(10 * recipe.range.high, 0.3), 6), 3 * usual)
            : gauge_.with_steps(methods, {most / (recipe.is_for_spectrum ? 6 : 2.5), 2.5 * most},
                                1.03);
    if (found.empty()) {
      return std::nullopt;
    }
    found[0].method.name = "trained " + recipe.name();
    found[0].is_trained = true;
    return gauge_.calibrated(found[0]);
  }

  /// After each round of refining that fails, the next asks for half as much.
  void follow(const Recipe& recipe) {
    std::optional<Contender> best = cheapest_from(recipe, 0);
    const std::size_t rounds = recipe.embedded_order > 0 ? 2 : target_.by_effort(3U, 8U, 16U);
    double stride = 0.16;
    for (std::size_t round = 1; best && round <= rounds && stride > 0.03; ++round) {
      session_.log(LogLevel::detail, described(*best));
      const std::optional<Recipe> next = refinement(recipe, *best, stride, target_);
      // All rounds together seldom save more than a third.
      if (!next || best->cost * std::max(std::pow(1 - stride, rounds + 1 - round), 0.62) >
                       shortlist_[0].cost) {
        break;
      }
      std::optional<Contender> found = cheapest_from(*next, round);
      stride /= found && found->cost < 0.98 * best->cost ? 1 : 2;
      if (found && found->cost < best->cost) {
        best = std::move(found);
      }
    }
    session_.log(LogLevel::info,
                 best ? described(*best) : "trained " + recipe.name() + " does not keep the goal");
    enlist(std::move(best));
  }

  /// One that fails takes more steps, and may then no longer be the cheapest.
  Proof prove_cheapest() {
    constexpr std::size_t most_attempts = 16;
    for (std::size_t attempt = 0; attempt < most_attempts; ++attempt) {
      const Proof proof = gauge_.proof_of(shortlist_[0], attempt);
      if (proof.holds()) {
        return proof;
      }
      shortlist_[0] = gauge_.tightened(shortlist_[0]);
      std::ranges::stable_sort(shortlist_, {}, &Contender::cost);
    }
    refuse();
  }

  Curve curve_of(const Contender& contender) const {
    const double begin = problem_.interval.low;
    Vector tolerances;
    std::vector<std::size_t> budgets;
    for (int rung = -6; rung <= 6; ++rung) {
      tolerances.push_back(std::clamp(contender.stepping.tolerance * std::pow(0.1, rung / 3.0),
                                      tightest_tolerance, 0.5));
      budgets.push_back(
          static_cast<std::size_t>(
              std::ceil(static_cast<double>(contender.stepping.steps) * std::pow(2, rung / 6.0))) *
          contender.method.cost());
    }
    tolerances.erase(std::unique(tolerances.begin(), tolerances.end()), tolerances.end());
    budgets.erase(std::unique(budgets.begin(), budgets.end()), budgets.end());
    return contender.is_adaptive()
               ? measure_adaptive(gauge_.few(), begin, {contender.method}, tolerances,
                                  session_.backend, 2 * contender.evaluations)
               : measure_fixed(gauge_.few(), begin, {contender.method}, budgets, session_.backend);
  }

  const Problem& problem_;
  const Target& target_;
  const Trainer& train_;
  Session& session_;
  Gauge gauge_;
  Survey survey_;
  std::vector<Contender> shortlist_;
  double training_evaluations_ = 0;
};

}  // namespace

double Tuning::payback() const {
  const double saved = rival.cost - choice.cost;
  return saved > 0 ? evaluations * (choice.cost / choice.evaluations) / saved : infinity;
}

Tuning tune(const Problem& problem, const Target& target, const std::vector<Method>& catalogue,
            std::uint64_t seed, const Trainer& train, Session& session) {
  return Tuner(problem, target, seed, train, session).run(catalogue);
}

}  // namespace dagnet
