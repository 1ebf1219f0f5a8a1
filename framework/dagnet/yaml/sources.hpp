// Finds what a spec or a command line names: a file, a run folder, or something shipped.
#pragma once

#include <optional>

#include <dagnet/yaml/tree.hpp>

namespace dagnet {

Source read_source(const std::string& path);

/// Tries a path relative to `from` (or to the working folder, if that is null), and the shipped
/// names in `shipped_folder`. A folder stands for its `file_in_folder`. Throws MistakeError.
Source find_source(const std::string& reference, const Source* from,
                   const std::string& shipped_folder, const std::string& file_in_folder = {});

/// The shipped file of this name below networks/.
std::optional<Source> shipped_source(const std::string& name);

}  // namespace dagnet
