#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/network/registry.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {
namespace {

template <class Entry>
void check_entry(const char* kind, const Entry& entry, bool has_function,
                 const std::vector<Entry>& present) {
  const char* fault = nullptr;
  if (!is_name(entry.name)) {
    fault = "a name is letters, digits and '_', and begins with no digit";
  } else if (find_named(present, entry.name) != nullptr) {
    fault = "the name is already taken; choose another";
  } else if (!has_function) {
    fault = "it has no function; give it one";
  }
  if (fault != nullptr) {
    throw InputError(fmt::format("cannot add the {} {}: {}", kind, quote(entry.name), fault));
  }
}

}  // namespace

void Registry::add(NodeType type) {
  // Plug-ins that are older than these two types may have their names.
  std::erase_if(types_, [&](const NodeType& own) {
    return own.name == type.name && (is_derivative(&own) || is_previous(&own));
  });
  check_entry("node type", type, static_cast<bool>(type.net_input), types_);
  for (const Option& option : type.options) {
    if (option.name == "type" || option.name == "inputs" || option.name == "activation" ||
        find_named(type.options, option.name) != &option) {
      throw InputError(
          fmt::format("cannot add the node type {}: the key {} is already taken; rename the option",
                      quote(type.name), quote(option.name)));
    }
  }
  types_.push_back(std::move(type));
}

void Registry::add_activation(Activation activation) {
  check_entry("activation", activation, static_cast<bool>(activation.apply), activations_);
  activations_.push_back(std::move(activation));
}

}  // namespace dagnet
