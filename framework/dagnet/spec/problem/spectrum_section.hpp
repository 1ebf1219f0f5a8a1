// The key `data.spectrum`, and what it asks of the rest of a spec.
#pragma once

#include <dagnet/spec/spec.hpp>

namespace dagnet {

Holds spectrum_into(std::optional<SpectrumData>& target);

/// Files what does not go with a spectrum. The spec has its method.
void check_spectrum(const Field& root, const Spec& spec);

}  // namespace dagnet
