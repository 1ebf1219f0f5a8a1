#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/printer/open_equation.hpp>
#include <dagnet/export/printer/printer.hpp>
#include <dagnet/ode/program/guard.hpp>
#include <dagnet/ode/program/peaks.hpp>
#include <dagnet/ode/program/stepping.hpp>

namespace dagnet {
namespace {

/// The lines around a body, in the order of Language.
struct Frame {
  const char* opening;
  const char* closing;
};
using Frames = std::array<Frame, 3>;

constexpr Frames scope{{{"{", "}"}, {"block", "end block"}, {"if True:", ""}}};
constexpr Frames forever{
    {{"for (;;) {", "}"}, {"do; block", "end block; end do"}, {"while True:", ""}}};

class SolverPrinter {
 public:
  SolverPrinter(const SolveProgram& program, const Printing& printing)
      : program_(program),
        printing_(printing),
        language_(printing.dialect.language),
        blocks_(program, printing.dialect),
        step_(language_ == Language::python ? 4 : 2) {}

  PrintedSolver print() {
    const std::size_t indent = printing_.indent;
    PrintedSolver solver = variables();
    if (printing_.begins) {
      solver.statements += framed(scope, blocks_.text_of(program_.init, indent + step_), indent);
    }
    solver.statements += program_.has(slot::step_ends)
                             ? over_schedule(indent)
                             : (printing_.stops > 0 ? over_stops(indent) : steps(indent));
    solver.work_arrays = std::max<std::size_t>(blocks_.work_arrays(), 1);
    return solver;
  }

 private:
  static std::string line(const std::string& text, std::size_t indent) {
    return text.empty() ? "" : std::string(indent, ' ') + text + "\n";
  }

  std::string framed(const Frames& frames, const std::string& body, std::size_t indent) const {
    const Frame& frame = frames[static_cast<std::size_t>(language_)];
    return body.empty() ? "" : line(frame.opening, indent) + body + line(frame.closing, indent);
  }

  std::string steps(std::size_t indent) {
    const std::string start =
        program_.starting_turns() > 0 ? blocks_.turn(indent + step_, true) : "";
    return framed(forever, start, indent) + framed(forever, blocks_.turn(indent + step_), indent);
  }

  std::string over_schedule(std::size_t indent) {
    const bool is_c = language_ == Language::c;
    return line(fmt::format(fmt::runtime(is_c ? "for (int k = 0; k < {}; ++k) {{" : "do k = 1, {}"),
                            printing_.stops),
                indent) +
           line(is_c ? "step_ends1 = step_ends2, step_ends2 = stops[k];"
                     : "step_ends1 = step_ends2; step_ends2 = stops(k)",
                indent + step_) +
           framed(scope, blocks_.turn(indent + 2 * step_), indent + step_) +
           line(is_c ? "}" : "end do", indent);
  }

  /// It does what the driver does at a break.
  std::string over_stops(std::size_t indent) {
    const bool is_c = language_ == Language::c;
    const std::size_t inner = indent + step_;
    const std::string count = std::to_string(printing_.stops);
    return line(is_c ? "for (int k = 1;; ++k) {" : "do k = 1, " + count, indent) + steps(inner) +
           line(is_c ? "if (t < t_stop || k == " + count + ") break;"
                     : "if (t < t_stop .or. k == " + count + ") exit",
                inner) +
           line(is_c ? "stretch1 = t, stretch2 = t_stop = stops[k];"
                     : "t_stop = stops(min(k + 1, " + count + ")); stretch1 = t; stretch2 = t_stop",
                inner) +
           framed(scope, blocks_.text_of(program_.on_event, inner + step_), inner) +
           line(is_c ? "}" : "end do", indent);
  }

  PrintedSolver variables() const {
    std::vector<std::string> names;
    Statements first(language_, {}, printing_.indent);
    for (const Slot& slot : program_.slots()) {
      for (std::size_t part = 0; !slot.is_vector && part < slot.parts.size(); ++part) {
        const std::string& name = names.emplace_back(variable_of(slot, part));
        const auto given = printing_.given.find(name);
        first.assign((language_ == Language::c ? "double " : "") + name,
                     given != printing_.given.end() ? given->second : "0");
      }
    }
    // Not every step reads all of them, and a compiler would warn of that.
    Statements declarations(language_, {}, printing_.indent);
    if (language_ == Language::c) {
      first.add(fmt::format("(void){};", join(names, ", (void)")));
    } else if (language_ == Language::fortran) {
      declarations.add("real(dp) :: " + join(names, ", "));
      declarations.add(printing_.stops > 0 ? "integer :: m, k" : "integer :: m");
      if (program_.step().solves() > 0) {
        declarations.add("type(shifted) :: matrix");
      }
      first.add("m = 0");
      first.add(fmt::format("if (n < m) call f({}, y, work{})", join(names, " + "),
                            printing_.dialect.arguments));
    }
    return {declarations.finish(), first.finish(), 0};
  }

  const SolveProgram& program_;
  const Printing& printing_;
  Language language_;
  BlockPrinter blocks_;
  std::size_t step_;  ///< Of indentation.
};

}  // namespace

SolveProgram printed_equal_steps(const Exported& method, bool is_guarded) {
  SolveProgram program(open_equation(method.method.fixed), method.method.fixed);
  program.runs_in_lanes = false;
  add_equal_steps(program);
  if (is_guarded) {
    add_given_tolerance(program);
    add_guard(program, true);
  }
  return program;
}

SolveProgram printed_schedule(const Exported& method, bool is_guarded, bool has_breaks) {
  SolveProgram program(open_equation(method.method.fixed, has_breaks), method.method.fixed);
  program.runs_in_lanes = false;
  add_scheduled_steps(program, false);
  if (is_guarded) {
    add_given_tolerance(program);
    add_guard(program, true);
  }
  return program;
}

SolveProgram printed_control(const Exported& pair, PrintedControl options) {
  const Step& step = pair.method.adaptive.value();
  SolveProgram program(open_equation(step, options.has_breaks), step);
  program.runs_in_lanes = false;
  options.follows_sizes ? add_own_size_tolerance(program) : add_given_tolerance(program);
  add_step_size_control(
      program, {.controller = {pair.estimate_order}, .has_max_step = options.has_max_step});
  return program;
}

PrintedSolver print_solver(const SolveProgram& program, const Printing& printing) {
  return SolverPrinter(program, printing).print();
}

}  // namespace dagnet
