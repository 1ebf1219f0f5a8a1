// The files of networks/, compiled into the library so that it finds them from any folder.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace dagnet {

struct ShippedFile {
  std::string_view name;  ///< The path below networks/, such as "methods/rk4.yaml".
  std::string_view text;
};

/// Sorted by name. Defined in a source file that the build generates.
std::span<const ShippedFile> shipped_files();

/// The stems of the YAML files directly in `folder`, which is "", "blocks/", "methods/" or
/// "problems/".
std::vector<std::string> shipped_names(std::string_view folder);

}  // namespace dagnet
