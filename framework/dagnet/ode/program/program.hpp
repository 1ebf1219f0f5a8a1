// An integration as one value: named slots, and blocks of expressions that give them new values.
//
//     init;  until done: try_step, and on_accept if the step stands;  on_event behind each break
//
// The driver compiles the blocks for vector lanes, and the printer writes them as source text. A
// part of the program adds its slots and its blocks, and nothing else needs to know of it:
// peaks.hpp is a whole example.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

#include <dagnet/ode/program/equation.hpp>

namespace dagnet {

struct Slot {
  /// Who writes it.
  enum class Role {
    interpolant,     ///< Dense output. It is kept only for a step that has an output time.
    sample,          ///< Likewise, but it differs from one output time to the next.
    differentiated,  ///< Each turn. Training carries its derivatives by the weights along.
    moving,          ///< Each turn.
    constant,        ///< `init`.
    given,           ///< The caller.
  };

  std::string name;
  Role role;
  Lengths parts = {1};
  bool is_vector =
      false;  ///< It has an entry for each component of the state, or for half of them.
};

/// The slots that more than one part knows.
namespace slot {
constexpr std::string_view state = "y";
constexpr std::string_view carried = "carried";  ///< The last evaluation, or the step's memory.
constexpr std::string_view parameters = "parameters";
constexpr std::string_view weights = "weights";  ///< The step's, if each integration has its own.
constexpr std::string_view begin = "t_begin";
constexpr std::string_view end = "t_end";
constexpr std::string_view taken = "taken";  ///< The accepted steps.

constexpr std::string_view steps = "steps";  ///< How many equal ones to take.
constexpr std::string_view step_size = "step_size";
/// On a schedule: the two ends of the step. The caller sets them before each turn.
constexpr std::string_view step_ends = "step_ends";

// With step-size control.
constexpr std::string_view time = "t";
constexpr std::string_view factor = "factor";  ///< From the last try's size to the next.
constexpr std::string_view rejected = "rejected";
constexpr std::string_view halt = "halt";    ///< 0, or the Termination that ends the integration.
constexpr std::string_view stop = "t_stop";  ///< The time that no step passes.
/// Likewise, but the program itself sets it: see events/events.hpp.
constexpr std::string_view limit = "t_limit";
constexpr std::string_view stretch = "stretch";  ///< The two breaks that the time lies between.
constexpr std::string_view max_step = "max_step";
constexpr std::string_view rtol = "rtol";
constexpr std::string_view atol = "atol";
constexpr std::string_view rates = "rates";  ///< The derivatives by time of what is algebraic.
}  // namespace slot

/// With `event`, the integration goes on after the blocks of `on_event`.
enum class Termination : std::uint8_t {
  running,
  arrived,
  collapsed,
  stiff,
  exhausted,
  event,
  stopped,  ///< By an event.
  piled_up,
  sliding,
  invalid,       ///< The member does not meet the problem's requirements.
  inconsistent,  ///< No state was found that meets the constraints.
  // On the way to a steady state.
  oscillating,
  drifting,
};

class SolveProgram;
class CompiledSystem;
struct Event;

/// An expression for each part of each slot.
class SlotValues {
 public:
  /// `leaves` gives those of a slot. The program must outlive this.
  SlotValues(const SolveProgram& program, const std::function<Exprs(const Slot&)>& leaves,
             Exprs shared_weights = {});

  const SolveProgram& program() const { return *program_; }

  /// A slot that the program lacks has no parts.
  Exprs& operator[](std::string_view name) { return values_[std::string(name)]; }
  const Exprs& operator[](std::string_view name) const;
  Expr& one(std::string_view name) { return (*this)[name].at(0); }
  Expr one(std::string_view name) const { return (*this)[name].at(0); }

  /// The step's.
  Exprs weights() const { return chained(shared_weights_, (*this)[slot::weights]); }

  Point point(Expr t, Exprs state) const {
    return {t, std::move(state), (*this)[slot::parameters], (*this)[slot::stretch]};
  }
  Point point(Expr t) const { return point(t, (*this)[slot::state]); }

 private:
  const SolveProgram* program_;
  std::map<std::string, Exprs, std::less<>> values_;
  Exprs shared_weights_;
};

/// A step that was tried.
struct Attempt {
  Expr accepted;
  Point from;
  Expr h;
  Expr then;  ///< Its end, which t + h may miss by rounding.
  Step::Result result;
};

/// Its blocks are functions that write their expressions into any graph, so nothing is built before
/// it is needed. The step must outlive it.
class SolveProgram {
 public:
  using Block = std::function<void(SlotValues&)>;

  /// It has the state, the parameters and the interval. A controller completes it: see
  /// stepping.hpp.
  SolveProgram(std::shared_ptr<const Equation> equation, const Step& step);

  const Equation& equation() const { return *equation_; }
  const Step& step() const { return *step_; }
  const std::vector<Slot>& slots() const { return slots_; }
  bool has(std::string_view name) const;

  /// Throws Error if the name is taken.
  void add(std::string_view name, Slot::Role role, Lengths parts = {1}, bool is_vector = false);
  void add_like_state(std::string_view name, Slot::Role role) {
    add(name, role, equation_->parts(), true);
  }

  std::vector<Block> init;
  std::function<Attempt(SlotValues&)> try_step;
  /// If it is set, it takes the place of that for the step's starting_steps().
  std::function<Attempt(SlotValues&)> try_starting_step;
  /// With step-size control: these may add to the attempt's error estimate, before that is judged.
  std::vector<std::function<void(Attempt&, const SlotValues&)>> on_estimate;
  /// With rejections: it may take back the acceptance of a step, which then leaves the step size as
  /// it was. It sees the slots before the step.
  std::function<void(Attempt&, SlotValues&)> veto;
  bool watches_steps = false;  ///< Whether that has anything to look for inside them.
  /// These see the slots after the step. What they set counts only if the step was accepted.
  std::vector<std::function<void(const Attempt&, SlotValues&)>> on_accept;
  /// Behind a break, or after the state was changed.
  std::vector<Block> on_event;
  std::function<Expr(const SlotValues&)> done;

  /// For each part of the state, the absolute error that is allowed, or that errors are compared
  /// by.
  std::function<Exprs(const SlotValues&)> absolute_tolerance;

  /// See dense_output.hpp.
  struct DenseOutput {
    struct Stage {
      Block refine;
      Block interpolate;  ///< It also serves the polynomials of earlier stages.
    };
    std::vector<Stage> stages;
    Block side_step;
  } dense_output;

  /// The events, if the driver is to fire them: see event_queue.hpp.
  const std::vector<Event>* queued = nullptr;

  /// If its steps are those of BDF: see proposals.hpp.
  std::shared_ptr<const CompiledSystem> bdf;

  /// Makes the state meet the equation's constraints at this time, and sets the slot `rates`.
  std::function<void(SlotValues&, Expr t)> constrain = [](SlotValues&, Expr) {};

  /// Vector lanes that have ended must stand still beside the others. A printed solver just stops.
  bool runs_in_lanes = true;

  /// try_step, and then on_accept.
  Attempt turn(SlotValues& values, bool is_starting = false) const;
  std::size_t starting_turns() const { return try_starting_step ? step_->starting_steps() : 0; }

 private:
  std::shared_ptr<const Equation> equation_;
  const Step* step_;
  std::vector<Slot> slots_;
};

/// One block after the other.
void apply_blocks(const std::vector<SolveProgram::Block>& blocks, SlotValues& values);

}  // namespace dagnet
