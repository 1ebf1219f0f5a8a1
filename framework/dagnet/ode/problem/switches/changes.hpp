// Finds every time at which a function that takes whole numbers changes its value.
#pragma once

#include <functional>

#include <dagnet/network/network.hpp>
#include <dagnet/ode/problem/switches/enclosure.hpp>

namespace dagnet {

constexpr std::size_t most_breaks = 100'000;

struct Changes {
  Vector times = {};  ///< Rising. The search ends when they pass the limit of breaks.
  /// False if interval arithmetic could not rule out others, so that equal distances were sampled.
  bool are_certain = true;
};

/// `branch` bounds the function's values within some times, and is exact at a single time.
Changes changes_of(const std::function<Enclosure(Enclosure)>& branch, Range within);

}  // namespace dagnet
