#include <mutex>

#include <dagnet/exec/shared_kernel.hpp>

namespace dagnet {

const Kernel& SharedKernel::kernel() const {
  if (!ready_.load(std::memory_order_acquire)) {
    static std::mutex building;
    const std::scoped_lock lock(building);
    if (!kernel_) {
      kernel_.emplace(build_(), backend_);
      ready_.store(true, std::memory_order_release);
    }
  }
  return *kernel_;
}

}  // namespace dagnet
