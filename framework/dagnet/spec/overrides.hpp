// `--set path.to.key=VALUE`.
#pragma once

#include <dagnet/yaml/diagnostics.hpp>

namespace dagnet {

/// Makes the maps on the way if they are missing, and opens a problem that is given by name. The
/// value `null` removes the key. Throws LocatedError.
void apply_override(Tree& spec, const std::string& assignment, std::vector<Diagnostic>& mistakes);

/// All of them. One that adds a parameter, or the like, which nothing names is a mistake.
void apply_overrides(Tree& spec, const std::vector<std::string>& assignments,
                     std::vector<Diagnostic>& mistakes);

/// Puts the problem's own tree in place of its path or name.
void open_problem(Tree& spec, std::vector<Diagnostic>& mistakes);

/// Makes the spec train on this file, in place of its own table or series. A plain file has a
/// header in its first line, commas, decimal points, UTF-8, and NA for a missing value.
void replace_table(Tree& spec, const std::string& path, bool is_plain);

}  // namespace dagnet
