// A JSON Schema of the spec, from the keys that the reader checks against.
#pragma once

#include <string>

#include <dagnet/network/registry.hpp>

namespace dagnet {

std::string spec_schema(const Registry& registry);

}  // namespace dagnet
