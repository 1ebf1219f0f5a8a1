// Every test here runs against each back end, at each vector width that this processor has.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <fstream>
#include <numbers>
#include <string>

#include <dagnet/exec/kernel.hpp>
#include <dagnet/exec/matrix_edge.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

Backend each_backend() {
  const Backend backend = GENERATE(from_range(available_backends()));
  UNSCOPED_INFO(name_of(backend));
  return backend;
}

Table random_table(std::size_t samples, std::size_t columns, Random& random) {
  Table table(samples, columns);
  for (std::size_t i = 0; i < samples; ++i) {
    table.set_sample(i, random_numbers(columns, random));
  }
  return table;
}

Vector row_of(const Table& table, std::size_t sample) {
  Vector row(table.columns());
  std::ranges::generate(row, [&, j = 0U]() mutable { return table(sample, j++); });
  return row;
}

/// The largest difference, relative where the values are large.
double distance(const Vector& a, const Vector& b) {
  Vector differences(a.size());
  std::ranges::transform(a, b, differences.begin(),
                         [](double x, double y) { return (x - y) / (1 + std::abs(y)); });
  return largest(differences);
}

struct Results {
  Table outputs;
  Vector sums;
};

Results run(const Program& program, const Backend& backend, const Table& inputs,
            const Vector& weights = {}) {
  const Kernel kernel(program, backend);
  Runner runner(kernel);
  Results results{Table(inputs.samples(), program.outputs.size()), Vector(program.sums.size())};
  runner.bind(weights);
  runner.run(inputs.from(0), results.outputs.from(0), inputs.groups());
  runner.take_sums(results.sums);
  return results;
}

/// The largest error of the operation at these pairs of arguments, in units in the last place.
template <class Exact>
double most_ulps(Op op, const std::vector<Vector>& points, const Backend& backend, Exact exact) {
  Table inputs(points.size(), 2);
  for (std::size_t i = 0; i < points.size(); ++i) {
    inputs.set_sample(i, points[i]);
  }
  Graph graph;
  const Table found = run({{compute(op, graph.input(0), graph.input(1))}}, backend, inputs).outputs;
  long double worst = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const long double wanted = exact(static_cast<long double>(inputs(i, 0)), inputs(i, 1));
    const double size = std::abs(static_cast<double>(wanted));
    const long double ulps =
        std::abs(found(i, 0) - wanted) / (std::nextafter(size, infinity) - size);
    worst = ulps <= worst || std::isnan(worst) ? worst : ulps;
  }
  return static_cast<double>(worst);
}

}  // namespace

TEST_CASE("tanh is within 3.5 ulp at every size", "[exec]") {
  const Backend backend = each_backend();
  Vector points{0, -0.0, 1e-310, 19.1, 20, 1e300, infinity, -infinity};
  Random random(1, "tanh");
  while (points.size() < 20'000) {
    points.push_back(random.uniform(-1, 1) * std::pow(10, random.uniform(-4, 1.5)));
  }
  Table inputs(points.size() + 1, 1);
  for (std::size_t i = 0; i < inputs.samples(); ++i) {
    inputs(i, 0) = i < points.size() ? points[i] : std::nan("");
  }
  Graph graph;
  const Table found =
      run({.outputs = {compute(Op::tanh, graph.input(0))}}, backend, inputs).outputs;
  long double worst = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const long double exact = std::tanh(static_cast<long double>(points[i]));
    const double size = std::abs(static_cast<double>(exact));
    const long double ulps = std::abs(found(i, 0) - exact) / (std::nextafter(size, 2.0) - size);
    worst = ulps <= worst ? worst : ulps;
  }
  CHECK(worst <= 3.5);
  CHECK(std::signbit(found(1, 0)));
  CHECK(std::isnan(found(points.size(), 0)));
}

