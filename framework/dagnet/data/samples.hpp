// Data to fit: for each sample, the network's inputs and the outputs wanted of it.
#pragma once

#include <memory>
#include <string>

#include <dagnet/exec/table.hpp>

namespace dagnet {

struct SampleFile {
  std::string path;
  std::vector<std::size_t> lines;  ///< Of each of its rows.
};

/// Samples that follow each other, for a network that remembers the row before.
struct Sequence {
  std::size_t first;
  std::size_t length;
};

/// The columns are the inputs, the targets, perhaps 1 / sigma for each target, perhaps for each
/// whether it is censored, and a last one that is 1 for a sample that counts. It is 0 for the
/// copies that fill the last group, and for a row of a sequence that has no target.
struct Samples {
  Samples() = default;
  Samples(std::size_t count, std::size_t input_size, std::size_t target_size,
          bool with_sigma = false, bool with_censored = false);

  /// Call once the inputs and targets are set.
  void seal();

  /// Some of the samples, in the order given. They do not know their rows.
  Samples select(std::span<const std::size_t> chosen) const;

  /// Some of the sequences, whole. They know their rows.
  Samples select_sequences(std::span<const std::size_t> chosen) const;

  /// The network passes through that sample, but its error does not count.
  void leave_out(std::size_t sample);
  bool counts(std::size_t sample) const { return table(sample, table.columns() - 1) != 0; }

  std::size_t size() const { return table.samples(); }
  std::size_t counted() const { return size() - left_out; }
  std::vector<double> inputs_of(std::size_t sample) const;
  double sigma_of(std::size_t sample, std::size_t target) const {
    return has_sigma ? 1 / table(sample, inputs + targets + target) : 1;
  }
  std::size_t censored_column(std::size_t target) const {
    return inputs + (has_sigma ? 2 : 1) * targets + target;
  }

  /// "row 3 (data.csv:4)", or without a file, "sample 2", counted from 0.
  std::string name_of(std::size_t sample) const;

  std::size_t inputs = 0;
  std::size_t targets = 0;
  bool has_sigma = false;
  bool has_censored = false;
  Table table;
  std::size_t left_out = 0;
  std::vector<Sequence> sequences;         ///< None if the samples do not depend on each other.
  bool are_drawn = false;                  ///< They are no measurements.
  std::shared_ptr<const SampleFile> file;  ///< Null unless they were read from one.
  std::vector<std::size_t> rows;           ///< In that file, from 0.
};

}  // namespace dagnet
