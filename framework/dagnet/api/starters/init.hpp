// A spec to start from.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace dagnet::api {

/// Writes a shipped spec, or one for the CSV file `name`, into the working folder; by default one
/// for an equation of one's own. Returns the files' names, the spec's first.
std::vector<std::string> init(const std::optional<std::string>& name = {}, bool as_series = false);

}  // namespace dagnet::api
