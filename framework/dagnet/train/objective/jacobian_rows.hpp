// The rows of a Jacobian on their way into a Triangle. Some are kept, to tell afterwards how far a
// step's residuals were from what the linearization foresaw.
#pragma once

#include <array>
#include <span>
#include <utility>
#include <vector>

#include <dagnet/exec/table.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

/// Takes `lanes` rows at a time. A residual is a scale times a raw value, which has a place in a
/// list that the objective keeps in the same order for any weights.
class JacobianRows {
 public:
  using Lanes = std::array<double, lanes>;

  /// One of `parts` that share the work, and the room for kept rows.
  JacobianRows(std::size_t weights, std::size_t parts, const Backend& backend);

  /// `fill` sets the derivatives, weight by weight, of the residuals scale * raw[place].
  template <class Fill>
  void add(const Lanes& scale, std::span<const double> raw, std::size_t place, Fill fill) {
    double* row = waiting_.from(filled_++).data;
    fill(row);
    scale_lanes(row + weights_ * lanes, scale, &raw[place * lanes]);
    keep(row, scale, place);
    if (filled_ == waiting_.groups()) {
      triangle_.absorb(waiting_.from(0), std::exchange(filled_, 0));
    }
  }

  /// Call once, after the last rows.
  void finish() { triangle_.absorb(waiting_.from(0), filled_); }

  const Triangle& triangle() const { return triangle_; }

  /// Adds the kept rows' part of Linearization::correction. Places past the end of `raw` count as
  /// 0.
  void add_correction(std::span<const double> raw, std::span<const double> step,
                      std::span<double> result) const;

 private:
  void keep(const double* row, const Lanes& scale, std::size_t place);

  std::size_t weights_;
  std::size_t room_;
  Triangle triangle_;
  Table waiting_;
  std::size_t filled_ = 0;
  Vector kept_;
  std::vector<std::tuple<std::size_t, Lanes, Lanes>> origins_;  ///< Place, scale and residual.
};

/// The model of all parts. `raw_at(weights)` gives a function from a part to its raw values there.
template <class RawAt>
Linearization joined(std::vector<JacobianRows> parts, double loss, const Backend& backend,
                     RawAt raw_at) {
  Linearization model(parts[0].triangle().r().columns - 1, backend);
  model.loss = loss;
  model.triangle = parts[0].triangle();
  for (const JacobianRows& part : std::span(parts).subspan(1)) {
    model.triangle.absorb(part.triangle().r());
  }
  model.correction = [kept = std::move(parts), raw_at](std::span<const double> trial,
                                                       std::span<const double> step) {
    const auto raw_of = raw_at(trial);
    Vector result(step.size());
    for (std::size_t part = 0; part < kept.size(); ++part) {
      kept[part].add_correction(raw_of(part), step, result);
    }
    return result;
  };
  return model;
}

}  // namespace dagnet
