// Random numbers that are the same on every platform, in independent streams.
#pragma once

#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

namespace dagnet {

/// SplitMix64's finaliser: every bit of the result depends on every bit of `x`.
constexpr std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 30U)) * 0xBF58476D1CE4E5B9U;
  x = (x ^ (x >> 27U)) * 0x94D049BB133111EBU;
  return x ^ (x >> 31U);
}

/// The 64-bit FNV-1a hash. It tells a changed file from the original, not a forged one.
constexpr std::uint64_t fingerprint(std::string_view bytes) {
  std::uint64_t hash = 0xCBF29CE484222325U;
  for (const char byte : bytes) {
    hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001B3U;
  }
  return hash;
}

/// A stream is named by its purpose and a number, so no draw depends on the order of the work.
class Random {
 public:
  Random(std::uint64_t seed, std::string_view purpose, std::uint64_t number = 0)
      : state_(scramble(scramble(scramble(seed) ^ fingerprint(purpose)) + number)) {}

  std::uint64_t bits() { return scramble(state_ += 0x9E3779B97F4A7C15U); }

  double uniform(double low = 0, double high = 1) {
    const double share = static_cast<double>(bits() >> 11U) * 0x1p-53;
    return low + share * (high - low);
  }

  std::size_t below(std::size_t count) { return bits() % count; }

  std::vector<std::size_t> permutation(std::size_t count) {
    std::vector<std::size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    for (std::size_t i = count; i > 1; --i) {
      std::swap(order[i - 1], order[below(i)]);
    }
    return order;
  }

 private:
  std::uint64_t state_;
};

}  // namespace dagnet
