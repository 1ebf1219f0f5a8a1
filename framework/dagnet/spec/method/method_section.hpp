// The `method` and `evaluate` keys of a spec.
#pragma once

#include <optional>

#include <dagnet/spec/spec.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

/// What `method` says of its step. The rest goes straight into the spec.
struct StepText {
  const Family* family = &families().front();
  std::optional<std::size_t> stages = {};
  std::optional<std::size_t> history = {};
};

Keys method_keys(StepText& step, Spec& spec);
Keys evaluate_keys(Spec& spec);

/// Whether the spec trains a method, and so must be a step of its problem.
bool is_method(const Field& root, const Spec& spec);

/// Whether the spec leaves its network to be generated.
bool is_generated(const Field& root);

/// Generates the spec's network, and writes it out in `spec.expanded`. False after a mistake.
bool expand(const Field& root, const StepText& text, Spec& spec);

/// Sets the spec's method. Its network is lowered, and has no mistakes.
void settle_method(const Field& root, const StepText& step, Spec& spec);

}  // namespace dagnet
