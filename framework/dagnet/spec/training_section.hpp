// The keys of a spec that say what to train on, and how.
#pragma once

#include <dagnet/spec/spec.hpp>
#include <dagnet/yaml/field.hpp>

namespace dagnet {

/// `loss`, `constraints` and `train`.
TrainOptions read_train_options(const Field& root);

/// Sets the spec's csv, steps or rollouts. The problem is read before.
void read_data(const Field& root, Spec& spec);

/// Files what does not go together among data, loss, method and optimiser, once they are read.
void check_training(const Field& root, const Spec& spec);

/// An interval within which the problem's solution is known. By default the problem's own.
Range read_interval_of(const Field& field, const Spec& spec);

}  // namespace dagnet
