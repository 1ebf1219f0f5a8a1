// A compiled program, which threads share, and the scratch memory in which one thread runs it.
//
//     Kernel kernel({.outputs = {y}, .sums = {loss}}, backend);
//     Runner runner(kernel);
//     runner.bind(weights);
//     runner.run(samples.from(0), results.from(0), samples.groups());
//     runner.take_sums(totals);
#pragma once

#include <limits>
#include <span>
#include <vector>

#include <dagnet/exec/backend.hpp>
#include <dagnet/exec/native.hpp>
#include <dagnet/exec/table.hpp>
#include <dagnet/exec/tape.hpp>

namespace dagnet {

struct LoopPlan;
class ArrayRunner;

class Kernel {
 public:
  Kernel(const Program& program, const Backend& backend);
  Kernel(Tape tape, const Backend& backend);

  const Tape& tape() const { return tape_; }

 private:
  friend class Runner;

  Tape tape_;
  Backend backend_;
  std::vector<Segment> segments_;  ///< Each is one call, or arithmetic, or library functions.
  std::shared_ptr<const void> code_;
  std::size_t block_ = 1;                   ///< How many groups go through the tape together.
  std::shared_ptr<const LoopPlan> arrays_;  ///< In place of the tape, for a program of arrays.
};

/// The scratch of one thread. On a tape it allocates only when it is made; a program of arrays also
/// does so while it runs. The kernel must outlive it.
class Runner {
 public:
  explicit Runner(const Kernel& kernel);
  Runner(Runner&&) noexcept;
  ~Runner();

  /// Sets the weights, which must stay in place until the next bind, and clears the sums.
  void bind(std::span<const double> weights);

  /// Until the next bind, only so many samples of a run matter. The rest may be left as they are.
  void serve(std::size_t samples) { served_ = samples; }

  /// Runs whole groups. An in-place program takes the same strip twice, and is applied `repeats`
  /// times.
  void run(Strip inputs, Strip outputs, std::size_t groups, std::size_t repeats = 1);

  /// Gives the sums since they were last cleared, and clears them. Each lane is added up in the
  /// order of its samples and then the lanes in a fixed order, whatever the back end.
  void take_sums(std::span<double> totals);

 private:
  void run_prologue(std::span<const double> weights);
  void run_call(const TapeCall& call, const Banks& banks, std::size_t groups);

  const Kernel& kernel_;
  const double* weights_ = nullptr;
  bool has_sums_ = false;
  bool has_constants_ = false;  ///< A prologue without weights runs only once.
  std::vector<double> scalars_;
  AlignedDoubles shared_;
  Table slots_;
  AlignedDoubles sums_;
  std::vector<double> deposited_;
  AlignedDoubles work_;
  std::vector<Strip> strips_;
  std::size_t served_ = std::numeric_limits<std::size_t>::max();
  std::unique_ptr<ArrayRunner> arrays_;
};

}  // namespace dagnet
