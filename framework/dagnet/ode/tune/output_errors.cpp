#include <cmath>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/judge/verdict.hpp>
#include <dagnet/ode/tune/output_errors.hpp>

namespace dagnet {
namespace {

SolveOptions precise_options(const Target& target, const Catalogue& catalogue) {
  constexpr double spare_digits = 5;
  SolveOptions options = SolveOptions::following_sizes(
      std::max(std::pow(0.1, target.digits + spare_digits), 1e-13), catalogue);
  options.keeps_summaries = target.outputs.has_summaries;
  return options;
}

}  // namespace

OutputErrors::OutputErrors(const Problem& problem, const Target& target, const Catalogue& catalogue,
                           const Backend& backend)
    : problem_(problem),
      target_(target),
      backend_(backend),
      times_(mapped(target.outputs.times,
                    [&](double t) {
                      return std::clamp(problem.axis.inner(t), problem.interval.low,
                                        problem.interval.high);
                    })),
      method_(catalogue("verner9")),
      precise_(problem, method_, precise_options(target, catalogue),
               times_.empty() ? Vector{problem.interval.high} : times_, backend),
      units_of_summaries_(TunedOutputs{{}, target.outputs.has_summaries}.size(problem), 1) {
  if (problem.has_scale() && target.outputs.has_summaries) {
    const Matrix some = precise(problem.draw_members(lanes, 0, "sizes"));
    for (std::size_t k = 0; double& unit : units_of_summaries_) {
      double size = 0;
      for (std::size_t i = 0; i < some.rows; ++i) {
        size = std::fmax(size, std::abs(some(i, times_.size() * problem.size() + k)));
      }
      unit = size > 0 ? 1 / size : 1;
      ++k;
    }
  }
}

Matrix OutputErrors::values_by(const Solver& solver, const Matrix& members,
                               Vector* evaluations) const {
  constexpr std::size_t together = 8 * lanes;
  Matrix values(members.rows, target_.outputs.size(problem_));
  parallel_for((members.rows + together - 1) / together, [&](std::size_t block) {
    const std::size_t first = block * together;
    std::vector<MemberStatus> status(std::min(together, members.rows - first));
    Matrix rows(status.size() * solver.times().size(), solver.width());
    std::vector<Solved> outcomes;
    solver.solve(std::span(members.entries).subspan(first * members.columns),
                 {rows.entries, status}, &outcomes);
    for (std::size_t i = 0; i < status.size(); ++i) {
      Vector own;
      for (std::size_t k = 0; k < times_.size(); ++k) {
        append(own, rows.row(i * times_.size() + k).first(problem_.size()));
      }
      append(own, outcomes[i].summaries);
      own.resize(has_failed(status[i]) ? 0 : own.size());
      own.resize(values.columns, std::nan(""));
      std::ranges::copy(own, values.row(first + i).begin());
      evaluations != nullptr
          ? void((*evaluations)[first + i] = static_cast<double>(outcomes[i].ending.evaluations))
          : void();
    }
  });
  return values;
}

Matrix OutputErrors::precise(const Matrix& members) const {
  if (members.rows == 0 || last_precise_.first != members.entries) {
    last_precise_ = {members.entries, values_by(precise_, members)};
  }
  return last_precise_.second;
}

Vector OutputErrors::units(std::span<const double> member) const {
  const Vector of_state = mapped(problem_.scale(member), [](double size) { return 1 / size; });
  Vector all;
  std::ranges::for_each(times_, [&](double) { append(all, of_state); });
  return chained(all, units_of_summaries_);
}

Vector OutputErrors::digits_of(const TrueSolutions& truth, const Matrix& values) const {
  const Matrix exact = target_.outputs.has_summaries ? precise(truth.members()) : Matrix();
  const std::size_t size = problem_.size();
  Accuracy row;
  for (std::size_t i = 0; i < values.rows; ++i) {
    double error = 0;
    for (std::size_t k = 0; k < times_.size(); ++k) {
      error = std::max(error, truth.error_of(i, times_[k], values.row(i).subspan(k * size, size)));
    }
    for (std::size_t c = times_.size() * size; const double unit : units_of_summaries_) {
      // The time of an event that never comes is NaN.
      const double own = std::isnan(values(i, c)) && std::isnan(exact(i, c))
                             ? 0
                             : std::abs(values(i, c) - exact(i, c)) * unit;
      error = std::isnan(own) ? infinity : std::max(error, own);
      ++c;
    }
    row.add_error(error, truth);
  }
  return row.member_digits;
}

Accuracy OutputErrors::measure(const TrueSolutions& truth, const Method& method,
                               const Stepping& stepping) const {
  const Solver solver(problem_, method,
                      {.stepping = stepping, .digits = target_.digits, .keeps_summaries = true},
                      precise_.times(), backend_);
  Accuracy row{.method = method.name,
               .tolerance = stepping.tolerance,
               .member_evaluations = Vector(truth.members().rows)};
  row.member_digits = digits_of(truth, values_by(solver, truth.members(), &row.member_evaluations));
  row.evaluations = row.member_evaluations[0];
  return row;
}

}  // namespace dagnet