TEST_CASE("sin and cos are within 2 ulp, also next to their zeros", "[exec]") {
  const Backend backend = each_backend();
  std::vector<Vector> points{{0}, {1e-310}, {1e22}, {1e300}};
  Random random(1, "sine");
  while (points.size() < 40'000) {
    const double x = random.uniform(-1, 1) * std::pow(10, random.uniform(-3, 11));
    points.push_back({x});
    points.push_back({std::round(x) * std::numbers::pi / 2});
  }
  CHECK(most_ulps(Op::sin, points, backend, [](auto x, auto) { return std::sin(x); }) <= 2);
  CHECK(most_ulps(Op::cos, points, backend, [](auto x, auto) { return std::cos(x); }) <= 2);
}

TEST_CASE("A power is within 2 ulp, with small exponents beside large ones", "[exec]") {
  const Backend backend = each_backend();
  std::vector<Vector> points{{1, 0.1}, {1e-310, 0.1}, {3, 0}};
  Random random(1, "power");
  while (points.size() < 40'000) {
    points.push_back({std::pow(10, random.uniform(-305, 305)), random.uniform(-0.3, 0.3)});
    points.push_back({random.uniform(0.5, 3), random.uniform(-0.25, 0.25)});
  }
  CHECK(most_ulps(Op::pow, points, backend, [](auto a, auto b) { return std::pow(a, b); }) <= 2);
}

TEST_CASE("Each primitive gives its value, at special arguments too", "[exec]") {
  const Backend backend = each_backend();
  const Vector values{0, 0.5, -0.25, 1, -3, std::nan(""), INFINITY, 1e-8};
  Table inputs(64, 3);
  for (std::size_t i = 0; i < 64; ++i) {
    inputs.set_sample(i, Vector{values[i / 8], values[i % 8], 7});
  }
  for (const Primitive& rule : primitives()) {
    Graph graph;
    const Exprs x = graph.inputs(0, 3);
    const Table outputs = run({{compute(rule.op, x[0], x[1], x[2])}}, backend, inputs).outputs;
    for (std::size_t i = 0; i < 64; ++i) {
      const double wanted = rule.value(inputs(i, 0), inputs(i, 1), 7);
      INFO(rule.name << " of " << inputs(i, 0) << ", " << inputs(i, 1) << ": " << outputs(i, 0));
      CHECK((std::isnan(wanted) ? std::isnan(outputs(i, 0))
                                : outputs(i, 0) == about(wanted, 1e-15, 0)));
    }
  }
}

TEST_CASE("Tapes of random graphs match plain evaluation", "[exec]") {
  const Backend backend = each_backend();
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    Random random(seed, "tapes");
    Graph graph;
    Exprs leaves = graph.inputs(0, 3);
    leaves.insert(leaves.end(), {graph.weight(0), graph.weight(1)});
    const Exprs all = random_expressions(leaves, 20 + 10 * seed, random);
    Program program{.outputs = {leaves[0], leaves[3], 2.5}};
    for (std::size_t i = 0; i < 12; ++i) {
      program.outputs.push_back(all[random.below(all.size())]);
      program.sums.push_back(all[random.below(all.size())]);
    }
    const Table inputs = random_table(lanes * (1 + seed % 19), 3, random);
    const Vector weights = random_numbers(2, random);
    const Results results = run(program, backend, inputs, weights);
    Vector sums(program.sums.size());
    Vector distances;
    for (std::size_t i = 0; i < inputs.samples(); ++i) {
      add_scaled(sums, 1, evaluate(program.sums, row_of(inputs, i), weights));
      distances.push_back(distance(row_of(results.outputs, i),
                                   evaluate(program.outputs, row_of(inputs, i), weights)));
    }
    INFO("seed " << seed);
    CHECK(largest(distances) < 1e-12);
    CHECK(distance(results.sums, sums) < 1e-11);

    const Results interpreted = run(program, {backend.simd, false}, inputs, weights);
    CHECK(results.sums == interpreted.sums);
    CHECK(row_of(results.outputs, 0) == row_of(interpreted.outputs, 0));
  }
}

