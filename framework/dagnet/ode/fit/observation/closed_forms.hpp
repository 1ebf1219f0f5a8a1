// The weights of observed formulas whose best values follow from a simulation in closed form.
//
// Those that a value is linear in, or under log-normal noise proportional to, are a problem of
// linear least squares. One that an sd is proportional to follows from the size of the residuals.
#pragma once

#include <dagnet/ode/fit/observation/observation.hpp>

namespace dagnet {

/// The observation must outlive it.
class ClosedForms {
 public:
  ClosedForms(const MeasuredSeries& series, const Observation& observation);

  /// The entries, rising.
  std::vector<std::size_t> weights() const;

  /// The simulations must have arrived.
  void solve(std::span<const Simulation> simulations, const std::vector<Range>& bounds,
             std::span<double> weights) const;

 private:
  enum class Role : std::uint8_t { unused, other, linear, factor, normal_sd, laplace_sd };

  struct Use {
    std::size_t measurement;
    std::size_t input;  ///< Of its quantity.
    std::size_t weight;
  };

  /// Weights that share measurements, and are solved for together.
  struct Block {
    std::vector<std::size_t> weights;
    std::vector<Use> uses;  ///< By measurement. Their weights are places among the block's.
  };

  struct Structure;

  void find_roles(const MeasuredSeries& series, const std::vector<Structure>& structures);
  void find_blocks();
  void solve_block(const Block& block, const Observation::Results& results,
                   const std::vector<Range>& bounds, std::span<double> weights) const;
  bool is_of_value(std::size_t weight) const {
    return roles_[weight] == Role::linear || roles_[weight] == Role::factor;
  }

  const Observation& observation_;
  std::vector<Role> roles_;  ///< Of each weight.
  std::vector<Use> uses_;    ///< Of those that have a closed form, by measurement.
  std::vector<Block> blocks_;
};

}  // namespace dagnet
