// The table of this width's loops, and those too small for a file of their own.
#include <dagnet/exec/simd/pack.hpp>

namespace dagnet::DAGNET_SIMD {
namespace {

void add_scaled(double* y, double factor, const double* x, std::size_t count) {
  std::size_t i = 0;
  for (; i + width <= count; i += width) {
    store(y + i, load(y + i) + factor * load(x + i));
  }
  for (; i < count; ++i) {
    y[i] += factor * x[i];
  }
}

}  // namespace

extern const Simd loops;
const Simd loops{DAGNET_SIMD_NAME, width, interpret, absorb, multiply, add_scaled};

}  // namespace dagnet::DAGNET_SIMD
