// One way to solve members: a method and its options, compiled. A Solver may try several in turn.
#pragma once

#include <dagnet/ode/device/device_ensemble.hpp>
#include <dagnet/ode/problem/events/hybrid_system.hpp>
#include <dagnet/ode/solve/adjoint_sweep.hpp>
#include <dagnet/ode/solve/emulator.hpp>
#include <dagnet/ode/solve/trajectory.hpp>

namespace dagnet {

struct SolveOptions {
  /// Where the absolute tolerance comes from.
  enum class Absolute {
    scaled,    ///< The relative one, times the problem's scale.
    given,     ///< `atol`.
    own_size,  ///< See peaks.hpp.
  };

  Stepping stepping;
  Absolute absolute = Absolute::scaled;
  Vector atol = {};  ///< For each component.
  /// Gives a published method by its name. Without it, no other method is ever taken.
  std::function<Method(const std::string&)> catalogue = {};
  /// If set, a member that proves stiff is solved again with this, or with BDF where that pays.
  std::string stiff_method = {};
  std::optional<double> digits = {};  ///< That a tuned run promises, with this stepping.
  /// Up to which tuning has found that equal steps hold a member: see guard.hpp.
  std::optional<double> largest_defect = {};
  std::size_t most_evaluations = limits::adaptive_evaluations;
  bool is_steady = false;  ///< The one result is the steady state. It needs the method BDF.
  std::shared_ptr<const AdjointProblem> adjoint = {};  ///< See Sensitivities.
  std::shared_ptr<const Emulator> emulator = {};  ///< The method is for the members that it leaves.
  std::shared_ptr<const opencl::Device> device = {};  ///< Null for the processor.

  // See Solved.
  bool keeps_peaks = false;
  bool keeps_summaries = false;
  bool keeps_firings = false;

  /// Whether the steps need nothing but their schedule, even if there are doses.
  bool only_follows_schedule() const { return stepping.schedule && !keeps_summaries; }

  /// Each variable is held to its own size, and a member that proves stiff takes a stiff method.
  static SolveOptions following_sizes(double rtol, decltype(catalogue) catalogue);
};

/// Null if the problem needs none for these options.
std::unique_ptr<const HybridSystem> system_for(const Problem& problem, const Method& method,
                                               const SolveOptions& options);

/// What an Integration has in place of equal steps, if there is a system. It only locates events.
constexpr double tolerance_on_grid = 1e-9;

class SolverStage;

/// How the integration of one member went.
struct Solved {
  Ending ending;
  const SolverStage* stage = nullptr;
  bool is_finite = true;     ///< Of the state where it failed.
  bool keeps_signs = true;   ///< Each variable that has a Sign is on that side.
  bool is_held = true;       ///< False if the guard doubts its equal steps.
  bool left_device = false;  ///< The processor solved it, though the options name a device.
  double defect = 0;
  std::optional<std::size_t> dipped = {};  ///< A component: see dips.hpp.
  Vector atol = {};                        ///< With which it was solved, if that is its own.
  Vector tighter_atol = {};                ///< With which it should be solved again.
  // If the options keep them.
  Vector peaks = {};  ///< Of each component.
  Vector summaries = {};
  Vector firings = {};  ///< For each: the event's number, the user's time, and the state after it.
  /// If an event stopped it or its interval varies: the user's time, the state and the outputs.
  Vector last_row = {};
  std::string cause = {};  ///< Why it has no steady state.
};

/// The problem, its system if it has one, and the options must outlive it.
class SolverStage {
 public:
  struct Parts {
    bool has_dense_output = false;
    bool tests_stiffness = false;
    bool exchanges_rows = false;
    const HybridSystem* system = nullptr;
    bool unrolls = false;  ///< A field is taken component by component.
  };

  SolverStage(const Problem& problem, Method method, const SolveOptions& options, Parts parts,
              const Backend& backend);

  const Method& method() const { return method_; }
  const Driver& driver() const { return driver_; }

  /// Throws NotForDevices.
  MemberLoop member_loop(bool logs_firings) const;

  /// From now on, run() uses the device of the options. Throws NotForDevices.
  void use_device();
  bool is_on_device() const { return device_.has_value(); }

  std::vector<Solved> run(std::vector<Integration> integrations) const;

  /// Of a lane that has ended. Its first state is that of the initial conditions.
  Solved outcome_of(const Ensemble& ensemble, std::size_t lane,
                    const InitialConditions& initial) const;

 private:
  /// A component, and its column in a slot that only some parts have.
  struct Place {
    std::size_t component;
    std::size_t column;
    double side;
  };

  /// The cells of one sample of a table, from some column on.
  struct Cells {
    const double* first;
    double operator[](std::size_t column) const { return first[column * lanes]; }
    Vector read(std::size_t column, std::size_t count) const;
  };

  /// An integration that has ended.
  struct Ended {
    const Integration& integration;
    Ending ending;
    Cells slots;
    Cells first_state;
  };

  static Cells cells_of(const Table& table, std::size_t sample, std::size_t column = 0) {
    return {table.from(sample / lanes, column).data + sample % lanes};
  }

  std::vector<Solved> run_on_processor(std::vector<Integration> integrations) const;
  std::vector<Solved> run_on_device(const std::vector<Integration>& integrations) const;
  Solved outcome_of(const Ended& ended) const;
  void log_firings(double t, std::span<const double> slot, Vector& firings) const;
  std::vector<Place> places_in(std::string_view slot, bool (*has_one)(const Sign&)) const;
  bool is_held(const Ended& ended) const;
  Vector tighter_atol(const Ended& ended) const;

  std::unique_ptr<const Problem> variant_;  ///< That the parts ask for.
  const Problem& problem_;                  ///< With a system, its flow.
  const Problem& given_;
  Method method_;
  const SolveOptions& options_;
  Driver driver_;
  Sampling sampling_;
  std::optional<AdjointKernels> adjoint_;
  std::optional<DeviceEnsemble> device_;
  std::vector<Place> sides_;
  std::vector<Place> dips_;
  // The first columns of these slots, or 0.
  std::size_t defect_;
  std::size_t atol_;
  std::size_t peaks_;
  std::size_t summaries_;
  std::size_t firings_;
};

}  // namespace dagnet
