// The joint distribution of a problem's parameters. Correlations are between standard normal draws,
// of which each parameter is a rising function.
#pragma once

#include <dagnet/linalg/matrix.hpp>
#include <dagnet/ode/problem/text/problem_text.hpp>

namespace dagnet {

class Population {
 public:
  /// The parameters must outlive it. Correlations of others are passed over. Throws MistakeError if
  /// no distribution has these correlations.
  Population(const std::vector<Parameter>& parameters,
             const std::vector<Correlation>& correlations);

  /// Turns numbers that are independent and uniform from 0 to `whole` into a member.
  void from_shares(std::span<double> shares, double whole = 1) const;

  /// A parameter's share depends on its name, so that fixing one leaves the others as they were.
  void draw(std::uint64_t seed, std::uint64_t number, std::span<double> member) const;

 private:
  const std::vector<Parameter>& parameters_;
  std::vector<std::size_t> correlated_;
  Matrix factor_;  ///< Cholesky's, of their correlations.
};

}  // namespace dagnet
