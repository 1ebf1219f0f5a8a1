// Between YAML text and a Tree. The only user of yaml-cpp, of which it takes the parser and the
// emitter: every conversion of text is dagnet's own.
#pragma once

#include <dagnet/yaml/diagnostics.hpp>

namespace dagnet {

/// Expands aliases and `<<`. Throws LocatedError if there is no tree to be had; mistakes that leave
/// one, such as a repeated key, are added to `mistakes`. The document begins at the byte `from`.
Tree parse_yaml(Source source, std::vector<Diagnostic>& mistakes, std::size_t from = 0);

std::string write_yaml(const Tree& tree);

}  // namespace dagnet
