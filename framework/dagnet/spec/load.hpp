// Specs, for programs.
//
//     Model model(load_network("decay_fit.yaml", registry), registry);
//     model.set_weights(train_spec("decay_fit.yaml", registry).weights);
//
// A mistake throws InputError, whose message has the file, the line and what to do.
#pragma once

#include <string>
#include <vector>

#include <dagnet/train/model.hpp>

namespace dagnet {

/// The network of a spec. One with `rhs` nodes needs its problem, so only train_spec can run it.
Network load_network(const std::string& path, const Registry& registry);

/// Trains a spec on its own data, as `dagnet train` does, but writes no files. Each override is as
/// after `--set`: "train.seed=2".
Summary train_spec(const std::string& path, const Registry& registry,
                   const std::vector<std::string>& overrides = {}, const Observer& observer = {});

}  // namespace dagnet
