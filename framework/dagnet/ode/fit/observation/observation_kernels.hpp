// The compiled formulas of each observed quantity. Their samples are its measurements.
#pragma once

#include <deque>

#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/ode/fit/series.hpp>

namespace dagnet {

/// The inputs of a quantity's kernels are its own, and then the measured value, its sigma, and
/// whether it is censored. Their one weight is 1 for the rows of standard errors, and else 0.
class ObservationKernels {
 public:
  static constexpr std::size_t measured_inputs = 3;

  /// The first four are all that is computed without slopes.
  enum Result : std::uint8_t {
    value,
    sd,
    residual,
    loss,
    is_censored,
    // The rows of LikelihoodTerm, each with its factor on the value, that on the sd, and its
    // residual.
    first_row,
    second_row = first_row + 3,
    partials = second_row + 3,  ///< For each input in turn, that of the value and that of the sd.
  };

  /// The series must outlive it.
  ObservationKernels(const MeasuredSeries& series, const Backend& backend);

  const SharedKernel& kernel(std::size_t quantity, bool with_slopes) const {
    return kernels_[2 * quantity + (with_slopes ? 1 : 0)];
  }
  std::size_t results(std::size_t quantity, bool with_slopes) const {
    return with_slopes ? partials + 2 * series_.formulas.value().quantities[quantity].inputs()
                       : std::size_t{is_censored};
  }

 private:
  Program program_of(std::size_t quantity, bool with_slopes);

  const MeasuredSeries& series_;
  std::deque<Graph> graphs_;
  std::deque<SharedKernel> kernels_;
};

}  // namespace dagnet
