// The weights of a network, laid end to end in the one vector that optimisers work on.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <dagnet/base/mistake.hpp>
#include <dagnet/network/network.hpp>

namespace dagnet {

/// A weight whose `shape` is settled: empty for a scalar.
struct WeightBlock : Weight {
  std::size_t size = 1;
  std::size_t offset = 0;  ///< Of a trainable one. A fixed one has its values in `start`.
  std::vector<std::string> labels = {};  ///< If there are any, they stand for the first index.

  std::span<const double> values(std::span<const double> weights) const {
    return fixed ? std::span(start) : weights.subspan(offset, size);
  }

  /// "a", "c[2]" or "W[1][0]".
  std::string entry_name(std::size_t entry) const;
};

struct WeightLayout {
  std::vector<WeightBlock> blocks;
  std::size_t count = 0;  ///< Trainable entries.

  /// Appends a weight. Throws MistakeError, with paths below the weight's own.
  const WeightBlock& add(const Weight& weight);

  /// Where the start of this number begins. The first takes the given values. If no weight is
  /// random, the others scatter around them.
  std::vector<double> draw(std::uint64_t seed, std::size_t number) const;

  /// The bounds of each trainable entry, or nothing if no weight has any.
  std::vector<Range> bounds() const;

  std::vector<std::string> entry_names() const;
};

}  // namespace dagnet
