#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/train/objective/rows/extremes.hpp>
#include <dagnet/train/objective/rows/limit_rows.hpp>
#include <dagnet/train/objective/rows/losses.hpp>
#include <dagnet/train/objective/rows/sample_objective.hpp>
#include <dagnet/train/objective/rows/sequence_objective.hpp>

namespace dagnet {
namespace {

/// A split of the groups into parts that threads can take. It depends on the work alone, and the
/// parts' results are combined in order, so the number of threads changes no bit.
class Shards {
 public:
  static constexpr std::size_t most = 64;

  Shards(std::size_t groups, std::size_t work_per_group) : groups_(groups) {
    constexpr std::size_t least_work = 30'000;
    constexpr std::size_t least_groups = 8;

    const std::size_t wanted =
        std::min(groups * work_per_group / least_work, groups / least_groups);
    count_ = std::bit_floor(std::clamp<std::size_t>(wanted, 1, most));
  }

  std::size_t count() const { return count_; }

  /// Calls visit(first group, groups) for pieces of one shard, each of at most `piece` groups.
  template <class Visit>
  void walk(std::size_t shard, std::size_t piece, Visit visit) const {
    const std::size_t end = groups_ * (shard + 1) / count_;
    for (std::size_t first = groups_ * shard / count_; first < end; first += piece) {
      throw_if_interrupted();
      visit(first, std::min(piece, end - first));
    }
  }

 private:
  std::size_t groups_;
  std::size_t count_;
};

constexpr std::size_t piece_groups = 64;

class SampleObjective : public Objective {
 public:
  SampleObjective(const LoweredNetwork& network, std::shared_ptr<const Samples> samples,
                  RowLoss loss, const Backend& backend)
      : network_(network),
        samples_(std::move(samples)),
        loss_(std::move(loss)),
        backend_(backend),
        work_(network.graph->reachable(std::array{loss_.error}).size() + network.weights.count),
        value_([this] { return value_program(); }, backend),
        gradient_([this] { return gradient_program(); }, backend),
        rows_([this] { return Program{.outputs = jacobian_rows()}; }, backend),
        value_limits_([this] { return share_reciprocals(std::array{loss_.error}); },
                      network.weights.count, backend),
        gradient_limits_([this] { return slopes_and_error(); }, network.weights.count, backend),
        row_limits_([this] { return jacobian_rows(); }, network.weights.count, backend),
        residuals_(network, loss_.residuals, backend),
        chosen_rows_(
            network, [this] { return jacobian_rows(); }, backend) {}

  double loss(Weights weights) const override {
    return total(*samples_, weights, {}) / divisor(samples_->size());
  }

  double gradient(Weights weights, std::span<double> result) const override {
    return mean_gradient(*samples_, weights, result);
  }

  std::size_t samples() const override {
    return loss_.kind == ErrorKind::max_abs ? 0 : samples_->size();
  }

  double batch_gradient(Weights weights, std::span<const std::size_t> batch,
                        std::span<double> result) const override {
    return mean_gradient(samples_->select(batch), weights, result);
  }

  Linearization linearize(Weights weights) const override {
    const std::size_t columns = weights.size() + 1;
    Linearization model(weights.size(), backend_);
    model.triangle = triangle_of(*samples_, weights);
    if (!all_finite(model.triangle.r().entries) && is_modest()) {
      if (LimitSplit split = row_limits_.split(*samples_, weights); !split.fault) {
        model.triangle = triangle_of(split.ordinary, weights);
        Matrix rows(split.limits.rows * loss_.residuals.size(), columns);
        rows.entries = std::move(split.limits.entries);
        model.triangle.absorb(rows);
      }
    }
    model.triangle.scale(1 / std::sqrt(divisor(samples_->size())));
    if (loss_.kind == ErrorKind::likelihood) {
      model.loss = loss(weights);
      model.noise = 1e-12 * static_cast<double>(samples_->size());
      return model;
    }
    for (std::size_t i = 0; i < columns; ++i) {
      model.loss += std::pow(model.triangle.r()(i, columns - 1), 2);
    }
    return model;
  }

