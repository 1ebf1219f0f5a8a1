#include <algorithm>
#include <set>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/blocks/block.hpp>
#include <dagnet/blocks/imports.hpp>
#include <dagnet/blocks/instance.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {
namespace {

std::vector<std::string> all_names(const Network& network) {
  return chained(names_of(network.inputs), names_of(network.constants), names_of(network.weights),
                 names_of(network.nodes));
}

class Flattening {
 public:
  Flattening(const Registry& registry, Mistakes& mistakes)
      : registry_(registry), mistakes_(mistakes) {}

  /// `base` is the path of the network's keys.
  std::optional<FlatNetwork> flatten(const Network& network, const Path& base) {
    FlatNetwork flat{network};
    flat.network.nodes.clear();
    bool is_sound = true;
    for (const Node& node : network.nodes) {
      const Path path = base / "nodes" / node.name;
      if (const Block* block = block_of(find_named(registry_.types(), node.type))) {
        is_sound = add_instance(node, *block, path, network, flat) && is_sound;
      } else {
        flat.network.nodes.push_back(node);
      }
    }
    return is_sound ? std::optional(std::move(flat)) : std::nullopt;
  }

  /// Null if it has mistakes.
  const FlatNetwork* body_of(const Block& block, const NamedNumbers& given) {
    std::string key = block.name;
    for (const auto& [name, value] : given) {
      key += fmt::format(" {}={}", name, value.scalars()[0].number());
    }
    if (!bodies_.contains(key) && !failed_.contains(block.name)) {
      trail_.push_back(block.name);
      bodies_[key] = read_body(block, given);
      trail_.pop_back();
      used.insert(block.name);
      if (!bodies_[key]) {
        failed_.insert(block.name);
      }
    }
    return bodies_[key] ? &*bodies_[key] : nullptr;
  }

  std::set<std::string> used;

 private:
  static NamedNumbers numbers_among(const std::vector<Constant>& constants) {
    NamedNumbers numbers;
    for (const Constant& constant : constants) {
      if (constant.values.size() == 1) {
        numbers.emplace(constant.name, constant.values[0]);
      }
    }
    return numbers;
  }

  bool add_instance(const Node& node, const Block& block, const Path& path, const Network& around,
                    FlatNetwork& flat) {
    if (const auto first = std::ranges::find(trail_, block.name); first != trail_.end()) {
      mistakes_.add(path / "type",
                    fmt::format("the blocks form a cycle: {} -> {}",
                                join({first, trail_.end()}, " -> "), block.name),
                    "a block cannot use itself; for a number of copies in a row, use 'repeat'");
      return false;
    }
    if (trail_.size() == limits::block_depth) {
      mistakes_.add(path / "type",
                    fmt::format("the blocks pass the limit of {} levels", limits::block_depth),
                    "nest them less deeply");
      return false;
    }
    const std::optional<Instance> instance =
        read_instance(node, registry_, path, numbers_among(around.constants), mistakes_);
    const std::size_t before = mistakes_.errors.size();
    const FlatNetwork* body = instance ? body_of(block, instance->constants) : nullptr;
    for (Mistake& mistake : std::span(mistakes_.errors).subspan(before)) {
      mistake.instances.push_back(path);
    }
    return body != nullptr && mistakes_.attempt(path, [&] {
      write_instance(*instance, *body, around, registry_, flat);
    });
  }

  std::optional<FlatNetwork> read_body(const Block& block, const NamedNumbers& given) {
    const std::size_t before = mistakes_.errors.size();
    Mistakes heard_below;
    const NamedNumbers numbers = block_constants(block, given, heard_below);
    const Field field(&block.definition, block.path(), mistakes_, &numbers);
    Network body;
    std::string description;
    read_keys(field, block_keys(body, description));
    std::erase_if(body.constants, [](const Constant& constant) { return constant.values.empty(); });
    for (Constant& constant : body.constants) {
      if (given.contains(constant.name)) {
        constant.values = {given.at(constant.name).scalars()[0].number()};
      }
    }
    if (std::ranges::any_of(body.inputs, [](const Input& input) { return input.length > 1; })) {
      mistakes_.warn(field["inputs"].path(),
                     "a block takes inputs of any length, so these lengths are not checked",
                     "list just the names, like [x, y]");
    }
    std::optional<FlatNetwork> flat =
        mistakes_.errors.size() == before ? flatten(body, block.path()) : std::nullopt;
    if (flat) {
      check_names(body, field, all_names(flat->network));
      note_origins(body, block.path(), *flat);
    }
    return mistakes_.errors.size() == before ? std::move(flat) : std::nullopt;
  }

