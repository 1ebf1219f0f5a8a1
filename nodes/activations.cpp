// Activations. None overflows at any net input: exp only ever sees arguments up to 0.
#include "groups.hpp"

namespace dagnet {

void register_activations(Registry& registry) {
  registry.add_activation({"identity", "x", [](const Value& x) { return x; }});
  registry.add_activation({"tanh", "tanh(x)", [](const Value& x) { return tanh(x); }});
  registry.add_activation({"sigmoid", "1 / (1 + exp(-x))",
                           [](const Value& x) { return exp(min(x, 0)) / (1 + exp(-abs(x))); }});
  registry.add_activation({"relu", "max(x, 0)", [](const Value& x) { return max(x, 0); }});
  registry.add_activation({"softplus", "log(1 + exp(x))",
                           [](const Value& x) { return max(x, 0) + log1p(exp(-abs(x))); }});
  registry.add_activation({"softmax", "exp(x) / sum(exp(x))", [](const Value& x) {
                             const Value scaled = exp(x - max(x));
                             return scaled / sum(scaled);
                           }});
}

}  // namespace dagnet
