// The table of this width's loops.
#include <dagnet/exec/simd/pack.hpp>

namespace dagnet::DAGNET_SIMD {

extern const Simd loops;
const Simd loops{DAGNET_SIMD_NAME, width, interpret, absorb};

}  // namespace dagnet::DAGNET_SIMD
