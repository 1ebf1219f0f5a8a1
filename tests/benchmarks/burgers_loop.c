// Burgers' equation with the classical Runge-Kutta method, as one would write it by hand.
//
//     ./a.out POINTS STEPS END    prints the last value of the first point
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const double dx = 2 * M_PI / 200;

static inline double slope(double left, double u, double right) {
  return 0.02 / (dx * dx) * (left - 2 * u + right) - (right * right - left * left) * (0.25 / dx);
}

/// One stage in one pass: sum = base + weight * f(in), and out = u + share * f(in).
static void stage(int n, double* restrict in, const double* u, const double* base, double weight,
                  double* sum, double share, double* restrict out) {
  in[-1] = in[n - 1];
  in[n] = in[0];
#pragma GCC ivdep
  for (int i = 0; i < n; ++i) {
    const double k = slope(in[i - 1], in[i], in[i + 1]);
    sum[i] = base[i] + weight * k;
    if (out) out[i] = u[i] + share * k;
  }
}

int main(int count, char** words) {
  if (count != 4) return 2;
  const int n = atoi(words[1]), steps = atoi(words[2]);
  const double h = atof(words[3]) / steps;
  double* all = calloc(5 * (size_t)(n + 8), sizeof *all);
  double *u = all + 1, *a = u + n + 8, *b = a + n + 8, *sum = b + n + 8, *copy = sum + n + 8;
  for (int i = 0; i < n; ++i) u[i] = 1 + 0.75 * sin(dx * i);
  for (int step = 0; step < steps; ++step) {
    u[-1] = u[n - 1];
    u[n] = u[0];
#pragma GCC ivdep
    for (int i = 0; i < n; ++i) {
      const double k = slope(u[i - 1], u[i], u[i + 1]);
      sum[i] = u[i] + h / 6 * k;
      a[i] = u[i] + h / 2 * k;
    }
    stage(n, a, u, sum, h / 3, sum, h / 2, b);
    stage(n, b, u, sum, h / 3, sum, h, copy);
    stage(n, copy, u, sum, h / 6, u, 0, NULL);
  }
  printf("%.17g\n", u[0]);
  free(all);
}
