#include <dagnet/nodes/builtin.hpp>

#include "groups.hpp"

namespace dagnet {

void register_builtin_nodes(Registry& registry) {
  register_general_nodes(registry);
  register_integrator_nodes(registry);
  register_activations(registry);
}

}  // namespace dagnet
