#include <dagnet/export/printer/linear_solves.hpp>

namespace dagnet {

const char* const c_solves =
    R"(// Sets dfdy[i * n + j] to the derivative of slope i by y[j], and dfdt[i] to that by t. Both arrays
// are 0 before the call, so entries that are 0 need not be set.
typedef void (*@name@_jacobian)(double t, const double* y, double* dfdy, double* dfdt, void* user);

// `matrix` has df/dy, df/dt, the factors of I - s df/dy, the row of each pivot, and s.
static inline void @name@_linearize(@name@_jacobian jacobian, void* user, size_t n,
    double t, const double* y, double* matrix) {
  for (size_t k = 0; k < n * n + n; ++k) matrix[k] = 0;
  jacobian(t, y, matrix, matrix + n * n, user);
}

// A singular matrix gives factors that are not finite, and such a step is rejected.
static inline void @name@_decompose(size_t n, double s, double* matrix) {
  double* const a = matrix + n * n + n;
  double* const rows = a + n * n;
  rows[n] = s;
  for (size_t k = 0; k < n * n; ++k) a[k] = -s * matrix[k];
  for (size_t k = 0; k < n; ++k) a[k * n + k] += 1;
  for (size_t k = 0; k < n; ++k) {
    size_t best = k;
    for (size_t i = k + 1; i < n; ++i) {
      if (fabs(a[i * n + k]) > fabs(a[best * n + k])) best = i;
    }
    rows[k] = (double)best;
    for (size_t j = 0; best != k && j < n; ++j) {
      const double entry = a[k * n + j];
      a[k * n + j] = a[best * n + j];
      a[best * n + j] = entry;
    }
    a[k * n + k] = 1 / a[k * n + k];
    for (size_t i = k + 1; i < n; ++i) {
      const double multiplier = a[i * n + k] *= a[k * n + k];
      for (size_t j = k + 1; multiplier != 0 && j < n; ++j) a[i * n + j] -= multiplier * a[k * n + j];
    }
  }
}

// Solves (I - s df/dy) x = v + s dt df/dt.
static inline void @name@_substitute(size_t n, double dt, const double* v, double* x,
    const double* matrix) {
  const double* const a = matrix + n * n + n;
  const double* const rows = a + n * n;
  for (size_t i = 0; i < n; ++i) x[i] = v[i] + rows[n] * dt * matrix[n * n + i];
  for (size_t i = 0; i < n; ++i) {
    double rest = x[(size_t)rows[i]];
    x[(size_t)rows[i]] = x[i];
    for (size_t j = 0; j < i; ++j) rest -= a[i * n + j] * x[j];
    x[i] = rest;
  }
  for (size_t i = n; i-- > 0;) {
    double rest = x[i];
    for (size_t j = i + 1; j < n; ++j) rest -= a[i * n + j] * x[j];
    x[i] = rest * a[i * n + i];
  }
}

// Every function takes `work`, with room for @name@_room(n) doubles.
#define @name@_room(n) ((@name@_work + 2 * (n) + 2) * (n) + 1)
)";

const char* const fortran_matrix_type = R"(
  type :: shifted
    real(dp), allocatable :: dfdy(:, :), dfdt(:), factors(:, :)
    integer, allocatable :: rows(:)
    real(dp) :: s
  end type
)";

