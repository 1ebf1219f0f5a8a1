// Many integrations with step-size control, each of which is looked at at times of its own. A step
// ends on each such stop, so what is seen there is as accurate as any step. A lane that has
// finished takes the next integration.
#pragma once

#include <dagnet/ode/integrate/adaptive.hpp>

namespace dagnet {

/// The columns of one lane of a table.
struct LaneCells {
  double* first;

  double& operator[](std::size_t column) const { return first[column * lanes]; }
};

/// The step and the problem must outlive it. No result depends on which others run beside it.
class Ensemble {
 public:
  /// One integration, from the problem's initial state at `begin`.
  struct Passage {
    std::span<const double> member;
    double begin;
    std::span<const double> stops;  ///< At least one. They rise, and none is before the beginning.
    Vector breaks = {};
  };

  struct Sighting {
    std::size_t passage;
    std::size_t stop;
    LaneCells state;
    LaneCells outputs;
  };

  struct Ending {
    AdaptiveDriver::Status status = AdaptiveDriver::Status::arrived;
    std::size_t evaluations = 0;
    double t = 0;
    Vector state = {};  ///< Of one that failed.

    bool has_arrived() const { return status == AdaptiveDriver::Status::arrived; }
  };

  struct Limits {
    double tolerance;
    std::size_t most_evaluations;
  };

  /// Returns whether it has changed the state.
  using Visitor = std::function<bool(const Sighting&)>;

  /// Scalars that are computed at each stop.
  using Outputs = std::function<Exprs(const Point&)>;

  Ensemble(const Step& step, const Problem& problem, Controller controller, const Backend& backend,
           const Outputs& outputs = {});

  /// On the calling thread.
  std::vector<Ending> run(std::span<const Passage> passages, Limits limits,
                          const Visitor& visit) const;

 private:
  class Voyage;

  AdaptiveDriver driver_;
  std::size_t most_groups_;
  Graph graph_;
  Exprs outputs_;
  SharedKernel looker_;
};

}  // namespace dagnet
