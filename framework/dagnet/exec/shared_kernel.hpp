// A kernel that is compiled when it is first needed, and lends runners to any thread.
#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include <dagnet/base/parallel.hpp>
#include <dagnet/exec/kernel.hpp>

namespace dagnet {

class SharedKernel {
 public:
  /// `build` may add to a graph, so no two builds run at once.
  SharedKernel(std::function<Program()> build, const Backend& backend)
      : build_(std::move(build)),
        backend_(backend),
        runners_([this] { return std::make_unique<Runner>(kernel()); }) {}

  using Borrowed = decltype(std::declval<const Pool<Runner>&>().borrow());

  const Kernel& kernel() const;

  /// A runner of one's own, bound to `weights`.
  Borrowed runner(std::span<const double> weights = {}) const {
    auto borrowed = runners_.borrow();
    borrowed->bind(weights);
    return borrowed;
  }

 private:
  std::function<Program()> build_;
  Backend backend_;
  mutable std::optional<Kernel> kernel_;
  mutable std::atomic<bool> ready_{false};
  Pool<Runner> runners_;
};

}  // namespace dagnet