const char* const fortran_solves = R"(
  subroutine clear(n, matrix)
    integer, intent(in) :: n
    type(shifted), intent(inout) :: matrix
    if (.not. allocated(matrix%rows)) then
      allocate (matrix%dfdy(n, n), matrix%dfdt(n), matrix%factors(n, n), matrix%rows(n))
    end if
    matrix%dfdy = 0
    matrix%dfdt = 0
  end subroutine

  ! A singular matrix gives factors that are not finite, and such a step is rejected.
  subroutine decompose(s, matrix)
    real(dp), intent(in) :: s
    type(shifted), intent(inout) :: matrix
    integer :: j, k, best
    matrix%s = s
    associate (a => matrix%factors)
      a = -s * matrix%dfdy
      do k = 1, size(a, 1)
        a(k, k) = a(k, k) + 1
      end do
      do k = 1, size(a, 1)
        best = k - 1 + max(maxloc(abs(a(k:, k)), 1), 1)
        matrix%rows(k) = best
        if (best /= k) a([k, best], k:) = a([best, k], k:)
        a(k + 1:, k) = a(k + 1:, k) / a(k, k)
        do j = k + 1, size(a, 1)
          a(k + 1:, j) = a(k + 1:, j) - a(k + 1:, k) * a(k, j)
        end do
      end do
    end associate
  end subroutine

  ! Solves (I - s df/dy) x = v + s dt df/dt.
  subroutine substitute(dt, v, x, matrix)
    real(dp), intent(in) :: dt, v(:)
    real(dp), intent(out) :: x(:)
    type(shifted), intent(in) :: matrix
    real(dp) :: pivot
    integer :: k
    x = v + matrix%s * dt * matrix%dfdt
    do k = 1, size(x)
      pivot = x(matrix%rows(k))
      x(matrix%rows(k)) = x(k)
      x(k) = pivot
      x(k + 1:) = x(k + 1:) - matrix%factors(k + 1:, k) * pivot
    end do
    do k = size(x), 1, -1
      x(k) = x(k) / matrix%factors(k, k)
      x(:k - 1) = x(:k - 1) - matrix%factors(:k - 1, k) * x(k)
    end do
  end subroutine
)";

const char* const scipy_solves = R"(

class Method(_Steps):
    """`jac` is as for SciPy's Radau: jac(t, y), or a constant matrix, dense or sparse. `dfdt(t, y)`
    is the derivative by t, and does not get solve_ivp's `args`. Either is taken by differences if
    it is left out."""

    def __init__(self, fun, t0, y0, t_bound, *arguments, jac=None, dfdt=None, **options):
        super().__init__(fun, t0, y0, t_bound, *arguments, **options)
        self._jac, self._dfdt, self._linear_at = jac, dfdt, None

    def _linearize(self, t, y):
        self.njev += 1
        slope = None if self._jac is not None and self._dfdt else self.fun_single(t, y)
        if self._jac is None:
            # A component that the tolerances take for 0 says nothing of its own size.
            least = np.where(self.rtol * abs(y) > self.atol, 0, 1e-5 * abs(y).max() or 1e-5)
            nudges = (y + 1.5e-8 * np.maximum(abs(y), least)) - y
            changes = [self.fun_single(t, y + nudge) - slope for nudge in np.diag(nudges)]
            dfdy = np.array(changes).T / nudges
        else:
            dfdy = self._jac(t, y) if callable(self._jac) else self._jac
        dfdy = (dfdy if sparse.issparse(dfdy) else np.asarray(dfdy)).astype(y.dtype)
        if dfdy.shape != (self.n, self.n):
            raise ValueError(f"`jac` must have the shape {(self.n, self.n)}, not {dfdy.shape}.")
        if self._dfdt:
            return dfdy, np.asarray(self._dfdt(t, y))
        # A difference of second order, over a small part of the step.
        nudge = max(1e-4 * min(self.h_abs, abs(self.t_bound - t)), np.spacing(abs(t)))
        nudge = (t + self.direction * nudge) - t
        near, far = (self.fun_single(t + k * nudge, y) - slope for k in (1, 2))
        return dfdy, (4 * near - far) / (2 * nudge)

    def _solver(self, t, y):
        """Solves (I - s df/dy) x = v + s dt df/dt, with one factorisation for each s."""
        if self._linear_at != t:
            self._linear_at, self._linear = t, self._linearize(t, y)
        dfdy, dfdt = self._linear
        factors = {}

        def solve(s, v, dt):
            if s not in factors:
                self.nlu += 1
                factors[s] = _factorized(dfdy, s)
            return factors[s](v + s * dt * dfdt)

        return solve


def _factorized(dfdy, s):
    """A singular matrix gives a solution that is not finite, and such a step is rejected."""
    if not sparse.issparse(dfdy):
        factors = linalg.lu_factor(np.eye(len(dfdy)) - s * dfdy, check_finite=False)
        return lambda v: linalg.lu_solve(factors, v, check_finite=False)
    try:
        return splu(sparse.csc_matrix(sparse.identity(dfdy.shape[0]) - s * dfdy)).solve
    except RuntimeError:
        return lambda v: np.nan * v
)";

}  // namespace dagnet
