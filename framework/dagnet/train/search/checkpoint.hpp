// The state of a run's searches, as bytes that a file or another process can take.
//
// The format: a first line "dagnet checkpoint, format 1", little-endian 64-bit words, and last the
// fingerprint of all that came before.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/train/optimize/start.hpp>

namespace dagnet {

struct SearchState {
  std::size_t cuts_made = 0;
  std::vector<Start> starts = {};
};

/// What a run was made from. Each changes with what it stands for.
struct Fingerprints {
  std::uint64_t spec = 0;
  std::uint64_t data = 0;

  bool operator==(const Fingerprints&) const = default;
};

struct Checkpoint {
  Fingerprints of = {};
  std::map<std::string, SearchState> searches = {};  ///< By activity, the finished ones too.
};

std::string encode(const Checkpoint& checkpoint);

/// Throws InputError, without a file name, if the bytes are damaged or of a newer format.
Checkpoint decode_checkpoint(std::string_view bytes);

}  // namespace dagnet
