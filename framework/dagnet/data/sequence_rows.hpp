// The rows of a table as sequences, for a network that remembers the row before.
#pragma once

#include <dagnet/data/csv.hpp>
#include <dagnet/data/samples.hpp>

namespace dagnet {

struct SequenceRows {
  std::vector<std::size_t> rows;  ///< Sequence by sequence, each in the order of the file.
  std::vector<Sequence> sequences;
};

/// The first columns of `read` are the `inputs`, and with groups its last is the group's number.
/// Leaving out a row would shift all later ones in time, so one that lacks an input is an error.
SequenceRows arrange_sequences(const CsvColumns& read, const std::vector<std::string>& inputs,
                               bool has_groups, TableNotes& notes);

}  // namespace dagnet
