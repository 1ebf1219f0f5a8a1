#include <algorithm>
#include <array>
#include <cctype>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {

namespace {

/// Whether some value in the tree has the name as a word. The name's own entry does not count.
bool is_named_in(const Tree& tree, const std::string& name, const Tree* own) {
  const auto is_of_name = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_';
  };
  const std::string text = " " + tree.text + " ";
  for (std::size_t at = text.find(name); at != std::string::npos; at = text.find(name, at + 1)) {
    if (!is_of_name(text[at - 1]) && !is_of_name(text[at + name.size()])) {
      return true;
    }
  }
  return std::ranges::any_of(tree.children, [&](const Tree& child) {
    return &child != own && child.key != "description" && is_named_in(child, name, own);
  });
}

/// The name of an instance's weight has dots of its own, as in `weights.y.a.bounds`.
std::vector<std::string> keys_in(const std::string& path, const Tree& spec) {
  constexpr std::array<std::string_view, 8> of_weight{"start", "uniform", "shape", "bounds",
                                                      "scale", "prior",   "fixed", "per_group"};
  std::vector<std::string> keys = split(path, '.');
  const Tree* nodes = spec.find("nodes");
  if (keys.size() > 2 && keys[0] == "weights" && nodes != nullptr && nodes->is_map() &&
      nodes->find(keys[1]) != nullptr) {
    do {
      keys[1] += "." + keys[2];
      keys.erase(keys.begin() + 2);
    } while (keys.size() > 2 && is_name(keys[2]) && std::ranges::count(of_weight, keys[2]) == 0);
  }
  return keys;
}

/// `before` is the section as it was without the overrides.
void refuse_unused_entries(const Tree& spec, const Tree& section, const Tree* before,
                           std::vector<Diagnostic>& mistakes) {
  for (const char* key : {"parameters", "constants", "let"}) {
    const Tree* entries = section.find(key);
    const Tree* earlier = before != nullptr ? before->find(key) : nullptr;
    if (entries == nullptr || !entries->is_map()) {
      continue;
    }
    for (const Tree& entry : entries->children) {
      if (!is_name(entry.key) || (earlier != nullptr && earlier->find(entry.key) != nullptr) ||
          is_named_in(spec, entry.key, &entry)) {
        continue;
      }
      mistakes.push_back(
          {entry.key_where,
           fmt::format("{} is not among the {}, and no formula names it", quote(entry.key),
                       key == std::string("let") ? "names of 'let'" : key),
           suggest(entry.key, earlier != nullptr
                                  ? mapped(earlier->children, std::mem_fn(&Tree::key))
                                  : std::vector<std::string>())});
    }
  }
}

}  // namespace

void open_problem(Tree& spec, std::vector<Diagnostic>& mistakes) {
  const Tree* problem = spec.find("problem");
  if (problem == nullptr || !problem->is_text()) {
    return;
  }
  Mistakes missing;
  if (!missing.attempt({"problem"}, [&] {
        spec.set("problem", problem_tree(problem->text, problem->where.source.get(), mistakes));
      })) {
    throw LocatedError(spec, missing.errors, mistakes);
  }
}

