// The samples at which a kernel's expressions are not finite, and their limits there. Nothing here
// is compiled or run until a kernel has given such a result.
#pragma once

#include <functional>
#include <optional>

#include <dagnet/data/samples.hpp>
#include <dagnet/exec/shared_kernel.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

struct LimitSplit {
  /// An expression that is not finite for a sample, and has no limit there.
  struct Fault {
    std::size_t sample;
    std::size_t root;
  };

  std::optional<Fault> fault = {};  ///< The first. If there is one, the other members are not set.
  Samples ordinary = {};
  Matrix limits = {};  ///< A row for each of the other samples, and a column for each expression.
};

class LimitRows {
 public:
  /// `roots` gives the expressions of one sample, and may add to their graph. They are one value,
  /// or for each of some values its slopes by the weights and then itself.
  LimitRows(std::function<Exprs()> roots, std::size_t weights, const Backend& backend);

  LimitSplit split(const Samples& samples, std::span<const double> weights) const;

 private:
  Graph graph_;  ///< A copy, which no other thread adds to while a limit is taken.
  Exprs roots_;
  SharedKernel total_;
};

}  // namespace dagnet
