// The blocks of other files.
#pragma once

#include <dagnet/network/registry.hpp>
#include <dagnet/yaml/diagnostics.hpp>

namespace dagnet {

/// Replaces a file's `import` by the blocks that it brings, which then stand under `blocks` and
/// still know their own files. So a run folder keeps them.
void open_imports(Tree& file, std::vector<Diagnostic>& mistakes);

/// With the blocks of a shipped file, such as "dense".
Registry with_shipped_blocks(Registry registry, const std::string& file);

/// The shipped file that has a block of this name, or nothing.
std::string shipped_file_with(const std::string& block);

}  // namespace dagnet
