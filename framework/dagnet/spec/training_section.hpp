// The keys of a spec that say what to train on, and how.
#pragma once

#include <dagnet/spec/problem/series_section.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Keys data_keys(Spec& spec, SeriesText& series);
Keys loss_keys(LossOptions& loss);
Keys train_keys(TrainOptions& train);

/// Files what is wrong with `data` as a whole, and gives intervals that are left out the problem's.
void settle_data(const Field& root, Spec& spec);

/// Files what does not go together among data, loss, method and optimiser, once they are read.
void check_training(const Field& root, const Spec& spec);

}  // namespace dagnet
