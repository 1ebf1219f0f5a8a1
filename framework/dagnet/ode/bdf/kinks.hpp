// Where the solution of an equation with delays is not smooth.
//
// A jump at the time k comes back wherever t - lag passes k, one derivative higher each time. A
// formula of several steps must not reach across such a time.
#pragma once

#include <map>

#include <dagnet/ode/bdf/bdf.hpp>

namespace dagnet {

class Kinks {
 public:
  /// Steps end just before a kink, and begin again just behind it.
  struct Crossing {
    double before;
    double behind;
    std::size_t generation;
  };

  /// With `smooth_out` off, as when a constraint has a delay, a kink comes back for ever. The
  /// system must outlive it.
  Kinks(ImplicitSystem& system, bool smooth_out);

  /// At the beginning, behind a break or an event, or behind a crossing.
  void add(double t, std::size_t generation = 0);

  void forget_before(double t);

  /// The first after the last step, up to the time `horizon`.
  std::optional<Crossing> next(const Bdf& bdf, double horizon);

 private:
  double blur(double t) const;
  void read_times(const Bdf& bdf, double t, Vector& times);
  std::optional<std::size_t> passed_between(const Vector& from, const Vector& to) const;

  ImplicitSystem& system_;
  bool smooth_out_;
  std::size_t generations_;
  std::map<double, std::size_t> kinks_;  ///< With the generation of each.
  Vector state_;
  Vector now_;
  Vector later_;
};

}  // namespace dagnet
