#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/exec/recurrence.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/train/objective/rows/extremes.hpp>
#include <dagnet/train/objective/rows/sequence_lanes.hpp>
#include <dagnet/train/objective/rows/sequence_objective.hpp>

namespace dagnet {
namespace {

class SequenceObjective : public Objective {
 public:
  SequenceObjective(const LoweredNetwork& network, std::shared_ptr<const Samples> samples,
                    RowLoss loss, const Backend& backend)
      : network_(network),
        samples_(std::move(samples)),
        loss_(std::move(loss)),
        backend_(backend),
        memory_(network.memory.before.size()),
        bundles_(samples_->sequences, samples_->size()),
        residuals_(network, loss_.residuals, backend),
        advance_(
            [this] {
              return along_rows(network_, network_.memory.before, {network_.memory.after});
            },
            backend),
        value_(
            [this] {
              return along_rows(network_, network_.memory.before,
                                {network_.memory.after, {counted(loss_.error)}});
            },
            backend),
        backward_([this] { return backward_program(); }, backend),
        forward_([this] { return forward_program(); }, backend) {}

  double loss(Weights weights) const override {
    if (loss_.kind == ErrorKind::max_abs) {
      return worst(weights).second;
    }
    Matrix parts(bundles_.parts(), 1);
    bundles_.for_each([&](std::size_t part, std::span<const Sequence> bundle) {
      SequenceLanes along(samples_->table, bundle, value_.runner(weights), memory_);
      for (std::size_t step = 0; step < along.steps(); ++step) {
        along.take(step);
      }
      add_sums(*along.runner, parts.row(part));
    });
    return mean_of(parts, samples_->counted(), {});
  }

  double gradient(Weights weights, std::span<double> result) const override {
    if (loss_.kind != ErrorKind::max_abs) {
      return mean_of(sweep(*samples_, bundles_, weights), samples_->counted(), result);
    }
    const auto [row, error] = worst(weights);
    Samples one = *samples_;
    for (std::size_t i = 0; i < one.size(); ++i) {
      one.table(i, one.table.columns() - 1) = i == row ? 1 : 0;
    }
    mean_of(sweep(one, bundles_, weights), 1, result);
    return error;
  }

  std::size_t samples() const override {
    return loss_.kind == ErrorKind::max_abs ? 0 : samples_->sequences.size();
  }

  double batch_gradient(Weights weights, std::span<const std::size_t> batch,
                        std::span<double> result) const override {
    const SequenceBundles some(mapped(batch, [&](std::size_t k) { return samples_->sequences[k]; }),
                               0);
    Matrix parts = sweep(*samples_, some, weights);
    parts.entries =
        scaled(parts.entries, static_cast<double>(samples()) / static_cast<double>(batch.size()));
    return mean_of(parts, samples_->counted(), result);
  }

  Linearization linearize(Weights weights) const override {
    constexpr std::size_t rows_at_once = 128;
    const std::size_t columns = weights.size() + 1;
    std::vector<Triangle> triangles(bundles_.parts(), Triangle(columns, backend_));
    std::vector<Matrix> waiting(bundles_.parts(), Matrix(0, columns));
    for_each_jacobian(weights, [&](std::size_t part, std::size_t, std::span<const double> rows) {
      append(waiting[part].entries, rows);
      waiting[part].rows += loss_.residuals.size();
      if (waiting[part].rows >= rows_at_once) {
        triangles[part].absorb(std::exchange(waiting[part], Matrix(0, columns)));
      }
    });
    Linearization model(weights.size(), backend_);
    for (std::size_t part = 0; part < triangles.size(); ++part) {
      triangles[part].absorb(waiting[part]);
      model.triangle.absorb(triangles[part].r());
    }
    model.triangle.scale(1 / std::sqrt(loss_.divisor(samples_->counted())));
    model.loss = std::pow(norm(transposed(model.triangle.r()).row(weights.size())), 2);
    return model;
  }

  Extremes extremes(Weights weights) const override {
    return extremes_of(*samples_, residuals_, weights, [&](std::span<const std::size_t> chosen) {
      Table found(chosen.size(), loss_.residuals.size() * (weights.size() + 1));
      for_each_jacobian(weights, [&](std::size_t, std::size_t row, std::span<const double> rows) {
        if (const auto place = std::ranges::lower_bound(chosen, row);
            place != chosen.end() && *place == row) {
          found.set_sample(static_cast<std::size_t>(place - chosen.begin()), rows);
        }
      });
      return found;
    });
  }

  std::string diagnose(Weights weights) const override {
    const Table all = residuals_.run(weights, samples_->table, samples_->sequences);
    const std::size_t row = worst_row(*samples_, all);
    for (std::size_t j = 0; j < all.columns(); ++j) {
      if (!std::isfinite(all(row, j))) {
        return fmt::format("the network stops being finite in {}", samples_->name_of(row));
      }
    }
    return "what the network remembers, or its slope, grows without bound along the rows";
  }

 private:
  Expr counted(Expr value) const {
    return value * network_.graph->input(samples_->table.columns() - 1);
  }

  Recurrence recurrence() const {
    return {network_.memory.before, network_.memory.after,
            network_.graph->weights(0, network_.weights.count)};
  }

