// Rows without a file: on a grid, drawn at random, or computed by formulas.
#pragma once

#include <dagnet/base/distribution.hpp>
#include <dagnet/data/samples.hpp>
#include <dagnet/exec/backend.hpp>
#include <dagnet/network/lowered.hpp>

namespace dagnet {

struct SampleData {
  /// The columns of an input or a target. It has one of the three.
  struct Source {
    Path path = {};
    std::size_t column = 0;
    std::size_t length = 1;
    std::optional<Range> grid = {};
    std::optional<Distribution> distribution = {};  ///< Of each entry, independently.
    Exprs formula = {};                             ///< Of the columns of the sources before it.
  };

  std::size_t count = 1;
  std::vector<Source> sources = {};
  std::size_t targets = 0;
  double validation = 0;

  /// The points along each entry that is on a grid. The rows are all their combinations, which may
  /// be fewer than `count`.
  std::vector<std::size_t> grid_sizes() const;
  std::size_t rows() const;
};

/// For a network with a memory they are one sequence. Throws MistakeError where a value is not
/// finite.
Samples draw_samples(const SampleData& data, const LoweredNetwork& network, std::uint64_t seed,
                     const Backend& backend);

}  // namespace dagnet
