#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/ode/bdf/past_steps.hpp>

namespace dagnet {

PastSteps::PastSteps(std::vector<std::size_t> components, const TimeAxis& axis)
    : components_(std::move(components)), axis_(axis) {}

void PastSteps::start(double t, std::span<const double> y) {
  while (pieces_.size() > 1 && pieces_.back().begin >= t) {
    pieces_.pop_back();
  }
  pieces_.push_back({t, {t, 1, 0}, mapped(components_, [&](std::size_t c) { return y[c]; })});
  end_ = t;
}

void PastSteps::add(const Bdf& bdf) {
  if (bdf.time() > end_) {
    Piece& piece =
        pieces_.emplace_back(Piece{std::exchange(end_, bdf.time()), bdf.polynomial(), {}});
    piece.differences.reserve(components_.size() * (piece.polynomial.order + 1));
    for (const std::size_t c : components_) {
      append(piece.differences, std::span(bdf.differences()[c]).first(piece.polynomial.order + 1));
    }
  }
}

void PastSteps::forget_before(double t) {
  while (pieces_.size() > 1 && pieces_[1].begin < t) {
    pieces_.pop_front();
    has_forgotten_ = true;
  }
}

const PastSteps::Piece& PastSteps::piece_at(double t) const {
  const auto later = std::ranges::upper_bound(pieces_, t, {}, &Piece::begin);
  return later == pieces_.begin() ? *later : *(later - 1);
}

// A lag that is shorter than the step reads the step that is being taken. That is the last
// polynomial, bent so that it meets the present value.
double PastSteps::at(std::size_t component, double time, std::size_t derivative,
                     Present present) const {
  const double t = axis_.inner(time);
  const double now = axis_.inner(present.t);
  if (pieces_.empty() || (time == present.t && derivative == 0)) {
    return derivative == 0 ? present.value : 0;
  }
  const Piece& piece = piece_at(t);
  if (!(time <= present.t + 64 * epsilon * std::abs(present.t)) ||
      (t < piece.begin && has_forgotten_)) {
    return std::nan("");
  }
  const auto place = static_cast<std::size_t>(std::ranges::lower_bound(components_, component) -
                                              components_.begin());
  const double value = piece.at(piece.polynomial.basis(t, derivative), place);
  if (t <= end_ || now <= end_ || derivative > 1) {
    return value;
  }
  const double miss = present.value - piece.at(piece.polynomial.basis(now), place);
  return value + miss * (derivative == 0 ? t - end_ : 1) / (now - end_);
}

}  // namespace dagnet
