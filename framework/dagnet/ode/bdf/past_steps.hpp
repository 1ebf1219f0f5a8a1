// The steps that a solution has taken, for its delays to read.
#pragma once

#include <deque>

#include <dagnet/ode/bdf/bdf.hpp>
#include <dagnet/ode/problem/implicit/delays.hpp>

namespace dagnet {

/// Times are inner ones, but for those of a PastSolution.
class PastSteps : public PastSolution {
 public:
  /// It keeps these components, which rise.
  PastSteps(std::vector<std::size_t> components, const TimeAxis& axis);

  /// The solution goes on from this state. What was known of later times is dropped.
  void start(double t, std::span<const double> y);

  /// The last step.
  void add(const Bdf& bdf);

  void forget_before(double t);

  double at(std::size_t component, double time, std::size_t derivative,
            Present present) const override;

 private:
  struct Piece {
    double begin;
    StepPolynomial polynomial;
    Vector differences;  ///< For each component, as many as the order has.

    double at(const Differences& basis, std::size_t place) const {
      return combined(basis, &differences[place * (polynomial.order + 1)], polynomial.order);
    }
  };

  const Piece& piece_at(double t) const;

  std::vector<std::size_t> components_;
  TimeAxis axis_;
  std::deque<Piece> pieces_;
  double end_ = 0;
  bool has_forgotten_ = false;
};

}  // namespace dagnet
