#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include <dagnet/train/objective/jacobian_rows.hpp>

namespace dagnet {

JacobianRows::JacobianRows(std::size_t weights, std::size_t parts, const Backend& backend)
    : weights_(weights),
      room_((std::size_t{1} << 22U) / parts),
      triangle_(weights + 1, backend),
      waiting_(std::max<std::size_t>(8, 384 / (weights + 1)) * lanes, weights + 1) {
  kept_.reserve(std::min(room_, 256 * weights * lanes));
}

void JacobianRows::keep(const double* row, const Lanes& scale, std::size_t place) {
  if (kept_.size() < room_) {
    kept_.insert(kept_.end(), row, row + weights_ * lanes);
    std::copy_n(row + weights_ * lanes, lanes,
                std::get<2>(origins_.emplace_back(place, scale, Lanes())).begin());
  }
}

void JacobianRows::add_correction(std::span<const double> raw, std::span<const double> step,
                                  std::span<double> result) const {
  std::vector<Lanes> sums(weights_);
  const double* row = kept_.data();
  for (const auto& [place, scale, before] : origins_) {
    Lanes surprise{};
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const double now = place * lanes < raw.size() && scale[lane] != 0
                             ? scale[lane] * raw[place * lanes + lane]
                             : 0;
      surprise[lane] = now - before[lane];
    }
    for (std::size_t p = 0; p < weights_; ++p) {
#pragma GCC unroll 8
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        surprise[lane] -= row[p * lanes + lane] * step[p];
      }
    }
    for (Lanes& sum : sums) {
      Lanes next = sum;
#pragma GCC unroll 8
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        next[lane] += row[lane] * surprise[lane];
      }
      sum = next;
      row += lanes;
    }
  }
  for (std::size_t p = 0; p < weights_; ++p) {
    result[p] += std::accumulate(sums[p].begin(), sums[p].end(), 0.0);
  }
}

}  // namespace dagnet
