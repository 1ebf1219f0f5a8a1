// `data.sample` and `loss.residuals`: rows and a loss that are given by formulas.
#pragma once

#include <dagnet/spec/spec.hpp>

namespace dagnet {

/// It is read by settle_rows(), since its formulas need the network.
Key sample_key();

/// Gives the lowered network its residuals, and the spec its sample.
void settle_rows(const Field& root, Spec& spec);

}  // namespace dagnet
