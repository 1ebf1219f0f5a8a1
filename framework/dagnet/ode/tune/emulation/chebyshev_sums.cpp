#include <cmath>
#include <numeric>
#include <set>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/tune/emulation/chebyshev_sums.hpp>
#include <dagnet/train/objective/triangle.hpp>

namespace dagnet {
namespace {

using Term = ChebyshevSums::Term;

/// The values of some terms, at one point after the other.
class Basis {
 public:
  explicit Basis(const std::vector<Term>& terms)
      : terms_(terms), polynomials_(terms[0].size(), Vector{1, 0}) {
    for (const Term& term : terms) {
      for (std::size_t j = 0; j < term.size(); ++j) {
        polynomials_[j].resize(std::max(polynomials_[j].size(), term[j] + 1));
      }
    }
  }

  Vector at(std::span<const double> point) {
    for (std::size_t j = 0; Vector & own : polynomials_) {
      own[1] = point[j++];
      for (std::size_t k = 2; k < own.size(); ++k) {
        own[k] = 2 * own[1] * own[k - 1] - own[k - 2];
      }
    }
    return mapped(terms_, [&](const Term& term) {
      double product = 1;
      for (std::size_t j = 0; j < term.size(); ++j) {
        product *= polynomials_[j][term[j]];
      }
      return product;
    });
  }

 private:
  const std::vector<Term>& terms_;
  std::vector<Vector> polynomials_;
};

/// Writes each polynomial and each product once, after those that it needs.
class TermWriter {
 public:
  std::string name_of(Term term) {
    const auto last = std::ranges::find_if(term.rbegin(), term.rend(),
                                           [](std::size_t degree) { return degree > 0; });
    if (last == term.rend()) {
      return "1";
    }
    const std::string name = fmt::format("T{}", fmt::join(term, "_"));
    const std::string factor =
        polynomial(static_cast<std::size_t>(term.rend() - last), std::exchange(*last, 0));
    const std::string rest = name_of(term);
    return rest == "1" ? factor : add(name, rest + " * " + factor);
  }

  std::vector<Node> nodes;

 private:
  std::string polynomial(std::size_t coordinate, std::size_t degree) {
    const auto name = [&](std::size_t k) {
      return k < 2 ? (k == 0 ? "1" : fmt::format("x{}", coordinate))
                   : fmt::format("x{}_{}", coordinate, k);
    };
    for (std::size_t k = written_.contains(name(degree)) ? degree + 1 : 2; k <= degree; ++k) {
      add(name(k), fmt::format("(2 * x{}) * {} - {}", coordinate, name(k - 1), name(k - 2)));
    }
    return name(degree);
  }

  std::string add(const std::string& name, const std::string& formula) {
    if (written_.insert(name).second) {
      nodes.push_back({.name = name, .type = "formula", .options = {{"expr", formula}}});
    }
    return name;
  }

