// Data to fit: for each sample, the network's inputs and the outputs wanted of it.
#pragma once

#include <dagnet/exec/table.hpp>

namespace dagnet {

/// The columns are the inputs, the targets, and a last one that is 1 for a real sample and 0 for
/// the copies that fill the last group.
struct Samples {
  Samples() = default;
  Samples(std::size_t count, std::size_t input_size, std::size_t target_size);

  /// Call once the inputs and targets are set.
  void seal();

  /// Some of the samples, in the order given.
  Samples select(std::span<const std::size_t> chosen) const;

  std::size_t size() const { return table.samples(); }
  std::vector<double> inputs_of(std::size_t sample) const;

  std::size_t inputs = 0;
  std::size_t targets = 0;
  Table table;
};

}  // namespace dagnet
