// `target`: the digits that a problem is to be solved to, in place of a method.
#pragma once

#include <dagnet/spec/spec.hpp>

namespace dagnet {

Keys target_keys(Target& target);

/// Files what does not go with a target.
void check_target(const Field& root, Spec& spec);

}  // namespace dagnet
