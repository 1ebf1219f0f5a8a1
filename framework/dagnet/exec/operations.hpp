// What a program costs, counted so that every machine gets the same number.
#pragma once

#include <dagnet/exec/tape.hpp>

namespace dagnet {

/// For one sample. A sum, a product, both fused, or a comparison counts 1, a division or a square
/// root 8, and any other function 40.
double operations_of(const Program& program);

}  // namespace dagnet