  /// It keeps lambda, the memory before the row, and that after it, which it need not compute
  /// again. Its sums are the gradient and then the error.
  Program backward_program() const {
    const std::size_t weights = network_.weights.count;
    const Exprs beside = beside_memory(network_, 2 * memory_);
    const Exprs lambda = slice(beside, 0, memory_);
    const Exprs after = slice(beside, memory_, memory_);
    const Expr error = counted(loss_.error);
    Exprs deposits;
    const Exprs back = recurrence().backward(lambda, error, &deposits);
    const Exprs all =
        with_known(chained(back, std::array{error}, deposits), network_.memory.after, after);
    return along_rows(network_, chained(lambda, network_.memory.before, after),
                      {slice(all, 0, memory_), slice(all, memory_, weights + 1),
                       slice(all, back.size() + 1, deposits.size())});
  }

  /// Beside the memory is S. Then come, for each residual, its row of the Jacobian and itself.
  Program forward_program() const {
    const std::size_t weights = network_.weights.count;
    const Exprs& residuals = loss_.residuals;
    const Exprs s = beside_memory(network_, memory_ * weights);
    const Exprs slopes = recurrence().forward(s, residuals);
    Exprs outputs = chained(network_.memory.after, std::span(slopes).first(memory_ * weights));
    for (std::size_t i = 0; i < residuals.size(); ++i) {
      for (std::size_t p = 0; p < weights; ++p) {
        outputs.push_back(slopes[memory_ * weights + p * residuals.size() + i]);
      }
      outputs.push_back(residuals[i]);
    }
    return along_rows(network_, chained(network_.memory.before, s), {outputs});
  }

  static void add_sums(Runner& runner, std::span<double> totals) {
    Vector sums(totals.size());
    runner.take_sums(sums);
    add_scaled(totals, 1, sums);
  }

  /// Adds up the parts' sums. Returns the last, and gives those before it in `result`.
  double mean_of(const Matrix& parts, std::size_t rows, std::span<double> result) const {
    Vector totals(parts.columns);
    for (std::size_t part = 0; part < parts.rows; ++part) {
      add_scaled(totals, 1 / loss_.divisor(rows), parts.row(part));
    }
    std::copy_n(totals.begin(), result.size(), result.begin());
    return totals.back();
  }

  /// For each part, the gradient of the sum of its errors, and then that sum.
  Matrix sweep(const Samples& samples, const SequenceBundles& bundles, Weights weights) const {
    Matrix parts(bundles.parts(), weights.size() + 1);
    bundles.for_each([&](std::size_t part, std::span<const Sequence> bundle) {
      SequenceLanes ahead(samples.table, bundle, advance_.runner(weights), memory_);
      SequenceLanes back(samples.table, bundle, backward_.runner(weights), 3 * memory_);
      const std::size_t cells = memory_ * back.table.samples();
      const auto record = [&](std::size_t step, const double* state, std::size_t count,
                              std::size_t apart, Vector& states) {
        if (state != nullptr) {
          ahead.restore(0, memory_, state);
        }
        states.resize(std::max(states.size(), count * cells));
        for (std::size_t k = 0; k < count; ++k) {
          for (const std::size_t end = step + (k > 0 ? apart : 0); step < end; ++step) {
            ahead.take(step);
          }
          ahead.save(memory_, &states[k * cells]);
        }
      };
      sweep_backward(back.steps() + 1, cells, record, [&](std::size_t step, const double* state) {
        if (step < back.steps()) {
          back.restore(memory_, memory_, state);
          back.take(step);
        }
        back.restore(2 * memory_, memory_, state);
      });
      add_sums(*back.runner, parts.row(part));
    });
    return parts;
  }

  /// Calls visit(part, sample, its rows of the Jacobian) for each sample that counts.
  template <class Visit>
  void for_each_jacobian(Weights weights, Visit visit) const {
    const std::size_t carried = memory_ * (weights.size() + 1);
    bundles_.for_each([&](std::size_t part, std::span<const Sequence> bundle) {
      Vector rows(loss_.residuals.size() * (weights.size() + 1));
      SequenceLanes along(samples_->table, bundle, forward_.runner(weights), carried + rows.size());
      for (std::size_t step = 0; step < along.steps(); ++step) {
        for (std::size_t lane = along.take(step); lane-- > 0;) {
          if (samples_->counts(bundle[lane].first + step)) {
            std::ranges::generate(rows,
                                  [&, k = carried]() mutable { return along.table(lane, k++); });
            visit(part, bundle[lane].first + step, rows);
          }
        }
      }
    });
  }

  /// The sample with the largest residual, and its magnitude.
  std::pair<std::size_t, double> worst(Weights weights) const {
    const Table all = residuals_.run(weights, samples_->table, samples_->sequences);
    const std::size_t row = worst_row(*samples_, all);
    Vector own(all.columns());
    std::ranges::generate(own, [&, j = 0U]() mutable { return all(row, j++); });
    return {row, largest(own)};
  }

  const LoweredNetwork& network_;
  std::shared_ptr<const Samples> samples_;
  RowLoss loss_;
  Backend backend_;
  std::size_t memory_;
  SequenceBundles bundles_;
  Predictor residuals_;
  SharedKernel advance_;
  SharedKernel value_;
  SharedKernel backward_;
  SharedKernel forward_;
};

}  // namespace

std::shared_ptr<const Objective> sequence_objective(const LoweredNetwork& network,
                                                    std::shared_ptr<const Samples> samples,
                                                    RowLoss loss, const Backend& backend) {
  return std::make_shared<SequenceObjective>(network, std::move(samples), std::move(loss), backend);
}

}  // namespace dagnet
