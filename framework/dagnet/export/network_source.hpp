// A trained network as source text that needs nothing of dagnet.
#pragma once

#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/lowered.hpp>

namespace dagnet {

struct TrainedNetwork {
  const LoweredNetwork& network;
  Vector weights;
  std::string name;  ///< Users' text, as is the description.
  std::string description;
  std::string identifier;
  bool with_jacobian = false;  ///< Of the outputs by the inputs.
};

/// Whether a function of this name would clash with a language or its library of mathematics.
bool is_reserved_word(const std::string& name);

// These throw InputError for a node that has no source text.
std::string network_in_c(const TrainedNetwork& trained);
std::string network_in_numpy(const TrainedNetwork& trained);

}  // namespace dagnet
