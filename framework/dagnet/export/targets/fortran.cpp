// The target Fortran: a module that stands alone.
#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/export/printer/linear_solves.hpp>
#include <dagnet/export/printer/printer.hpp>

namespace dagnet {
namespace {

constexpr const char* fortran_fixed_steps = R"(module @name@_method
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  private
  public :: @name@_rhs
  public :: @name@_step
  public :: @name@_steps
  public :: @name@_across
@more_public@
  abstract interface
    ! @what_f_does@
    subroutine @name@_rhs(t, y, dydt)
      import :: dp
      real(dp), intent(in) :: t, y(:)
      real(dp), intent(out) :: dydt(:)
    end subroutine
@jacobian_interface@  end interface
@matrix_type@
contains
@solves@
  subroutine march(@f@, from, length, to, count, y)
@procedures@    real(dp), intent(in) :: from, length, to
    integer, intent(in) :: count
    real(dp), intent(inout), contiguous :: y(:)
    real(dp), allocatable :: work(:)
    integer :: n
@equal_declarations@    if (count < 1 .or. abs(length) <= 0) return
    n = size(y) / @parts@
    allocate (work(@equal_work@ * n), source=0.0_dp)
@equal_steps@  end subroutine

  ! Takes y from t to t_end, which may lie before t, in so many equal steps.
  subroutine @name@_across(@f@, t, t_end, steps, y)
@procedures@    real(dp), intent(in) :: t, t_end
    integer, intent(in) :: steps
    real(dp), intent(inout) :: y(:)
    call march(@f@, t, (t_end - t) / max(steps, 1), t_end, steps, y)
  end subroutine

  ! Takes y from t through so many steps of h, which may be negative.
  subroutine @name@_steps(@f@, t, h, steps, y)
@procedures@    real(dp), intent(in) :: t, h
    integer, intent(in) :: steps
    real(dp), intent(inout) :: y(:)
    call march(@f@, t, h, t + steps * h, steps, y)
  end subroutine

  ! Takes y from t to t + h.
  subroutine @name@_step(@f@, t, h, y)
@procedures@    real(dp), intent(in) :: t, h
    real(dp), intent(inout) :: y(:)
    call @name@_steps(@f@, t, h, 1, y)
  end subroutine
)";

constexpr const char* fortran_jacobian_interface =
    R"(    ! Sets dfdy(i, j) to the derivative of slope i by y(j), and dfdt(i) to that by t. Both arrays
    ! are 0 before the call, so entries that are 0 need not be set.
    subroutine @name@_dfdy(t, y, dfdy, dfdt)
      import :: dp
      real(dp), intent(in) :: t, y(:)
      real(dp), intent(inout) :: dfdy(:, :), dfdt(:)
    end subroutine
)";

constexpr const char* fortran_controller = R"(
  ! The controller is that of SciPy's RK45. `work` begins with the absolute tolerances.
  subroutine control(@f@, n, time, to, tolerance, longest, y, work)
@procedures@    integer, intent(in) :: n
    real(dp), intent(in) :: to, tolerance, longest
    real(dp), intent(inout) :: time, y(@parts@ * n), work(@controlled_work@ * n)
@controlled_declarations@@controlled_steps@    time = direction * t
  end subroutine

  ! Takes t and y to t_end, which may lie before t, in steps no longer than max_step. t stays short
  ! of that only if the step size collapsed there, or max_step is too short to change t.
  ! A component's absolute tolerance is `tolerance`, times its entry of `scale` if that is given.
  subroutine @name@_solve(@f@, t, t_end, tolerance, y, max_step, scale)
@procedures@    real(dp), intent(inout) :: t, y(:)
    real(dp), intent(in) :: t_end, tolerance
    real(dp), intent(in), optional :: max_step, scale(:)
    real(dp), allocatable :: work(:)
    real(dp) :: longest
    if (.not. abs(t_end - t) > 0) return
    longest = huge(t)
    if (present(max_step)) longest = max_step
    allocate (work(@controlled_work@ * (size(y) / @parts@)), source=tolerance)
    if (present(scale)) work(1:size(y)) = tolerance * scale
    call control(@f@, size(y) / @parts@, t, t_end, tolerance, longest, y, work)
  end subroutine
)";

}  // namespace

std::string export_fortran(const Exported& method) {
  const std::string& name = method.identifier;
  const bool moves = method.is_second_order();
  const bool solves = method.method.is_implicit();
  const char* first = solves ? "f, jacobian" : "f";
  const std::string header = method.header(
      "!",
      {moves ? "Fortran 2008. y has the positions and then their velocities:" : "Fortran 2008:", "",
       fmt::format("    use {}_method", name),
       method.is_pair() ? fmt::format("    call {}_solve({}, t, t_end, tolerance, y{})", name,
                                      first, method.method.scale.empty() ? "" : ", scale=scale")
                        : fmt::format("    call {}_across({}, t, t_end, steps, y)", name, first)});
  const PrintedSolver equal =
      print_solver(printed_equal_steps(method), {{Language::fortran},
                                                 4,
                                                 {{"direction", "sign(1.0_dp, length)"},
                                                  {"t_begin", "direction * from"},
                                                  {"t_end", "direction * to"},
                                                  {"steps", "count"},
                                                  {"step_size", "abs(length)"}}});
  const Printing printing{{Language::fortran},
                          4,
                          {{"direction", "sign(1.0_dp, to - time)"},
                           {"t_begin", "direction * time"},
                           {"t_end", "direction * to"},
                           {"t_stop", "t_end"},
                           {"rtol", "tolerance"},
                           {"max_step", "longest"}}};
  const PrintedSolver controlled =
      method.is_pair() ? print_solver(printed_control(method), printing) : PrintedSolver();
  const auto if_solves = [&](const char* text) { return solves ? text : ""; };
  const std::string text = filled(
      fmt::format("{}{}\nend module\n", fortran_fixed_steps,
                  method.is_pair() ? fortran_controller : ""),
      {{"more_public", fmt::format("{}{}", method.is_pair() ? "  public :: @name@_solve\n" : "",
                                   if_solves("  public :: @name@_dfdy\n"))},
       {"what_f_does", moves ? "Sets dydt to the accelerations at the time t and the positions y."
                             : "Sets dydt to the slope at (t, y)."},
       {"jacobian_interface", if_solves(fortran_jacobian_interface)},
       {"matrix_type", if_solves(fortran_matrix_type)},
       {"solves", if_solves(fortran_solves)},
       {"f", first},
       {"procedures", fmt::format("    procedure(@name@_rhs) :: f\n{}",
                                  if_solves("    procedure(@name@_dfdy) :: jacobian\n"))},
       {"parts", moves ? "2" : "1"},
       {"equal_declarations", equal.declarations},
       {"equal_steps", equal.statements},
       {"equal_work", std::to_string(equal.work_arrays)},
       {"controlled_declarations", controlled.declarations},
       {"controlled_steps", controlled.statements},
       {"controlled_work", std::to_string(controlled.work_arrays)}});
  return header + filled(text, {{"name", name}});
}

}  // namespace dagnet
