// The members for which an emulator is made, and the coordinates in which it sees them.
#pragma once

#include <dagnet/base/random.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

/// Each coordinate runs from -1 to 1 over a parameter's range, or over that of its logarithm. Those
/// of normal parameters keep within a ball, since their corners are never drawn. The problem must
/// outlive it.
class EmulatorDomain {
 public:
  /// A box of coordinates.
  using Region = std::vector<Range>;

  explicit EmulatorDomain(const Problem& problem);

  std::size_t size() const { return axes_.size(); }
  Vector point_of(std::span<const double> member) const;
  Vector member_of(std::span<const double> point) const;
  bool contains(std::span<const double> point) const;

  /// By Chebyshev's density, which favours the ends. It may lie in a region that is left out.
  Vector drawn(Random& random) const;

  /// Of the population.
  double share_outside() const;

  void leave_out(Region region) { left_out_.push_back(std::move(region)); }
  std::size_t regions() const { return left_out_.size(); }

  /// The nodes x1, x2 and so on for the coordinates of the input p, and `holds` for contains().
  std::vector<Node> nodes() const;

 private:
  struct Axis {
    bool is_logarithmic;
    double middle;
    double half;
    double sigmas;  ///< That its end lies from the middle, if it is normal; else 0.
  };

  double square_of_radius(std::span<const double> point) const;

  const Problem& problem_;
  std::vector<Axis> axes_;
  double largest_square_ = 0;
  std::vector<Region> left_out_;
};

}  // namespace dagnet
