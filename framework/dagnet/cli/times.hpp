// The times of --at.
#pragma once

#include <string>

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

/// Constant formulas and grids A:B:STEP, with commas between. A grid has both of its ends. Throws
/// InputError.
Vector times_of(const std::string& text);

}  // namespace dagnet
