// What the objectives of whole integrations share.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include <dagnet/base/parallel.hpp>
#include <dagnet/train/objective/jacobian_rows.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// An optimiser mostly linearizes where it last asked for the loss, so the last measurement is
/// kept. A `Measured` has `weights`, `loss`, and `raw(group)`: the values of JacobianRows.
template <class Measured>
class IntegrationObjective : public Objective {
 public:
  double loss(Weights weights) const override { return measured_at(weights)->loss; }

 protected:
  /// Fills the rows of some groups, from the first of them.
  using Differentiate = std::function<void(std::size_t first_group, std::span<JacobianRows> rows)>;

  explicit IntegrationObjective(const Backend& backend) : backend_(backend) {}

  /// Sets all but the weights. `measured` may hold an earlier measurement.
  virtual void measure(Weights weights, Measured& measured) const = 0;

  auto measured_at(Weights weights) const {
    auto measured = last_.borrow();
    if (measured->weights.empty() || !std::ranges::equal(measured->weights, weights)) {
      measured->weights.clear();
      measure(weights, *measured);
      measured->weights.assign(weights.begin(), weights.end());
    }
    return measured;
  }

  /// Each group has a triangle of its own, so the result does not depend on how many run together.
  Linearization model_of(const Measured& measured, std::size_t groups, std::size_t together,
                         const Differentiate& differentiate) const {
    std::vector<JacobianRows> parts;
    std::generate_n(std::back_inserter(parts), groups,
                    [&] { return JacobianRows(measured.weights.size(), groups, backend_); });
    parallel_for((groups + together - 1) / together, [&](std::size_t block) {
      const std::size_t first = block * together;
      const auto own = std::span(parts).subspan(first, std::min(together, groups - first));
      differentiate(first, own);
      std::ranges::for_each(own, &JacobianRows::finish);
    });
    return joined(std::move(parts), measured.loss, backend_, [this](Weights trial) {
      return [there = measured_at(trial)](std::size_t group) { return there->raw(group); };
    });
  }

  const Backend& backend() const { return backend_; }

 private:
  Backend backend_;
  Pool<Measured> last_{[] { return std::make_unique<Measured>(); }};
};

}  // namespace dagnet
