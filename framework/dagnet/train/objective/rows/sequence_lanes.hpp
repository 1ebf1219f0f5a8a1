// Runs a network with a memory along sequences of rows, one sequence in each vector lane.
#pragma once

#include <dagnet/data/samples.hpp>
#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/network/lowered.hpp>

namespace dagnet {

/// The inputs of the graph for more values that go from row to row, after the network's memory.
Exprs beside_memory(const LoweredNetwork& network, std::size_t count);

/// The program as SequenceLanes runs it. The first columns of its table are the inputs that are
/// `kept` from row to row, and its outputs overwrite them from the first on. A row's own columns
/// follow both.
Program along_rows(const LoweredNetwork& network, const Exprs& kept, const Program& program);

/// Sequences of like lengths, as many at a time as run side by side.
class SequenceBundles {
 public:
  /// Without any, all rows are one.
  SequenceBundles(std::vector<Sequence> sequences, std::size_t rows);

  /// Threads take parts. They depend on the sequences alone, so sums over them in their order have
  /// the same bits on any number of threads.
  std::size_t parts() const;

  /// A bundle's longest sequence comes first.
  void for_each(
      const std::function<void(std::size_t part, std::span<const Sequence>)>& visit) const;

 private:
  std::vector<Sequence> sequences_;
};

class SequenceLanes {
 public:
  /// The runner's program has so many columns before a row's. The last column of `rows` says
  /// whether one counts.
  SequenceLanes(const Table& rows, std::span<const Sequence> bundle,
                SharedKernel::Borrowed borrowed, std::size_t columns);

  std::size_t steps() const { return bundle_[0].length; }

  /// Runs the program on that row of each sequence. Returns how many have one.
  std::size_t take(std::size_t step);

  /// Copies the first `count` columns to `cells`, and such cells to those from `first` on.
  void save(std::size_t count, double* cells) const;
  void restore(std::size_t first, std::size_t count, const double* cells);

  Table table;
  SharedKernel::Borrowed runner;

 private:
  void load(std::size_t lane, std::size_t row, bool is_first);
  void rest(std::size_t lane);

  const Table& rows_;
  std::span<const Sequence> bundle_;
  std::size_t columns_;
  std::size_t active_ = 0;
};

}  // namespace dagnet
