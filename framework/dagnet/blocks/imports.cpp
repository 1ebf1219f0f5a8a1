#include <algorithm>
#include <set>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/shipped.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/blocks/block.hpp>
#include <dagnet/blocks/imports.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

/// A file of one's own goes before a shipped one.
Source find_import(const std::string& reference, const Source* from) {
  const std::string path = from != nullptr ? beside(from->origin, reference) : reference;
  if ((from == nullptr || !from->is_shipped) && path_exists(path) && !is_folder(path)) {
    return read_source(path);
  }
  for (const std::string& name : {reference, "blocks/" + reference}) {
    if (auto shipped = shipped_source(name.ends_with(".yaml") ? name : name + ".yaml")) {
      return std::move(*shipped);
    }
  }
  throw MistakeError({.message = fmt::format(
                          "there is no file '{}', and no shipped one of that name", one_line(path)),
                      .hint = suggest(stem_of(reference), shipped_names("blocks/")) +
                              " 'dagnet list nodes' shows the shipped blocks"});
}

std::string identity_of(const Source& source) {
  return source.is_shipped || source.origin.empty() ? source.name : absolute_path(source.origin);
}

class Importer {
 public:
  explicit Importer(std::vector<Diagnostic>& mistakes) : mistakes_(mistakes) {}

  void follow(const Tree& file) {
    Mistakes found;
    trail_.push_back(file.where.source ? *file.where.source : Source());
    for (const Field& item : Field(&file, {}, found)["import"].items()) {
      if (const auto reference = item.text()) {
        found.attempt(item.path(), [&] { take(open(*reference, item.tree().where.source.get())); });
      }
    }
    trail_.pop_back();
    append(mistakes_, mapped(found.errors, [&](const Mistake& own) { return locate(file, own); }));
  }

  void add_blocks_of(const Tree& file) {
    for (const Tree& block : file.find("blocks")->children) {
      const Tree* other = blocks.find(block.key);
      if (other == nullptr) {
        blocks.children.push_back(block);
        continue;
      }
      mistakes_.push_back({block.key_where,
                           fmt::format("the block {} is defined twice", quote(block.key)),
                           "rename one, or import only one",
                           {{other->key_where, "it is also defined here", ""}}});
    }
  }

  Tree blocks{Tree::Kind::map};

 private:
  [[noreturn]] static void refuse_import(std::string message, std::string hint) {
    throw MistakeError(Mistake{.message = std::move(message), .hint = std::move(hint)});
  }

  static Source open(const std::string& reference, const Source* from) {
    try {
      return find_import(reference, from);
    } catch (const MistakeError&) {
      throw;
    } catch (const InputError& error) {
      refuse_import(error.what(), "name a YAML file");
    }
  }

  void take(Source source) {
    const std::string identity = identity_of(source);
    if (const auto first = std::ranges::find(trail_, identity, identity_of);
        first != trail_.end()) {
      refuse_import(
          fmt::format("the imports form a cycle: {} -> {}",
                      join(names_of(std::span(first, trail_.end())), " -> "), source.name),
          "move the blocks that both need into a third file");
    }
    if (trail_.size() > limits::block_depth) {
      refuse_import(fmt::format("the imports pass the limit of {} levels", limits::block_depth),
                    "import the last files directly");
    }
    if (!taken_.insert(identity).second) {
      return;
    }
    const std::string name = source.name;
    const Tree file = parse_yaml(std::move(source), mistakes_);
    const Tree* own = file.is_map() ? file.find("blocks") : nullptr;
    if (own != nullptr ? !own->is_map() : !file.is_map() || file.find("import") == nullptr) {
      refuse_import(fmt::format("'{}' has no blocks", one_line(name)),
                    "they stand in a map under the key 'blocks'");
    }
    Mistakes unheard;
    Field(&file, {}, unheard).check_format();
    follow(file);
    if (own != nullptr) {
      add_blocks_of(file);
    }
  }

  std::vector<Diagnostic>& mistakes_;
  std::vector<Source> trail_;
  std::set<std::string> taken_;
};

Tree shipped_tree(const std::string& file) {
  std::vector<Diagnostic> none;
  return parse_yaml(shipped_source("blocks/" + file + ".yaml").value(), none);
}

}  // namespace

void open_imports(Tree& file, std::vector<Diagnostic>& mistakes) {
  const Tree* own = file.find("blocks");
  if (file.find("import") == nullptr || (own != nullptr && !own->is_map())) {
    return;
  }
  Importer importer(mistakes);
  importer.follow(file);
  if (own != nullptr) {
    importer.add_blocks_of(file);
    file.erase("blocks");
  }
  Tree& place = *file.find("import");
  place.key = "blocks";
  place.kind = Tree::Kind::map;
  place.text.clear();
  place.children = std::move(importer.blocks.children);
}

Registry with_shipped_blocks(Registry registry, const std::string& file) {
  const Tree tree = shipped_tree(file);
  Mistakes none;
  add_blocks(Field(&tree, {}, none)["blocks"], registry);
  return registry;
}

std::string shipped_file_with(const std::string& block) {
  for (const std::string& file : shipped_names("blocks/")) {
    if (shipped_tree(file).find("blocks")->find(block) != nullptr) {
      return file;
    }
  }
  return {};
}

}  // namespace dagnet
