#include <catch2/catch.hpp>

#include <dagnet/base/random.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/linalg/sparse.hpp>

namespace dagnet {

TEST_CASE("a sparse system is solved whether its diagonal serves or not") {
  const auto size = GENERATE(as<std::size_t>(), 1, 7, 130);
  const double diagonal = GENERATE(5.0, 1e-12, 0.0);
  Random random(0, "sparse");
  Matrix matrix(size, size);
  for (std::size_t i = 0; i < size; ++i) {
    matrix(i, random.below(size)) = random.uniform(-1, 1);
    matrix(i, random.below(size)) = random.uniform(-1, 1);
    matrix(i, i) = diagonal;
    matrix(i, (i + 1) % size) = 3;
  }
  Pattern pattern{size};
  Vector values;
  for (std::size_t k = 0; k < size * size; ++k) {
    if (matrix.entries[k] != 0 || k / size == k % size) {
      pattern.places.push_back({k / size, k % size});
      values.push_back(matrix.entries[k]);
    }
  }
  SparseLu lu(pattern);
  REQUIRE(lu.factorize(values));
  Vector x(size);
  std::ranges::generate(x, [&] { return random.uniform(-1, 1); });
  for (const bool is_transposed : {false, true}) {
    Vector found = is_transposed ? x * matrix : matrix * x;
    lu.solve(found, is_transposed);
    add_scaled(found, -1, x);
    CHECK(largest(found) < 1e-10);
  }
  CHECK_FALSE(lu.factorize(Vector(values.size())));
  lu.solve(x);
  CHECK_FALSE(all_finite(x));
}

}  // namespace dagnet