  std::set<std::string> written_;
};

}  // namespace

Matrix ChebyshevSums::values_at(const Matrix& points) const {
  Basis basis(terms_);
  Matrix values(0, coefficients_.columns);
  for (std::size_t i = 0; i < points.rows; ++i) {
    values.append_row(basis.at(points.row(i)) * coefficients_);
  }
  return values;
}

/// A faint ridge settles what the samples leave open.
void ChebyshevSums::fit(const Matrix& points, const Matrix& values, const Backend& backend) {
  constexpr std::size_t halves = 2;
  constexpr std::size_t rows_at_once = 128;
  const std::size_t columns = terms() + values.columns;
  std::vector<Triangle> triangles(halves, Triangle(columns, backend));
  parallel_for(halves, [&](std::size_t half) {
    Basis basis(terms_);
    Matrix rows(0, columns);
    for (std::size_t i = half; i < points.rows; i += halves) {
      rows.append_row(chained(basis.at(points.row(i)), values.row(i)));
      if (rows.rows == rows_at_once || i + halves >= points.rows) {
        throw_if_interrupted();
        triangles[half].absorb(std::exchange(rows, Matrix(0, columns)));
      }
    }
  });
  Triangle& whole = triangles[0];
  whole.absorb(triangles[1].r());
  whole.absorb_diagonal(terms(), 1e-11);
  Matrix by_output(0, terms());
  const Matrix right_sides = transposed(whole.r());
  for (std::size_t c = terms(); c < columns; ++c) {
    by_output.append_row(whole.solve(
        Vector(right_sides.row(c).begin(), right_sides.row(c).begin() + std::ssize(terms_))));
  }
  coefficients_ = transposed(by_output);
}

/// At least two degrees deep, since a symmetry may leave out every other term.
std::vector<Term> ChebyshevSums::neighbours(std::size_t least) const {
  std::set<Term> known(terms_.begin(), terms_.end());
  std::vector<Term> all = terms_;
  for (std::size_t depth = 0, first = 0;
       depth < (terms() < 50 ? 2 : 1) || all.size() < terms() + least; ++depth) {
    for (const std::size_t last = all.size(); first < last; ++first) {
      for (std::size_t j = 0; j < all[first].size(); ++j) {
        Term next = all[first];
        ++next[j];
        known.insert(next).second ? all.push_back(std::move(next)) : void();
      }
    }
  }
  return slice(all, terms(), all.size() - terms());
}

void ChebyshevSums::grow(const Matrix& points, const Matrix& residuals) {
  const std::size_t count = terms() / 2 + 3;
  const std::vector<Term> candidates = neighbours(2 * count);
  Basis basis(candidates);
  Matrix products(residuals.columns, candidates.size());
  Vector squares(candidates.size());
  for (std::size_t i = 0; i < points.rows; ++i) {
    const Vector own = basis.at(points.row(i));
    std::ranges::transform(squares, own, squares.begin(),
                           [](double sum, double x) { return sum + x * x; });
    for (std::size_t c = 0; c < residuals.columns; ++c) {
      add_scaled(products.row(c), residuals(i, c), own);
    }
  }
  const Matrix by_candidate = transposed(products);
  std::vector<std::pair<double, std::size_t>> ranks;
  for (std::size_t k = 0; k < candidates.size(); ++k) {
    ranks.emplace_back(-norm(by_candidate.row(k)) / std::sqrt(squares[k]), k);
  }
  std::ranges::sort(ranks);
  append(terms_, mapped(std::span(ranks).first(count),
                        [&](const auto& rank) { return candidates[rank.second]; }));
}

ChebyshevSums ChebyshevSums::pruned(const Vector& thresholds) const {
  ChebyshevSums left = *this;
  left.terms_.clear();
  left.coefficients_ = Matrix(0, thresholds.size());
  for (std::size_t k = 0; k < terms(); ++k) {
    Vector row(thresholds.size());
    std::ranges::transform(coefficients_.row(k), thresholds, row.begin(),
                           [](double x, double least) { return std::abs(x) < least ? 0 : x; });
    if (k == 0 || largest(row) > 0) {
      left.terms_.push_back(terms_[k]);
      left.coefficients_.append_row(row);
    }
  }
  return left;
}

std::vector<Node> ChebyshevSums::nodes() const {
  TermWriter writer;
  const std::vector<std::string> names =
      mapped(terms_, [&](const Term& term) { return writer.name_of(term); });
  Node values{"values", "concat"};
  for (std::size_t c = 0; c < coefficients_.columns; ++c) {
    Node sum{values.inputs.emplace_back(fmt::format("y{}", c + 1)),
             "summation",
             {fmt::format("{}", coefficients_(0, c))}};
    for (std::size_t k = 1; k < terms(); ++k) {
      sum.inputs.insert(sum.inputs.end(), coefficients_(k, c) != 0 ? 1 : 0,
                        fmt::format("{} * {}", coefficients_(k, c), names[k]));
    }
    writer.nodes.push_back(std::move(sum));
  }
  return chained(std::move(writer.nodes), std::array{values});
}

}  // namespace dagnet
