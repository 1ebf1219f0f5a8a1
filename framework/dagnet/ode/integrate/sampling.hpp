// Writes the rows of integrations at their times: the state, and the problem's outputs.
//
// Lanes pass their times in different turns. So a step that has some is copied into a queue, and
// dense output is computed for a full queue at once.
#pragma once

#include <deque>

#include <dagnet/ode/integrate/driver.hpp>

namespace dagnet {

/// The kernels, which threads share. The driver's program needs dense output, or for times that
/// are all ends of steps just add_samples(). The driver must outlive it.
class Sampling {
 public:
  /// A row has the outputs, after the first `components` of the state.
  Sampling(const Driver& driver, std::size_t components);

  std::size_t width() const { return components_ + driver_.problem().outputs.size(); }

 private:
  friend class Sampler;

  /// Sets the slot `sample`.
  Program sampled_by(const SolveProgram::Block& block) const;

  const Driver& driver_;
  std::size_t components_;
  SlotColumns columns_;
  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
  std::deque<SharedKernel> refinements_;
  std::deque<SharedKernel> interpolations_;
  SharedKernel side_step_;
  SharedKernel outputs_;
};

/// The queues of one ensemble.
class Sampler {
 public:
  /// A lane that has just ended a step at this time.
  struct Source {
    const Table& table;
    std::size_t lane;
    double t;
  };

  /// Of an integration's times: from `first` on they are inside the step, and from `at_end` to
  /// before `last` at its end.
  struct Times {
    std::size_t first;
    std::size_t at_end;
    std::size_t last;
  };

  explicit Sampler(const Sampling& sampling);

  void add(const Source& source, const Integration& integration, Times times);

  /// Writes the rows that are still waiting.
  void finish();

 private:
  struct Waiting {
    std::span<const double> times;
    double* rows;
  };

  struct Queue {
    const SharedKernel* kernel;  ///< That gives the samples. Null for those at a step's end.
    Table slots = {};
    std::vector<Waiting> waiting = {};
  };

  /// Returns the lane of the queue that the caller is to fill.
  std::size_t enqueue(Queue& queue, Waiting waiting);
  void flush(Queue& queue);
  void fit_polynomials();
  void write_rows(Queue& queue);

  const Sampling& sampling_;
  std::size_t state_column_;
  std::size_t step_end_column_;
  std::size_t time_column_;
  std::size_t sample_column_;
  Queue at_ends_;
  Queue polynomials_;
  Queue side_steps_;
  Table outputs_;
};

}  // namespace dagnet
