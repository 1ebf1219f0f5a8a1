// Loads a plug-in's node types.
#pragma once

#include <dagnet/network/registry.hpp>

namespace dagnet {

/// The library stays loaded, since the registry now points into it. Throws InputError.
void load_plugin(const std::string& path, Registry& registry);

}  // namespace dagnet
