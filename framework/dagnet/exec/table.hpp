// Samples in the layout that kernels read: a group of `lanes` samples of each column in turn, then
// the next group. One vector load fetches one column of one group.
#pragma once

#include <array>
#include <cstddef>
#include <new>
#include <vector>

#include <dagnet/expr/routine.hpp>

namespace dagnet {

template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t alignment{lanes * sizeof(double)};

  AlignedAllocator() = default;
  template <class U>
  explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), alignment));
  }
  void deallocate(T* data, std::size_t /*count*/) { ::operator delete(data, alignment); }
  bool operator==(const AlignedAllocator&) const = default;
};

using AlignedDoubles = std::vector<double, AlignedAllocator<double>>;

constexpr std::size_t groups_for(std::size_t samples) {
  return (samples + lanes - 1) / lanes;
}

/// to = scale * from, lane by lane.
inline void scale_lanes(double* __restrict to, const std::array<double, lanes>& scale,
                        const double* __restrict from) {
#pragma GCC unroll 8
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    to[lane] = scale[lane] * from[lane];
  }
}

class Table {
 public:
  Table() = default;
  Table(std::size_t samples, std::size_t columns)
      : samples_(samples), columns_(columns), cells_(groups_for(samples) * columns * lanes) {}

  std::size_t samples() const { return samples_; }
  std::size_t columns() const { return columns_; }
  std::size_t groups() const { return groups_for(samples_); }

  double& operator()(std::size_t sample, std::size_t column) { return cells_[at(sample, column)]; }
  double operator()(std::size_t sample, std::size_t column) const {
    return cells_[at(sample, column)];
  }

  /// The table from one group and column on, as a kernel takes it. Kernels do not write to inputs.
  Strip from(std::size_t group, std::size_t column = 0) const {
    return {const_cast<double*>(cells_.data()) + at(group * lanes, column), columns_ * lanes};
  }

  /// Sets the sample's columns from `first` on.
  void set_sample(std::size_t sample, std::span<const double> values, std::size_t first = 0) {
    for (std::size_t column = 0; column < values.size(); ++column) {
      (*this)(sample, first + column) = values[column];
    }
  }

  void copy_sample(std::size_t sample, const Table& source, std::size_t source_sample) {
    for (std::size_t column = 0; column < columns_; ++column) {
      (*this)(sample, column) = source(source_sample, column);
    }
  }

  /// Fills the last group with copies of the last sample, so that its spare lanes stay finite.
  void pad() {
    for (std::size_t sample = samples_; sample < groups() * lanes; ++sample) {
      copy_sample(sample, *this, samples_ - 1);
    }
  }

 private:
  std::size_t at(std::size_t sample, std::size_t column) const {
    return (sample / lanes * columns_ + column) * lanes + sample % lanes;
  }

  std::size_t samples_ = 0;
  std::size_t columns_ = 0;
  AlignedDoubles cells_;
};

}  // namespace dagnet