  /// A block sees no name from outside. `known` has those that its instances made too.
  void check_names(const Network& body, const Field& field, const std::vector<std::string>& known) {
    std::set<std::string> seen;
    for (const auto& [key, names] : {std::pair{"inputs", names_of(body.inputs)},
                                     {"constants", names_of(body.constants)},
                                     {"weights", names_of(body.weights)},
                                     {"nodes", names_of(body.nodes)}}) {
      for (const std::string& name : names) {
        if (!is_dotted_name(name) || !seen.insert(name).second) {
          field[key][name].refuse_key(
              fmt::format("{} {}", quote(name),
                          is_dotted_name(name) ? "is already taken" : "cannot be a name"),
              "use letters, digits and '_', and each name once in a block");
        }
      }
    }
    seen.insert(known.begin(), known.end());
    const auto require = [&](const std::string& name, const Path& path, std::size_t offset) {
      if (!seen.contains(name)) {
        mistakes_.errors.push_back({path, fmt::format("unknown name {}", quote(name)),
                                    suggest(name, all_names(body)) +
                                        " A block sees only its own names; pass others as inputs",
                                    offset});
      }
    };
    for (const Node& node : body.nodes) {
      const Path path = field.path() / "nodes" / node.name;
      for (const NameUse& use : parse_node(node, registry_, path, mistakes_).references) {
        require(use.name, chained(path, use.path), use.offset);
      }
    }
    for (std::size_t i = 0; i < body.outputs.size(); ++i) {
      require(body.outputs[i], field.path() / "outputs" / i, 0);
    }
    if (body.outputs.empty()) {
      field["outputs"].refuse("the block has no outputs", "list their nodes, like 'outputs: [y]'");
    }
  }

  static void note_origins(const Network& body, const Path& base, FlatNetwork& flat) {
    const auto note = [&](const char* key, const std::string& name, std::optional<Node> written) {
      flat.origins.emplace(
          name, std::make_shared<Origin>(Origin{base / key / name, {}, std::move(written)}));
    };
    std::ranges::for_each(body.constants,
                          [&](const auto& own) { note("constants", own.name, {}); });
    std::ranges::for_each(body.weights, [&](const auto& own) { note("weights", own.name, {}); });
    std::ranges::for_each(body.nodes, [&](const Node& own) { note("nodes", own.name, own); });
  }

  const Registry& registry_;
  Mistakes& mistakes_;
  std::vector<std::string> trail_;                            ///< The blocks that are being read.
  std::map<std::string, std::optional<FlatNetwork>> bodies_;  ///< By name and constants.
  std::set<std::string> failed_;
};

/// The text of an edge or an option, or nothing.
std::string text_below(const Node& node, const Path& path) {
  if (path.size() == 2 && path[0] == "inputs") {
    return node.inputs.at(std::stoul(path[1]));
  }
  const auto option = path.size() == 1 ? node.options.find(path[0]) : node.options.end();
  const auto* text =
      option != node.options.end() ? std::get_if<std::string>(&option->second) : nullptr;
  return text != nullptr ? *text : "";
}

/// Renaming keeps the terms of a formula and their order.
std::size_t offset_before_renaming(const std::string& renamed, const std::string& written,
                                   std::size_t offset) {
  std::size_t found = 0;
  Mistakes().attempt({}, [&] {
    const std::vector<Term> now = parse_formula(renamed).terms;
    const std::vector<Term> before = parse_formula(written).terms;
    const auto place =
        static_cast<std::size_t>(std::ranges::find(now, offset, &Term::offset) - now.begin());
    found = place < std::min(now.size(), before.size()) ? before[place].offset : 0;
  });
  return found;
}

void trace_one(Mistake& mistake, const Network& network, const Origins& origins) {
  Path& path = mistake.path;
  const bool is_of_network =
      path.size() >= 2 && (path[0] == "nodes" || path[0] == "weights" || path[0] == "constants");
  if (!is_of_network || !origins.contains(path[1])) {
    return;
  }
  const Origin& origin = *origins.at(path[1]);
  const Path below(path.begin() + 2, path.end());
  const Node* node = find_named(network.nodes, path[1]);
  mistake.offset = node != nullptr && origin.written
                       ? offset_before_renaming(text_below(*node, below),
                                                text_below(*origin.written, below), mistake.offset)
                       : 0;
  const bool is_whole = path[0] != "nodes" || (origin.written && !origin.written->type.empty());
  path = is_whole ? chained(origin.path, below) : origin.path;
  mistake.instances = origin.instances;
  if (!origin.instances.empty() && mistake.message.starts_with("the lengths do not agree")) {
    mistake.hint +=
        ". If constants of the block give its sizes, set them in the instance. If an input must be "
        "a vector, give it a constant such as 'zeros: [0, 0]'";
  }
}

void suggest_import(Mistake& mistake) {
  constexpr std::string_view opening = "unknown node type '";
  if (mistake.message.starts_with(opening)) {
    const std::string type =
        mistake.message.substr(opening.size(), mistake.message.size() - opening.size() - 1);
    if (const std::string file = shipped_file_with(type); !file.empty()) {
      mistake.hint = fmt::format("it is a shipped block; add 'import: [{}]'", file);
    }
  }
}

}  // namespace

void trace_back(Mistakes& mistakes, const Network& flat, const Origins& origins) {
  constexpr std::size_t most_shown = 101;
  for (std::vector<Mistake>* all : {&mistakes.errors, &mistakes.warnings}) {
    for (Mistake& mistake : std::span(*all).first(std::min(all->size(), most_shown))) {
      trace_one(mistake, flat, origins);
      suggest_import(mistake);
    }
  }
}

std::optional<FlatNetwork> flatten(const Network& network, const Registry& registry,
                                   Mistakes& mistakes) {
  Flattening flattening(registry, mistakes);
  std::optional<FlatNetwork> flat = flattening.flatten(network, {});
  for (const NodeType& type : registry.types()) {
    if (const Block* block = block_of(&type);
        block != nullptr && !flattening.used.contains(type.name)) {
      flattening.body_of(*block, {});
    }
  }
  return flat;
}

}  // namespace dagnet
