#include <algorithm>
#include <cmath>
#include <vector>

#include <dagnet/ode/objective/principal_error.hpp>
#include <dagnet/train/objective/weight_function.hpp>

namespace dagnet {
namespace {

class PrincipalError : public Objective {
 public:
  PrincipalError(std::vector<Expr> terms, std::size_t weights, const Backend& backend)
      : terms_(std::move(terms), weights, backend), backend_(backend) {}

  double loss(Weights weights) const override { return norm(terms_.values(weights)); }

  /// Near r0, |r| is |r|^2 / (2 |r0|) and a constant.
  Linearization linearize(Weights weights) const override {
    const Vector terms = terms_.values(weights);
    Matrix columns = transposed(terms_.jacobian(weights));
    columns.append_row(terms);
    Linearization model(weights.size(), backend_);
    model.loss = norm(terms);
    model.triangle.absorb(transposed(columns));
    model.triangle.scale(model.loss > 0 ? 1 / std::sqrt(2 * model.loss) : 0);
    return model;
  }

 private:
  WeightFunction terms_;
  Backend backend_;
};

}  // namespace

std::shared_ptr<const Objective> principal_error_objective(std::vector<Expr> terms,
                                                           std::size_t weights,
                                                           const Backend& backend) {
  return std::make_shared<PrincipalError>(std::move(terms), weights, backend);
}

}  // namespace dagnet