  Extremes extremes(Weights weights) const override {
    return extremes_of(*samples_, residuals_, weights, [&](std::span<const std::size_t> chosen) {
      return chosen_rows_.run(weights, samples_->select(chosen).table);
    });
  }

  std::string diagnose(Weights weights) const override {
    if (const auto fault = value_limits_.split(*samples_, weights).fault) {
      const LoweredNode* node =
          network_.first_non_finite(samples_->inputs_of(fault->sample), weights);
      std::string other = network_.residuals.empty()
                              ? "every node is finite, but the error overflows"
                              : "every node is finite, but a formula of 'loss' is not";
      other = loss_.kind == ErrorKind::likelihood ? undefined_likelihood : other;
      return (node != nullptr ? "the first node that is not finite is " + quote(node->name)
                              : other) +
             place_of(fault->sample);
    }
    const LimitRows& slopes = is_least_squares(loss_.kind) ? row_limits_ : gradient_limits_;
    const auto fault = is_modest() ? slopes.split(*samples_, weights).fault : std::nullopt;
    if (!fault || fault->root % (weights.size() + 1) == weights.size()) {
      return {};
    }
    return fmt::format("the slope by {} is not finite{}",
                       quote(network_.weights.entry_names()[fault->root % (weights.size() + 1)]),
                       place_of(fault->sample));
  }

 private:
  struct Worst {
    double error = -1;
    std::size_t sample = 0;

    void consider(double other, std::size_t its_sample) {
      if (!(other <= error) && !std::isnan(error)) {
        *this = {other, its_sample};
      }
    }
  };

  std::string place_of(std::size_t sample) const {
    const std::vector<double> inputs = samples_->inputs_of(sample);
    std::vector<std::string> shown;
    for (std::size_t i = 0; i < std::min<std::size_t>(inputs.size(), 8); ++i) {
      shown.push_back(fmt::format("{:g}", inputs[i]));
    }
    return fmt::format(", in {}, for the inputs ({})", samples_->name_of(sample),
                       join(shown, ", "));
  }

