#include <algorithm>
#include <memory>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/blocks/block.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/yaml/network_keys.hpp>

namespace dagnet {
namespace {

/// A NodeType has no room for a block but in its function. Instances are written out before
/// lowering, so this is called only for one that stands where that is not done.
struct BlockFunction {
  std::shared_ptr<const Block> block;

  Value operator()(const NodeInputs& /*in*/) const {
    throw MistakeError(Mistake{{"type"},
                               "a block cannot stand among a problem's own nodes",
                               "move the node to the spec's 'nodes'"});
  }
};

std::vector<Option> instance_options(const Block& block) {
  using enum Option::Kind;
  std::vector<Option> options{
      {"repeat", "so many instances in a row", formula, "1"},
      {"carry", "{input: output}, for what each of them takes from the one before", text, ""},
      {"weights", "shared, or each for a value in each of them", text, "shared"}};
  Mistakes unheard;
  for (const auto& [name, value] : block_constants(block, {}, unheard)) {
    if (find_named(options, name) == nullptr && name != "type" && name != "inputs" &&
        name != "activation") {
      options.push_back(
          {name, "a constant of the block", formula, exact_text(value.scalars()[0].number())});
    }
  }
  return options;
}

void add_block(const Field& field, Registry& registry) {
  const auto block = std::make_shared<const Block>(Block{field.key(), field.tree()});
  const Field inputs = field["inputs"];
  const Field description = field["description"];
  try {
    registry.add({
        .name = block->name,
        .summary = description.is_text() ? std::string(trim(description.tree().text))
                                         : "the block " + block->name,
        .arity = exactly(inputs.is_text() ? 1 : (inputs ? inputs.tree().children.size() : 0)),
        .options = instance_options(*block),
        .net_input = BlockFunction{block},
    });
  } catch (const InputError&) {
    field.refuse_key(
        fmt::format("{} {}", quote(block->name),
                    is_name(block->name) ? "is a node type already" : "cannot be a name"),
        "choose another, of letters, digits and '_'");
  }
}

Keys unused_block_keys(std::pair<Network, std::string>& unused) {
  return block_keys(unused.first, unused.second);
}

}  // namespace

const Block* block_of(const NodeType* type) {
  const auto* function = type != nullptr ? type->net_input.target<BlockFunction>() : nullptr;
  return function != nullptr ? function->block.get() : nullptr;
}

Keys block_keys(Network& body, std::string& description) {
  Keys keys = network_keys(body);
  find_named(keys, "nodes")->required = true;
  find_named(keys, "outputs")->required = true;
  return chained(Keys{{"description", "What 'list nodes' says of it.", holds::prose(description)}},
                 keys);
}

NamedNumbers block_constants(const Block& block, NamedNumbers given, Mistakes& mistakes) {
  const Field constants = Field(&block.definition, block.path(), mistakes, &given)["constants"];
  for (const Field& entry : constants.is_map() ? constants.entries() : std::vector<Field>()) {
    if (entry.is_text() && !given.contains(entry.key())) {
      given.emplace(entry.key(), entry.number().value_or(1));
    }
  }
  return given;
}

void add_blocks(const Field& blocks, Registry& registry) {
  for (const Field& entry : blocks.entries()) {
    add_block(entry, registry);
  }
}

Keys library_keys(Registry& registry) {
  using namespace holds;
  return {{"import", "Files, or names of shipped ones, whose blocks this one may use.",
           list_of(text())},
          {"blocks", "Node types, each written as a network.",
           map_of(section_for(unused_block_keys)).read_by([&registry](const Field& field) {
             add_blocks(field, registry);
           })}};
}

}  // namespace dagnet
