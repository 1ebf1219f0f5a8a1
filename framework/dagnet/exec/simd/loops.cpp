// The table of this width's loops, and those too small for a file of their own.
#include <dagnet/exec/simd/pack.hpp>
#include <dagnet/linalg/sparse.hpp>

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

void combine_16(const double* matrix, Strip factors, double* sums) {
  constexpr std::size_t count = 2 * lanes;
  Pack totals[count / width] = {};  // NOLINT(modernize-avoid-c-arrays): see pack.hpp.
#pragma GCC unroll 16
  for (std::size_t j = 0; j < count; ++j) {
    const double factor = factors.data[j / lanes * factors.stride + j % lanes];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < count / width; ++i) {
      totals[i] += load(matrix + count * j + i * width) * factor;
    }
  }
  __builtin_memcpy(sums, totals, sizeof totals);
}

Move move_16(const double* sums, double first, double lost, double factor, Strip values) {
  Pack changes = {};
  Pack sizes = {};
#pragma GCC unroll 8
  for (std::size_t i = 0; i < 2 * lanes; i += width) {
    double* const cells = values.data + i / lanes * values.stride + i % lanes;
    const Pack value = first + (lost + factor * load(sums + i));
    const Pack change = absolute(value - load(cells));
    changes = change > changes ? change : changes;
    sizes = absolute(value) > sizes ? absolute(value) : sizes;
    store(cells, value);
  }
  Move most{};
  for (std::size_t i = 0; i < width; ++i) {
    most = {changes[i] > most.change ? changes[i] : most.change,
            sizes[i] > most.size ? sizes[i] : most.size};
  }
  return most;
}

/// Of as many polynomials as a Part has numbers. Taking the even and the odd powers apart halves
/// the chain of dependent steps.
template <class Part>
void horner(const double* coefficients, std::size_t degree, double x, std::size_t size,
            double* values) {
  const auto power = [&](std::size_t m) {
    Part part;
    __builtin_memcpy(&part, coefficients + m * size, sizeof part);
    return part;
  };
  const double square = x * x;
  Part even = power(degree);
  Part odd = {};
#pragma GCC unroll 8
  for (std::size_t m = degree; m > 0; m -= 2) {
    odd = odd * square + power(m - 1);
    even = even * square + power(m - 2);
  }
  even += x * odd;
  __builtin_memcpy(values, &even, sizeof even);
}

void polynomials(const double* coefficients, std::size_t degree, double x, std::size_t size,
                 double* values) {
  using Two [[gnu::vector_size(2 * sizeof(double))]] = double;
  using Four[[gnu::vector_size((width < 4 ? width : 4) * sizeof(double))]] = double;
  std::size_t c = 0;
  for (; c + sizeof(Four) / sizeof(double) <= size; c += sizeof(Four) / sizeof(double)) {
    horner<Four>(coefficients + c, degree, x, size, values + c);
  }
  if (c + 2 <= size) {
    horner<Two>(coefficients + c, degree, x, size, values + c);
    c += 2;
  }
  if (c < size) {
    horner<double>(coefficients + c, degree, x, size, values + c);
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

void update_rows(const RowUpdate* begin, const RowUpdate* end, double* rows, std::size_t length) {
  for (const RowUpdate* one = begin; one != end; ++one) {
    double* const to = rows + one->row * length;
    const double* const from = rows + one->column * length;
    const Pack factor = splat(-one->factor);
    for (std::size_t i = 0; i < length; i += width) {
      store(to + i, mul_add(factor, load(from + i), load(to + i)));
    }
  }
}

}  // namespace

extern const Simd loops;
const Simd loops{DAGNET_SIMD_NAME, width,        interpret,    absorb,     multiply,
                 add_scaled,       find_largest, raise_errors, combine_16, move_16,
                 polynomials,      adam,         update_rows};

}  // namespace dagnet::DAGNET_SIMD
