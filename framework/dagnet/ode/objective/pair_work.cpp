#include <algorithm>
#include <cmath>

#include <dagnet/base/limits.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/integrate/adaptive.hpp>
#include <dagnet/ode/objective/pair_work.hpp>

namespace dagnet {
namespace {
inline double knob2(const char* name, double usual) {
  const char* v = std::getenv(name);
  return v ? std::atof(v) : usual;
}

class WorkObjective : public Objective {
 public:
  WorkObjective(const Step& step, const Truth& truth, const Vector& tolerances,
                std::size_t estimate_order, const Method& yardstick, const Backend& backend)
      : step_(step.closed()),
        truth_(truth),
        driver_(step_, truth.problem(), {truth.problem().interval.low, truth.end()},
                {estimate_order}, AdaptiveDriver::Rejections::real, backend) {
    std::vector<AdaptiveDriver::Lane> all;
    for (const double tolerance : tolerances) {
      const std::size_t member = all.size() % truth.members().rows;
      const std::span<const double> parameters = truth.members().row(member);
      all.push_back({parameters, truth.problem().initial(parameters), tolerance,
                     truth.breaks(member).for_tolerance(tolerance)});
    }
    beginnings_ = driver_.beginnings(all);
    const Accuracy usual = measure_adaptive(truth, truth.problem().interval.low, {yardstick},
                                            {tolerances.front() / 10}, backend)[0];
    most_work_ = std::min(10 * static_cast<std::size_t>(largest(usual.member_evaluations)),
                          limits::adaptive_evaluations);
  }

  double loss(Weights weights) const override {
    const std::size_t count = beginnings_.lanes.size();
    AdaptiveDriver::Run run = driver_.launch(beginnings_, {0, groups_for(count), weights});
    Vector errors(count);
    Vector state(truth_.problem().size());
    while (run.advance(most_work_)) {
      for (const std::size_t lane : run.moved()) {
        run.fleet().read(lane, state);
        errors[lane] = std::max(errors[lane],
                                truth_.error_of(lane % truth_.members().rows,
                                                run.fleet()(lane, driver_.time_column()), state));
      }
    }
    double total = 0;
    for (std::size_t lane = 0; lane < count; ++lane) {
      total += loss_of(run, lane, errors[lane]);
    }
    return total / static_cast<double>(count);
  }

  Linearization linearize(Weights /*weights*/) const override {
    throw Error("the work of a pair with its real controller has no derivatives");
  }

 private:
  /// A failure is bad, but finite, so that a search can find its way out.
  double loss_of(const AdaptiveDriver::Run& run, std::size_t lane, double error) const {
    static const double anchor = knob2("ANCHOR", 0.03);
    static const double slope = knob2("SLOPE", rough_work_slope);
    constexpr double worst = 12;
    const bool has_arrived = run.status(lane) == AdaptiveDriver::Status::arrived;
    const double x = std::clamp(std::log(error / beginnings_.lanes[lane].tolerance), -worst, worst);
    return std::log(static_cast<double>(has_arrived ? run.evaluations(lane) : 10 * most_work_)) +
           (has_arrived ? x : std::abs(x)) / slope + anchor * x * x;
  }

  Step step_;
  const Truth& truth_;
  AdaptiveDriver driver_;
  AdaptiveDriver::Beginnings beginnings_;
  std::size_t most_work_ = 0;
};

}  // namespace

std::shared_ptr<const Objective> work_objective(const Step& step, const Truth& truth,
                                                const Vector& tolerances,
                                                std::size_t estimate_order, const Method& yardstick,
                                                const Backend& backend) {
  return std::make_shared<WorkObjective>(step, truth, tolerances, estimate_order, yardstick,
                                         backend);
}

}  // namespace dagnet