void apply_override(Tree& spec, const std::string& assignment, std::vector<Diagnostic>& mistakes) {
  const auto source =
      std::make_shared<const Source>(Source{option_name("set"), decode_text(assignment)});
  const std::size_t equals = source->text.find('=');
  const std::vector<std::string> keys = keys_in(source->text.substr(0, equals), spec);
  if (equals == std::string::npos || std::ranges::count(keys, "") > 0 ||
      trim(source->text.substr(equals + 1)).empty() || keys.size() > limits::yaml_depth) {
    throw LocatedError({source, 0}, "this is no assignment",
                       "write it like " + set_option("train.seed", "2"));
  }
  Tree value = parse_yaml(*source, mistakes, equals + 1);
  if (keys.size() > 1 && keys[0] == "problem") {
    open_problem(spec, mistakes);
  }
  Tree* node = &spec;
  Location where{source, 0};
  for (std::size_t i = 0; i < keys.size(); where.offset += keys[i++].size() + 1) {
    const bool is_start =
        i == 2 && keys[0] == "weights" && !node->is_map() && !parse_number(keys[i]);
    if (is_start) {  // `weights.k.bounds=...` keeps the start of a weight that is written `k: 1`.
      Tree start = *node;
      *node = {.kind = Tree::Kind::map,
               .where = start.where,
               .key = start.key,
               .key_where = start.key_where};
      if (start.kind != Tree::Kind::empty) {
        node->add("start", std::move(start));
      }
    }
    if (node->is_text() || (node->is_list() && node->find(keys[i]) == nullptr)) {
      throw LocatedError(where, fmt::format("there is no {} to set here", quote(keys[i])),
                         node->is_list() ? "the value before it is a list; count its entries from 0"
                                         : "the value before it is no map; set it as a whole");
    }
    if (i + 1 == keys.size() && value.kind == Tree::Kind::empty) {
      node->erase(keys[i]);
    } else if (i + 1 == keys.size()) {
      node->set(keys[i], value).key_where = where;
    } else if (Tree* child = node->find(keys[i])) {
      node = child;
    } else if (value.kind == Tree::Kind::empty) {
      return;  // There is nothing to remove.
    } else {
      node = &node->add(keys[i], {.where = where, .key_where = where});
    }
  }
}

void apply_overrides(Tree& spec, const std::vector<std::string>& assignments,
                     std::vector<Diagnostic>& mistakes) {
  if (assignments.empty()) {
    return;
  }
  Tree before = spec;
  for (const std::string& assignment : assignments) {
    // What takes the place of a whole problem has its own names.
    const bool replaces = assignment.starts_with("problem=");
    if (assignment.starts_with("problem.")) {
      std::vector<Diagnostic> repeated;
      open_problem(before, repeated);
    }
    apply_override(spec, assignment, mistakes);
    if (const Tree* problem = replaces ? spec.find("problem") : nullptr) {
      before.set("problem", *problem);
    }
  }
  refuse_unused_entries(spec, spec, &before, mistakes);
  if (const Tree* problem = spec.find("problem")) {
    refuse_unused_entries(spec, *problem, before.find("problem"), mistakes);
  }
}

void replace_table(Tree& spec, const std::string& path, bool is_plain) {
  const Location where{std::make_shared<const Source>(Source{"data", path})};
  const auto put = [&](Tree& map, const char* key, Tree value) -> Tree& {
    value.where = where;
    Tree& entry = map.set(key, std::move(value));
    entry.key_where = where;
    return entry;
  };
  const auto section_of = [&](Tree& map, const char* key) -> Tree& {
    Tree* own = map.find(key);
    return own != nullptr && own->is_map() ? *own : put(map, key, {Tree::Kind::map});
  };
  if (!spec.is_map()) {
    return;
  }
  Tree& data = section_of(spec, "data");
  const bool is_series =
      data.find("series") != nullptr || (spec.find("problem") != nullptr && data.children.empty());
  Tree& section = is_series ? section_of(data, "series") : data;
  put(section, "csv", Tree::string(path));
  section.erase("rows");
  if (!is_plain) {
    return;
  }
  for (const auto& [key, value] :
       {std::pair{"delimiter", ","}, {"decimal", "."}, {"header_line", "1"}}) {
    put(section, key, Tree::of(value));
  }
  section.erase("encoding");
  section.erase("row_names");
  if (Tree* missing = section.find("missing")) {
    Tree cell = Tree::of("NA");
    cell.where = where;
    if (missing->is_text()) {
      missing = &put(section, "missing", {.kind = Tree::Kind::list, .children = {*missing}});
    }
    if (missing->is_list() && !missing->children.empty()) {
      missing->children.push_back(cell);
    }
  }
}

}  // namespace dagnet
