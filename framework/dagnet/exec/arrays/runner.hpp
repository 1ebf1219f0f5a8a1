// The scratch memory in which one thread runs a program of arrays.
#pragma once

#include <vector>

#include <dagnet/exec/arrays/plan.hpp>
#include <dagnet/exec/table.hpp>

namespace dagnet {

/// The plan must outlive it.
class ArrayRunner {
 public:
  explicit ArrayRunner(const LoopPlan& plan);

  /// As Runner::run, for the first so many samples.
  void run(Strip inputs, Strip outputs, std::size_t samples, std::size_t repeats,
           const double* weights);

 private:
  void perform(const std::vector<LoopPlan::Action>& actions);
  void perform(const LoopPlan::Move& move);
  void perform(const LoopPlan::Scalar& scalar);
  void perform(const LoopPlan::Apply& apply);
  void perform(const LoopPlan::Loop& loop);

  const LoopPlan& plan_;
  AlignedDoubles arena_;
  std::vector<std::unique_ptr<Runner>> loops_;
  std::vector<Strided> arguments_;
  std::size_t sweep_ = 0;
};

}  // namespace dagnet
