// The rows and triangles of a family, in a spec's `method` or in a method file.
#pragma once

#include <optional>

#include <dagnet/ode/families/family.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

/// Their shapes, for the keys that are used everywhere or have this use. read_layout reads them.
Keys layout_keys(const Family& family, LayoutKey::Use use);

/// The place of each entry. A triangle has the rows below the diagonal, with or without an empty
/// first, or the full square. Files what is wrong, and then gives nothing.
std::optional<Layout<Field>> read_layout(const Field& map, const Family& family,
                                         LayoutKey::Use use);

/// A triangle is written without its empty first row.
void write_layout(const Layout<std::string>& layout, Tree& map);

/// The key `family`. The target becomes null for a step that has none.
Key family_key(const Family*& target);

/// Of two families that share a name, the one whose keys the map has. It may be null.
const Family* family_of_keys(const Family* named, const Field& map);

}  // namespace dagnet
