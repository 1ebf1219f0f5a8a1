#include <cmath>
#include <numeric>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/train/objective/penalties.hpp>
#include <dagnet/train/objective/rows/sample_objective.hpp>
#include <dagnet/train/objective/weight_function.hpp>

namespace dagnet {
namespace {

Expr sum_of_terms(const std::vector<Expr>& terms) {
  return std::accumulate(terms.begin(), terms.end(), Expr(0));
}

/// The terms of sums, with constant factors multiplied in: 3 * (a^2 + b^2) gives 3 a^2 and 3 b^2.
std::vector<Expr> split_terms(const std::vector<Expr>& sums) {
  std::vector<Expr> terms;
  std::vector<std::pair<double, Expr>> pending;
  pending.reserve(sums.size());
  for (const Expr sum : sums) {
    pending.emplace_back(1, sum);
  }
  while (!pending.empty()) {
    const auto [factor, x] = pending.back();
    pending.pop_back();
    const Op op = x.is_number() ? Op::constant : x.graph()->node(x.id()).op;
    const Expr a = op == Op::add || op == Op::mul ? x.graph()->operand(x.id(), 0) : x;
    const Expr b = op == Op::add || op == Op::mul ? x.graph()->operand(x.id(), 1) : x;
    if (op == Op::add) {
      pending.insert(pending.end(), {{factor, a}, {factor, b}});
    } else if (op == Op::mul && (a.is_number() || b.is_number())) {
      pending.emplace_back(factor * (a.is_number() ? a : b).number(), a.is_number() ? b : a);
    } else {
      terms.push_back(factor * x);
    }
  }
  return terms;
}

/// The gradient of the total, and the total after it.
std::vector<Expr> slopes_and_total(const std::vector<Expr>& penalties, std::size_t weights) {
  const Expr total = sum_of_terms(penalties);
  std::vector<Expr> result = total.is_number()
                                 ? std::vector<Expr>(weights)
                                 : gradient(total, total.graph()->weights(0, weights));
  result.push_back(total);
  return result;
}

/// An error and a penalty.
class Penalized : public Objective {
 public:
  explicit Penalized(std::shared_ptr<const Objective> error) : error_(std::move(error)) {}

  double gradient(Weights weights, std::span<double> result) const override {
    const double error = error_->gradient(weights, result);
    return error + add_gradient(weights, result);
  }

  Linearization linearize(Weights weights) const override {
    return with_rows(error_->linearize(weights), weights);
  }

  Linearization information(Weights weights) const override {
    return with_rows(error_->information(weights), weights);
  }

  std::size_t samples() const override { return error_->samples(); }

  Extremes extremes(Weights weights) const override {
    Extremes model = error_->extremes(weights);
    add_gradient(weights, model.slope);
    return model;
  }

 protected:
  /// That of the penalty, which it returns.
  virtual double add_gradient(Weights weights, std::span<double> result) const = 0;
  virtual Linearization with_rows(Linearization model, Weights weights) const = 0;

  std::shared_ptr<const Objective> error_;
};

class WeightsPenalized : public Penalized {
 public:
  WeightsPenalized(std::shared_ptr<const Objective> error, const std::vector<Expr>& penalties,
                   std::size_t weights, const Backend& backend)
      : Penalized(std::move(error)),
        terms_(split_terms(penalties), weights, backend),
        total_(slopes_and_total(penalties, weights), weights, backend) {}

  double loss(Weights weights) const override {
    return error_->loss(weights) + total_.values(weights).back();
  }

  double rough_loss(Weights weights, std::size_t round) const override {
    return error_->rough_loss(weights, round) + total_.values(weights).back();
  }

  double batch_gradient(Weights weights, std::span<const std::size_t> batch,
                        std::span<double> result) const override {
    const double error = error_->batch_gradient(weights, batch, result);
    return error + add_gradient(weights, result);
  }

  std::string diagnose(Weights weights) const override {
    const std::string cause = error_->diagnose(weights);
    return !cause.empty() || all_finite(total_.values(weights))
               ? cause
               : "a penalty, or its slope, is not finite";
  }

