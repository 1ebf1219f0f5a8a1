// The keys that name a distribution, for a problem's parameters and for drawn rows.
#pragma once

#include <dagnet/base/distribution.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Keys distribution_keys(std::optional<Distribution>& target);

}  // namespace dagnet