TEST_CASE("A recurrence in place, with more values than registers", "[exec]") {
  const Backend backend = each_backend();
  const std::size_t size = GENERATE(2U, 7U, 90U);
  Graph graph;
  const Exprs x = graph.inputs(0, size);
  Exprs next(size);
  for (std::size_t i = 0; i < size; ++i) {
    next[i] = i % 5 == 1 ? x[i - 1] : 0.5 * x[(i + 1) % size] - x[size - 1 - i] * x[i * 7 % size];
  }
  Random random(size, "recurrence");
  const Table before = random_table(5 * lanes, size, random);
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): the run writes to it.
  const Table table = before;
  const Kernel kernel({.outputs = next, .in_place = true}, backend);
  Runner runner(kernel);
  runner.bind({});
  runner.run(table.from(0), table.from(0), table.groups(), 3);
  for (std::size_t i = 0; i < table.samples(); ++i) {
    const Vector wanted =
        evaluate(next, evaluate(next, evaluate(next, row_of(before, i), {}), {}), {});
    CHECK(distance(row_of(table, i), wanted) < 1e-13);
  }
}

TEST_CASE("A matrix edge has the value and the gradient of its scalars", "[exec]") {
  const Backend backend = each_backend();
  const std::size_t rows = GENERATE(1U, 13U, 53U);
  constexpr std::size_t columns = 11;
  Graph graph;
  const Exprs x = graph.inputs(0, columns);
  const Exprs w = graph.weights(0, rows * columns);
  const Exprs product = matrix_edge(graph, 0, rows, x);
  Expr fast = 0;
  Expr plain = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    Expr entry = 0;
    for (std::size_t j = 0; j < columns; ++j) {
      entry = entry + w[i * columns + j] * x[j];
    }
    fast = fast + product[i] * product[i];
    plain = plain + entry * entry;
  }
  Random random(rows, "matrix");
  const Table inputs = random_table(23 * lanes, columns, random);
  const Vector weights = random_numbers(w.size(), random);
  Program program;
  program.sums = gradient(fast, w, &program.deposits);
  const Vector wanted = run({.sums = gradient(plain, w)}, backend, inputs, weights).sums;
  CHECK(distance(run(program, backend, inputs, weights).sums, wanted) < 1e-12);
  CHECK(distance(run({.sums = gradient(fast, w)}, backend, inputs, weights).sums, wanted) < 1e-12);
}

TEST_CASE("The streamed QR factor R has R'R = A'A", "[exec]") {
  const Backend backend = each_backend();
  Random random(0, "triangle");
  Matrix a(150, 21);
  a.entries = random_numbers(a.entries.size(), random);
  Triangle triangle(a.columns, backend);
  triangle.absorb(a);
  CHECK(distance((transposed(triangle.r()) * triangle.r()).entries, (transposed(a) * a).entries) <
        1e-13);
}

TEST_CASE("A chain of a million operations builds, runs and is freed", "[exec]") {
  Graph graph;
  const Expr x = graph.input(0);
  Expr y = x;
  for (int i = 0; i < 500'000; ++i) {
    y = y * x + 1;  // Tends to 1 / (1 - x).
  }
  Table inputs(1, 1);
  inputs(0, 0) = 0.5;
  const Table outputs = run({{y, gradient(y, Exprs{x})[0]}}, {}, inputs).outputs;
  CHECK(outputs(0, 0) == about(2));
  CHECK(outputs(0, 1) == about(4));
}

#ifdef __linux__
TEST_CASE("No memory is writable and executable at once", "[exec]") {
  Graph graph;
  const Kernel kernel({{graph.input(0) * graph.input(1)}}, each_backend());
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    CHECK(line.find(" rwx") == std::string::npos);
  }
}
#endif

}  // namespace dagnet
