#include <fmt/format.h>

#include <dagnet/report/next_step.hpp>
#include <dagnet/report/summary.hpp>

namespace dagnet {
namespace {

/// About the accuracy that the method was trained for, as a goal that tuning can mostly reach.
double digits_aimed_at(const Evaluation& evaluation) {
  const double digits = evaluation.verdict.is_adaptive
                            ? evaluation.verdict.points.back()
                            : rows_of(evaluation.table, trained_name).back().digits();
  return digits > 2 ? std::min(std::ceil(digits), 9.0) : 2;
}

}  // namespace

NextStep next_step(const Spec& spec, const Outcome& outcome) {
  if (outcome.tuning) {
    return {"solve", spec.problem.value().has_ranges() ? "--members CASES.csv > ends.csv"
                                                       : "> solution.csv"};
  }
  if (!outcome.method) {
    return spec.sample ? NextStep{"export", "--to c > network.c"}
                       : NextStep{"predict", "--data FILE.csv"};
  }
  const MethodResult& method = *outcome.method;
  const std::optional<VerdictText> verdict = verdict_of(spec, outcome);
  const bool has_better = verdict && !verdict->is_win;
  if (has_better && method.evaluation) {
    return {"tune", fmt::format("--digits {:g}", digits_aimed_at(*method.evaluation))};
  }
  return {"export", "--to scipy > method.py",
          has_better ? method.stability.value().rivals.front().method : ""};
}

}  // namespace dagnet
