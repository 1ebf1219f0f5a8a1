// The `method` and `evaluate` keys of a spec.
#pragma once

#include <dagnet/spec/spec.hpp>
#include <dagnet/yaml/field.hpp>

namespace dagnet {

/// Whether the spec leaves its network to be generated.
bool is_generated(const Field& root);

/// The spec with the network of `method.stages` written out, or nothing after a mistake.
std::optional<Tree> expand(const Field& root, const Problem* problem);

/// Sets the spec's method and its long-run test. The network and the data are read before.
void read_method_sections(const Field& root, Spec& spec);

}  // namespace dagnet