 private:
  /// A positive term p is the square of the residual sqrt(p). That is exact for w^2, and for |w| it
  /// is iterative reweighting. Any other term enters by its slope, as does one that joins groups.
  Linearization with_rows(Linearization model, Weights weights) const override {
    const Vector terms = terms_.values(weights);
    const Matrix slopes = terms_.jacobian(weights);
    Matrix rows(model.arrow ? 0 : terms.size(), weights.size() + 1);
    for (std::size_t i = 0; i < terms.size(); ++i) {
      const double root = std::sqrt(terms[i]);
      Vector row(weights.size());
      add_scaled(row, 0.5 / root, slopes.row(i));
      if (!(terms[i] > 0) || (model.arrow && !model.arrow->absorb_row(row, root))) {
        add_scaled(model.slope, 1, slopes.row(i));
      } else if (!model.arrow) {
        std::ranges::copy(chained(row, std::array{root}), rows.row(i).begin());
      }
    }
    if (!model.arrow) {
      model.triangle.absorb(rows);
    }
    model.loss += total_.values(weights).back();
    return model;
  }

  double add_gradient(Weights weights, std::span<double> result) const override {
    thread_local Vector values;
    values.resize(total_.size());
    total_.values(weights, values);
    add_scaled(result, 1, values);
    return values.back();
  }

  WeightFunction terms_;
  WeightFunction total_;
};

/// The penalty is over the same rows as the error.
class RowPenalized : public Penalized {
 public:
  RowPenalized(std::shared_ptr<const Objective> error, std::shared_ptr<const Objective> penalty)
      : Penalized(std::move(error)), penalty_(std::move(penalty)) {}

  double loss(Weights weights) const override {
    return error_->loss(weights) + penalty_->loss(weights);
  }

  double batch_gradient(Weights weights, std::span<const std::size_t> batch,
                        std::span<double> result) const override {
    Vector own(result.size());
    const double both = error_->batch_gradient(weights, batch, result) +
                        penalty_->batch_gradient(weights, batch, own);
    add_scaled(result, 1, own);
    return both;
  }

  std::string diagnose(Weights weights) const override {
    const std::string cause = error_->diagnose(weights);
    return cause.empty() ? penalty_->diagnose(weights) : cause;
  }

 private:
  /// What the squares of the penalty's residuals leave of it enters by its slope.
  Linearization with_rows(Linearization model, Weights weights) const override {
    const Linearization squares = penalty_->linearize(weights);
    model.triangle.absorb(squares.triangle.r());
    model.loss += add_gradient(weights, model.slope);
    add_scaled(model.slope, -1, squares.gradient());
    return model;
  }

  double add_gradient(Weights weights, std::span<double> result) const override {
    Vector own(result.size());
    const double penalty = penalty_->gradient(weights, own);
    add_scaled(result, 1, own);
    return penalty;
  }

  std::shared_ptr<const Objective> penalty_;
};

}  // namespace

std::shared_ptr<const Objective> with_row_penalties(std::shared_ptr<const Objective> error,
                                                    const std::vector<Expr>& penalties,
                                                    const LoweredNetwork& network,
                                                    std::shared_ptr<const Samples> samples,
                                                    const Backend& backend) {
  if (penalties.empty()) {
    return error;
  }
  const auto root_of = [](Expr p) {
    return where(compute(Op::less, 0, p), compute(Op::sqrt, p), 0);
  };
  const RowLoss mean{ErrorKind::mse, mapped(split_terms(penalties), root_of),
                     sum_of_terms(penalties), 1};
  return std::make_shared<RowPenalized>(std::move(error),
                                        row_objective(network, std::move(samples), mean, backend));
}

std::shared_ptr<const Objective> with_penalties(std::shared_ptr<const Objective> error,
                                                const std::vector<Expr>& penalties,
                                                std::size_t weights, const Backend& backend) {
  return penalties.empty()
             ? error
             : std::make_shared<WeightsPenalized>(std::move(error), penalties, weights, backend);
}

}  // namespace dagnet
