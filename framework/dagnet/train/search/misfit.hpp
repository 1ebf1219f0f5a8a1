// The error for a checkpoint that belongs to another search.
#pragma once

#include <dagnet/base/options.hpp>

namespace dagnet {

/// Whoever goes on after a search that failed must not go on after this: the result would differ
/// from that of the run that was interrupted.
class CheckpointMisfit : public InputError {
 public:
  CheckpointMisfit()
      : InputError("the checkpoint does not fit this spec's search; train anew with " +
                   switch_option("force")) {}
};

}  // namespace dagnet