  /// Whether every slope of one sample can be written out.
  bool is_modest() const { return work_ < 200'000; }

  Expr is_real() const { return network_.graph->input(samples_->table.columns() - 1); }
  std::vector<Expr> weight_leaves() const {
    return network_.graph->weights(0, network_.weights.count);
  }
  double divisor(std::size_t samples) const { return loss_.divisor(samples); }

  // The largest error belongs to one sample, so max_abs has outputs where the others have sums.

  Program value_program() const {
    if (loss_.kind == ErrorKind::max_abs) {
      return {.outputs = share_reciprocals(std::array{loss_.error})};
    }
    return {.sums = share_reciprocals(std::array{loss_.error * is_real()})};
  }

  Program gradient_program() const {
    if (loss_.kind == ErrorKind::max_abs) {
      return {.outputs = share_reciprocals(dagnet::gradient(loss_.error, weight_leaves()))};
    }
    const Expr counted = loss_.error * is_real();
    std::vector<Expr> deposits;
    std::vector<Expr> roots = dagnet::gradient(counted, weight_leaves(), &deposits);
    roots.push_back(counted);
    roots.insert(roots.end(), deposits.begin(), deposits.end());
    roots = share_reciprocals(roots);
    const auto sums_end = roots.end() - std::ssize(deposits);
    return {.sums = {roots.begin(), sums_end}, .deposits = {sums_end, roots.end()}};
  }

  Exprs slopes_and_error() const {
    Exprs roots = dagnet::gradient(loss_.error * is_real(), weight_leaves());
    roots.push_back(loss_.error);
    return share_reciprocals(roots);
  }

  /// For each residual, its row of the Jacobian and then itself.
  Exprs jacobian_rows() const {
    std::vector<Expr> rows;
    for (std::size_t k = 0; k < loss_.residuals.size(); ++k) {
      const Expr counted = loss_.residuals[k] * is_real();
      const std::vector<Expr> slopes =
          loss_.slopes_from.empty() ? dagnet::gradient(counted, weight_leaves())
                                    : pull_back(loss_.slopes_from[k].first,
                                                mapped(loss_.slopes_from[k].second,
                                                       [&](Expr x) { return x * is_real(); }),
                                                weight_leaves());
      rows.insert(rows.end(), slopes.begin(), slopes.end());
      rows.push_back(counted);
    }
    return share_reciprocals(rows);
  }

  Triangle triangle_of(const Samples& samples, Weights weights) const {
    const std::size_t columns = weights.size() + 1;
    const std::size_t piece =
        std::clamp<std::size_t>(448 / (columns * loss_.residuals.size()), 8, piece_groups);
    // Merging a shard's triangle costs as much as `columns` more rows.
    const Shards shards(samples.table.groups(),
                        std::min(work_ + columns * columns, 32'000 / columns));
    std::vector<Triangle> parts(shards.count(), Triangle(columns, backend_));
    parallel_for(shards.count(), [&](std::size_t shard) {
      const auto runner = rows_.runner(weights);
      const Table rows(piece * lanes, loss_.residuals.size() * columns);
      shards.walk(shard, piece, [&](std::size_t first, std::size_t groups) {
        runner->run(samples.table.from(first), rows.from(0), groups);
        parts[shard].absorb({rows.from(0).data, columns * lanes}, groups * loss_.residuals.size());
      });
    });
    for (const Triangle& part : std::span(parts).subspan(1)) {
      parts[0].absorb(part.r());
    }
    return std::move(parts[0]);
  }

  /// The sum of the samples' errors, or the largest; and its gradient, unless `result` is empty.
  double plain_total(const Samples& samples, Weights weights, std::span<double> result) const {
    if (loss_.kind != ErrorKind::max_abs) {
      return add_up(result.empty() ? value_ : gradient_, samples, weights, result);
    }
    return result.empty() ? worst_sample(samples, weights).error
                          : gradient_of_worst(samples, weights, result);
  }

  /// The same, with their limits for the samples that have no finite value.
  double total(const Samples& samples, Weights weights, std::span<double> result) const {
    double sum = plain_total(samples, weights, result);
    if ((std::isfinite(sum) && all_finite(result)) || (!result.empty() && !is_modest())) {
      return sum;
    }
    const LimitSplit split =
        (result.empty() ? value_limits_ : gradient_limits_).split(samples, weights);
    if (split.fault) {
      return sum;
    }
    std::ranges::fill(result, 0);
    sum = split.ordinary.size() > 0 ? plain_total(split.ordinary, weights, result) : 0;
    for (std::size_t i = 0; i < split.limits.rows; ++i) {
      const std::span<const double> row = split.limits.row(i);
      if (loss_.kind != ErrorKind::max_abs) {
        sum += row.back();
        add_scaled(result, 1, row.first(result.size()));
      } else if (row.back() > sum) {
        sum = row.back();
        std::ranges::copy(row.first(result.size()), result.begin());
      }
    }
    return sum;
  }

  /// Runs a kernel of sums. Returns the last, and gives those before it in `result`.
  double add_up(const SharedKernel& kernel, const Samples& samples, Weights weights,
                std::span<double> result) const {
    const Shards shards(samples.table.groups(), work_);
    Matrix parts(shards.count(), result.size() + 1);
    parallel_for(shards.count(), [&](std::size_t shard) {
      const auto runner = kernel.runner(weights);
      shards.walk(shard, piece_groups, [&](std::size_t first, std::size_t groups) {
        runner->run(samples.table.from(first), {}, groups);
      });
      runner->take_sums(parts.row(shard));
    });
    for (std::size_t shard = 1; shard < parts.rows; ++shard) {
      add_scaled(parts.row(0), 1, parts.row(shard));
    }
    std::copy_n(parts.entries.begin(), result.size(), result.begin());
    return parts.row(0).back();
  }

  /// Scaled so that it estimates the loss over all samples.
  double mean_gradient(const Samples& some, Weights weights, std::span<double> result) const {
    const double factor = static_cast<double>(samples_->size()) / static_cast<double>(some.size()) /
                          divisor(samples_->size());
    const double sum = total(some, weights, result);
    std::ranges::for_each(result, [factor](double& slope) { slope *= factor; });
    return sum * factor;
  }

  Worst worst_sample(const Samples& samples, Weights weights) const {
    const Shards shards(samples.table.groups(), work_);
    std::array<Worst, Shards::most> parts;
    const auto search_shard = [&](std::size_t shard) {
      const auto runner = value_.runner(weights);
      alignas(64) std::array<double, piece_groups * lanes>
          errors;  // NOLINT(cppcoreguidelines-pro-type-member-init)
      Worst worst;
      shards.walk(shard, piece_groups, [&](std::size_t first, std::size_t groups) {
        runner->run(samples.table.from(first), {errors.data(), lanes}, groups);
        const std::size_t place = backend_.simd->find_largest(errors.data(), groups);
        worst.consider(errors[place], first * lanes + place);
      });
      parts[shard] = worst;
    };
    parallel_for(shards.count(), std::cref(search_shard));
    for (const Worst& part : std::span(parts).first(shards.count())) {
      parts[0].consider(part.error, part.sample);
    }
    return parts[0];
  }

  double gradient_of_worst(const Samples& samples, Weights weights,
                           std::span<double> result) const {
    const Worst worst = worst_sample(samples, weights);
    thread_local AlignedDoubles slopes;
    slopes.resize(std::max(slopes.size(), result.size() * lanes));
    gradient_.runner(weights)->run(samples.table.from(worst.sample / lanes), {slopes.data(), 0}, 1);
    for (std::size_t i = 0; i < result.size(); ++i) {
      result[i] = slopes[i * lanes + worst.sample % lanes];
    }
    return worst.error;
  }

  const LoweredNetwork& network_;
  std::shared_ptr<const Samples> samples_;
  RowLoss loss_;
  Backend backend_;
  std::size_t work_;
  SharedKernel value_;
  SharedKernel gradient_;
  SharedKernel rows_;
  LimitRows value_limits_;
  LimitRows gradient_limits_;
  LimitRows row_limits_;
  Predictor residuals_;
  Predictor chosen_rows_;
};

/// Its standard errors take other rows than its steps.
class SampleLikelihood : public SampleObjective {
 public:
  SampleLikelihood(const LoweredNetwork& network, const std::shared_ptr<const Samples>& samples,
                   const Backend& backend)
      : SampleObjective(network, samples, likelihood_loss(network, *samples, false), backend),
        expected_(network, samples, likelihood_loss(network, *samples, true), backend) {}

  Linearization information(Weights weights) const override { return expected_.linearize(weights); }

 private:
  SampleObjective expected_;
};

}  // namespace

std::shared_ptr<const Objective> row_objective(const LoweredNetwork& network,
                                               std::shared_ptr<const Samples> samples, RowLoss loss,
                                               const Backend& backend) {
  if (network.memory) {
    return sequence_objective(network, std::move(samples), std::move(loss), backend);
  }
  return std::make_shared<SampleObjective>(network, std::move(samples), std::move(loss), backend);
}

std::shared_ptr<const Objective> sample_objective(const LoweredNetwork& network,
                                                  std::shared_ptr<const Samples> samples,
                                                  ErrorKind kind, const Backend& backend) {
  if (kind == ErrorKind::likelihood) {
    return std::make_shared<SampleLikelihood>(network, samples, backend);
  }
  RowLoss loss = row_loss(network, kind, samples->has_sigma);
  return row_objective(network, std::move(samples), std::move(loss), backend);
}

}  // namespace dagnet
