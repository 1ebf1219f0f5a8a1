#include <dagnet/exec/backend.hpp>
#include <dagnet/exec/native.hpp>

namespace dagnet {

namespace simd2 {
extern const Simd loops;
}
namespace simd4 {
extern const Simd loops;
}
namespace simd8 {
extern const Simd loops;
}

const std::vector<const Simd*>& available_simd() {
  static const std::vector<const Simd*> available = [] {
    std::vector<const Simd*> found{&simd2::loops};
#ifdef DAGNET_X86_64
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      found.push_back(&simd4::loops);
      if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
        found.push_back(&simd8::loops);
      }
    }
#endif
    return found;
  }();
  return available;
}

bool can_compile_for(const Simd& simd) {
  return simd.width >= 4 && native_code_can_run();
}

std::vector<Backend> available_backends() {
  std::vector<Backend> backends;
  for (const Simd* simd : available_simd()) {
    backends.push_back({simd, false});
    if (can_compile_for(*simd)) {
      backends.push_back({simd, true});
    }
  }
  return backends;
}

std::string name_of(const Backend& backend) {
  return std::string(backend.native ? "native, " : "interpreter, ") + backend.simd->name;
}

}  // namespace dagnet
