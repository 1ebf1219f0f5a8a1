// The table of this width's loops, and those too small for a file of their own.
#include <dagnet/exec/simd/pack.hpp>

namespace dagnet::DAGNET_SIMD {
namespace {

void add_scaled(double* y, double factor, const double* x, std::size_t count) {
  std::size_t i = 0;
  for (; i + width <= count; i += width) {
    store(y + i, load(y + i) + factor * load(x + i));
  }
  for (; i < count; ++i) {
    y[i] += factor * x[i];
  }
}

std::size_t find_largest(const double* x, std::size_t groups) {
  Pack most = load(x);
  Pack places = {};
  Pack total = {};
  for (std::size_t i = 0; i < groups * lanes; i += width) {
    const Pack next = load(x + i);
    places = next > most ? splat(static_cast<double>(static_cast<long>(i))) : places;
    most = next > most ? next : most;
    total += next;
  }
  std::size_t best = 0;
  bool has_nan = false;
  for (std::size_t lane = 0; lane < width; ++lane) {
    const auto place = static_cast<std::size_t>(static_cast<long>(places[lane])) + lane;
    best = x[place] > x[best] || (x[place] == x[best] && place < best) ? place : best;
    has_nan = has_nan || __builtin_isnan(total[lane]) != 0;
  }
  for (std::size_t i = 0; has_nan && i < groups * lanes; ++i) {
    if (__builtin_isnan(x[i]) != 0) {
      return i;
    }
  }
  return best;
}

void raise_errors(const double* values, const double* targets, const double* units,
                  std::size_t rows, double* errors) {
  for (std::size_t first = 0; first < lanes; first += width) {
    Pack most = load(errors + first);
    Pack spoiled = {};  // 0 times an error that is not finite is NaN.
    for (std::size_t i = first; i < rows * lanes; i += lanes) {
      const Pack error = (load(values + i) - load(targets + i)) * load(units + i);
      const Pack size = error < 0 ? -error : error;
      most = size > most ? size : most;
      spoiled += 0 * error;
    }
    store(errors + first, most + spoiled);
  }
}

void adam(const AdamUpdate& update, double* target, std::size_t count) {
  const AdamUpdate u = update;  // A copy, which the stores below cannot change.
  const auto step = [&u](auto slope, auto& mean, auto& square, auto root_of) {
    mean = u.beta1 * mean + (1 - u.beta1) * slope;
    square = u.beta2 * square + (1 - u.beta2) * slope * slope;
    return u.rate * mean / (root_of(square * u.unbias) + u.epsilon);
  };
  std::size_t i = 0;
  for (; i + width <= count; i += width) {
    Pack mean = load(u.mean + i);
    Pack square = load(u.square + i);
    store(target + i, load(target + i) -
                          step(load(u.gradient + i), mean, square, [](Pack x) { return root(x); }));
    store(u.mean + i, mean);
    store(u.square + i, square);
  }
  for (; i < count; ++i) {
    target[i] -=
        step(u.gradient[i], u.mean[i], u.square[i], [](double x) { return __builtin_sqrt(x); });
  }
}

}  // namespace

extern const Simd loops;
const Simd loops{DAGNET_SIMD_NAME, width,        interpret,    absorb, multiply,
                 add_scaled,       find_largest, raise_errors, adam};

}  // namespace dagnet::DAGNET_SIMD
