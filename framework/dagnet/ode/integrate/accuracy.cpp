#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>
#include <memory>
#include <numeric>
#include <span>
#include <vector>

#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>
#include <dagnet/ode/method/step.hpp>

namespace dagnet {
namespace {

struct Integration {
  std::size_t member;
  std::size_t method;
  double* error;
};

/// Integrations that take the same number of steps of the same number of stages, one to a lane.
/// The tableau is an input like the state, so each lane may have its own.
class Fleet {
 public:
  Fleet(const Truth& truth, std::size_t stages, const Backend& backend)
      : truth_(truth),
        size_(truth.problem().size()),
        stages_(stages),
        kernel_([this] { return program(); }, backend) {}

  void run(std::span<const Integration> jobs, const std::vector<Tableau>& methods, double begin,
           std::size_t steps) const {
    constexpr std::size_t stretch = 128;
    const double h = (truth_.end() - begin) / static_cast<double>(steps);
    const std::array shared{begin, h};
    const auto runner = kernel_.runner(shared);
    Table table = load(jobs, methods, begin);
    Vector times(stretch);
    Matrix truths(jobs.back().member - jobs.front().member + 1, stretch * size_);
    std::vector<const double*> truth_of(table.groups() * lanes, truths.row(0).data());
    for (std::size_t lane = 0; lane < jobs.size(); ++lane) {
      truth_of[lane] = truths.row(jobs[lane].member - jobs.front().member).data();
    }
    for (std::size_t done = 0; done < steps; done += stretch) {
      throw_if_interrupted();
      times.resize(std::min(stretch, steps - done));
      std::ranges::generate(
          times, [&, k = done]() mutable { return begin + static_cast<double>(++k) * h; });
      for (std::size_t i = 0; i < truths.rows; ++i) {
        truth_.sample(jobs.front().member + i, times, truths.row(i));
      }
      for (std::size_t k = 0; k < times.size(); ++k) {
        set_targets(table, truth_of, k);
        runner->run(table.from(0), table.from(0), table.groups());
      }
    }
    for (std::size_t lane = 0; lane < jobs.size(); ++lane) {
      *jobs[lane].error = table(lane, error_column());
    }
  }

 private:
  // The columns: state, steps taken, largest error; true next state, parameters, tableau, c.
  std::size_t error_column() const { return size_ + 1; }
  std::size_t target_column() const { return size_ + 2; }
  std::size_t constant_column() const { return 2 * size_ + 2; }

  Program program() {
    const std::size_t parameters = truth_.members().columns;
    const std::size_t tableau_column = constant_column() + parameters;
    const Expr h = graph_.weight(1);
    const Expr taken = graph_.input(size_);
    const Point from{graph_.weight(0) + taken * h, graph_.inputs(0, size_),
                     graph_.inputs(constant_column(), parameters)};
    const auto method = Coefficients<Expr>::from_flat(
        stages_, graph_.inputs(tableau_column, coefficient_count(stages_)));
    const Exprs c = graph_.inputs(tableau_column + coefficient_count(stages_), stages_);
    Exprs next = combine(from.state, h, method.b,
                         stage_slopes(truth_.problem(), method, c, from,
                                      step_within(truth_.problem(), from.t, h, truth_.end())));
    Expr error = graph_.input(error_column());
    for (std::size_t i = 0; i < size_; ++i) {
      error =
          compute(Op::max, error, compute(Op::abs, next[i] - graph_.input(target_column() + i)));
    }
    next.insert(next.end(), {taken + 1, error});
    return {.outputs = share_reciprocals(next), .in_place = true};
  }

  Table load(std::span<const Integration> jobs, const std::vector<Tableau>& methods,
             double begin) const {
    Table table(jobs.size(), constant_column() + truth_.members().columns +
                                 coefficient_count(stages_) + stages_);
    for (std::size_t lane = 0; lane < jobs.size(); ++lane) {
      const auto [member, method, error] = jobs[lane];
      const std::span<const double> parameters = truth_.members().row(member);
      Vector row = truth_.state_from(member, begin);
      row.resize(constant_column());
      for (const Vector& part : {Vector(parameters.begin(), parameters.end()),
                                 methods[method].flattened(), methods[method].c}) {
        row.insert(row.end(), part.begin(), part.end());
      }
      table.set_sample(lane, row);
    }
    table.pad();
    return table;
  }

  void set_targets(Table& table, const std::vector<const double*>& truth_of, std::size_t k) const {
    for (std::size_t group = 0; group < table.groups(); ++group) {
      double* targets = table.from(group, target_column()).data;
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double* state = truth_of[group * lanes + lane] + k * size_;
        for (std::size_t c = 0; c < size_; ++c) {
          targets[c * lanes + lane] = state[c];
        }
      }
    }
  }

  const Truth& truth_;
  std::size_t size_;
  std::size_t stages_;
  Graph graph_;
  SharedKernel kernel_;
};

}  // namespace

double Accuracy::digits() const {
  return std::accumulate(member_digits.begin(), member_digits.end(), 0.0) /
         static_cast<double>(member_digits.size());
}

double Accuracy::worst_digits() const {
  return std::ranges::min(member_digits);
}

void Accuracy::add_error(double error, const Truth& truth) {
  const double floor = truth.uncertainty(member_digits.size());
  at_truth_limit = at_truth_limit || error < floor;
  member_digits.push_back(std::isfinite(error) ? -std::log10(std::max(error, floor)) : -infinity);
}

std::vector<Accuracy> measure_fixed(const Truth& truth, double begin,
                                    const std::vector<Tableau>& methods,
                                    const std::vector<std::size_t>& budgets,
                                    const Backend& backend) {
  constexpr std::size_t most_lanes = 4 * lanes;
  const std::size_t members = truth.members().rows;
  std::vector<Tableau> used;
  std::map<std::size_t, std::vector<std::size_t>> by_stages;
  for (const Tableau& method : methods) {
    used.push_back(fixed_step_part(method));
    by_stages[used.back().stages()].push_back(used.size() - 1);
  }
  Matrix errors(methods.size() * budgets.size(), members);
  std::ranges::fill(errors.entries, infinity);  // Stands for a budget too small for one step.

  struct Voyage {
    std::shared_ptr<const Fleet> fleet;
    std::size_t steps;
    std::vector<Integration> jobs;
  };
  std::vector<Voyage> voyages;
  for (const auto& [stages, alike] : by_stages) {
    const auto fleet = std::make_shared<const Fleet>(truth, stages, backend);
    for (std::size_t b = 0; b < budgets.size(); ++b) {
      for (std::size_t job = 0; budgets[b] >= stages && job < members * alike.size(); ++job) {
        if (job % most_lanes == 0) {
          voyages.push_back({fleet, budgets[b] / stages, {}});
        }
        const std::size_t member = job / alike.size();
        const std::size_t method = alike[job % alike.size()];
        voyages.back().jobs.push_back(
            {member, method, &errors(method * budgets.size() + b, member)});
      }
    }
  }
  parallel_for(voyages.size(), [&](std::size_t i) {
    voyages[i].fleet->run(voyages[i].jobs, used, begin, voyages[i].steps);
  });

  std::vector<Accuracy> rows;
  for (std::size_t row = 0; row < errors.rows; ++row) {
    rows.push_back(
        {methods[row / budgets.size()].name, static_cast<double>(budgets[row % budgets.size()])});
    std::ranges::for_each(errors.row(row),
                          [&](double error) { rows.back().add_error(error, truth); });
  }
  return rows;
}

}  // namespace dagnet
