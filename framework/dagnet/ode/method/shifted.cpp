#include <algorithm>
#include <cmath>
#include <set>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/method/shifted.hpp>

namespace dagnet {
namespace {

/// An elimination of more operations would take seconds to write, and hundreds of megabytes.
constexpr double most_written_out = 500'000;

/// Rows are not exchanged, so a pivot must be neither small beside the identity's 1, nor what
/// rounding leaves of its `first` value. A shorter step takes every pivot towards 1.
Expr inverse_if_sound(Expr pivot, Expr first) {
  const Expr least = 1e-5 + 16 * epsilon * compute(Op::abs, first);
  return where(compute(Op::less, least, compute(Op::abs, pivot)), 1 / pivot, std::nan(""));
}

/// Solves with I - s J, by a library that pivots.
class PivotedLu {
 public:
  explicit PivotedLu(const Jacobian& jacobian)
      : pattern_(jacobian.pattern), offsets_(jacobian.offsets) {}

  std::size_t size() const { return pattern_.size; }

  /// `values` gives the Jacobian's. It overwrites the right-hand side.
  template <class Values>
  void solve(double s, const Values& values, std::span<double> x, std::size_t lane = 0,
             bool is_transposed = false) const {
    const auto all = factors_.borrow();
    while (all->size() <= lane) {
      all->push_back({Vector(offsets_.size(), std::nan("")), SparseLu(pattern_)});
    }
    Factors& last = (*all)[lane];
    bool is_same = true;
    for (std::size_t k = 0; k < offsets_.size(); ++k) {
      const auto [row, column] = pattern_.places[k];
      const double entry = (row == column ? 1 : 0) - s * values(offsets_[k]);
      is_same = std::exchange(last.matrix[k], entry) == entry && is_same;
    }
    if (!is_same) {
      last.lu.factorize(last.matrix);
    }
    last.lu.solve(x, is_transposed);
  }

  const Pattern& pattern() const { return pattern_; }

 private:
  /// Of the matrix that a lane has solved with last.
  struct Factors {
    Vector matrix;
    SparseLu lu;
  };

  Pattern pattern_;
  std::vector<std::size_t> offsets_;
  Pool<std::vector<Factors>> factors_{[] { return std::make_unique<std::vector<Factors>>(); }};
};

/// For a state of scalars. Its arguments are s, the right-hand side and the Jacobian's values.
class LaneSolve : public Routine {
 public:
  explicit LaneSolve(std::shared_ptr<const PivotedLu> lu, bool is_transposed = false)
      : lu_(std::move(lu)), is_transposed_(is_transposed) {}

  std::size_t results() const override { return lu_->size(); }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }

  void run(const Batch& batch) const override {
    Vector x(results());
    for (std::size_t lane = 0; lane < batch.groups * lanes; ++lane) {
      if (lane < batch.samples) {
        const auto of_lane = [&](Strip argument) { return argument[lane]; };
        std::ranges::transform(batch.arguments.subspan(1, results()), x.begin(), of_lane);
        lu_->solve(
            batch.arguments[0][lane],
            [&](std::size_t k) { return of_lane(batch.arguments[1 + x.size() + k]); }, x, lane,
            is_transposed_);
      }
      for (std::size_t i = 0; i < results(); ++i) {
        batch.results[i][lane] = x[i];
      }
    }
  }

  // With w from the transposed system, an entry (i, j) of s J gets w_i x_j.
  Exprs pull_back(std::span<const Expr> arguments, std::span<const Expr> adjoints) const override {
    Graph& graph = *graph_of(arguments);
    const std::span<const Expr> values = arguments.subspan(1 + results());
    const Exprs x = graph.results_of(graph.call(shared_from_this(), arguments));
    const Exprs w = graph.results_of(graph.call(std::make_shared<LaneSolve>(lu_, true),
                                                chained(Exprs{arguments[0]}, adjoints, values)));
    Exprs found = chained(Exprs{0}, w);
    for (std::size_t k = 0; k < values.size(); ++k) {
      const auto [row, column] = lu_->pattern().places[k];
      found[0] = found[0] + w[row] * values[k] * x[column];
      found.push_back(arguments[0] * w[row] * x[column]);
    }
    return found;
  }

 private:
  std::shared_ptr<const PivotedLu> lu_;
  bool is_transposed_;
};

/// For a field. Its arguments are s, the right-hand side, and the Jacobian's values in one array.
class LibrarySolve : public ArrayRoutine {
 public:
  explicit LibrarySolve(const Jacobian& jacobian) : lu_(jacobian) {}

  std::size_t length() const override { return lu_.size(); }

  void apply(std::span<const Strided> arguments, double* result) const override {
    for (std::size_t i = 0; i < length(); ++i) {
      result[i] = arguments[1][i];
    }
    lu_.solve(arguments[0][0], [&](std::size_t k) { return arguments[2][k]; }, {result, length()});
  }

  Exprs push_forward(std::span<const Expr> /*arguments*/,
                     std::span<const Expr> /*tangents*/) const override {
    refuse();
  }
  Expr transposed(Graph& /*graph*/, Expr /*adjoint*/, std::size_t /*argument*/,
                  std::size_t /*length*/) const override {
    refuse();
  }

 private:
  [[noreturn]] static void refuse() {
    throw InputError(
        "a solve with the Jacobian of a field has no derivatives; set 'train.optimizer' to cma");
  }

  PivotedLu lu_;
};

}  // namespace

ShiftedSystem::ShiftedSystem(const Problem& problem, const Point& point)
    : problem_(problem),
      values_(problem.at(problem.jacobian().values, point)),
      by_time_(problem.at(problem.jacobian().by_time, point)),
      graph_(*graph_of(point.state)) {}

/// Markowitz's rule: the next pivot is the diagonal entry that can fill the fewest places.
void ShiftedSystem::factorize(Expr s) {
  const Pattern& pattern = problem_.jacobian().pattern;
  std::vector<std::map<std::size_t, Expr>> rows(pattern.size);
  std::vector<std::set<std::size_t>> columns(pattern.size);
  std::map<std::size_t, Expr> left;  // With each one's first value.
  for (std::size_t k = 0; k < values_.size(); ++k) {
    const auto [i, j] = pattern.places[k];
    rows[i][j] = (i == j ? 1 : 0) - s * values_[k];
    columns[j].insert(i);
    if (i == j) {
      left[i] = rows[i][j];
    }
  }
  pivots_.clear();
  while (!left.empty()) {
    throw_if_interrupted();
    const auto [k, first] = *std::ranges::min_element(left, {}, [&](const auto& entry) {
      return (rows[entry.first].size() - 1) * (columns[entry.first].size() - 1);
    });
    left.erase(k);
    const Expr inverse = inverse_if_sound(rows[k].extract(k).mapped(), first);
    Pivot& pivot = pivots_.emplace_back(Pivot{k, inverse, {}, {rows[k].begin(), rows[k].end()}});
    columns[k].erase(k);
    std::ranges::for_each(pivot.right,
                          [&](auto entry) { columns[entry.first].erase(pivot.index); });
    for (const std::size_t i : columns[k]) {
      const Expr multiplier = rows[i].extract(k).mapped() * inverse;
      pivot.below.emplace_back(i, multiplier);
      for (const auto& [j, entry] : pivot.right) {
        rows[i][j] = rows[i][j] - multiplier * entry;
        columns[j].insert(i);
      }
    }
  }
}

Expr ShiftedSystem::has_negative_determinant() const {
  Expr is_negative = 0;
  for (const Pivot& pivot : pivots_) {
    is_negative = compute(Op::not_equal, is_negative, compute(Op::less, pivot.inverse, 0));
  }
  return is_negative;
}

Exprs ShiftedSystem::solve_field(Expr s, const Exprs& v) {
  const auto end_to_end = [&](const Exprs& parts, const Lengths& lengths) {
    return gathered(graph_, parts, mapped(lengths, [](auto length) { return Stretch{0, length}; }));
  };
  if (!library_) {
    library_ = std::make_shared<LibrarySolve>(problem_.jacobian());
    values_ = {end_to_end(values_, problem_.jacobian().lengths)};
  }
  const Expr whole = graph_.results_of(
      graph_.call(library_, std::array{s, end_to_end(v, problem_.parts), values_[0]}))[0];
  return mapped(problem_.parts, [&, first = std::size_t{0}](std::size_t length) mutable {
    return gathered(graph_, {whole}, {{std::exchange(first, first + length), length}});
  });
}

Exprs ShiftedSystem::solve(Expr s, Expr dt, Exprs v) {
  for (std::size_t i = 0; i < v.size(); ++i) {
    v[i] = v[i] + s * dt * by_time_[i];
  }
  const Expr inner = problem_.axis.direction * s;
  if (problem_.is_field()) {
    return solve_field(inner, v);
  }
  if (problem_.exchanges_rows || problem_.jacobian().elimination.of_factors > most_written_out) {
    library_ = library_
                   ? library_
                   : std::make_shared<LaneSolve>(std::make_shared<PivotedLu>(problem_.jacobian()));
    return graph_.results_of(graph_.call(library_, chained(Exprs{inner}, v, values_)));
  }
  if (const Id id = graph_.id_of(inner); std::exchange(factorized_, id) != id) {
    factorize(inner);
  }
  for (const Pivot& pivot : pivots_) {
    for (const auto& [i, multiplier] : pivot.below) {
      v[i] = v[i] - multiplier * v[pivot.index];
    }
  }
  std::for_each(pivots_.rbegin(), pivots_.rend(), [&](const Pivot& pivot) {
    Expr& x = v[pivot.index];
    for (const auto& [j, entry] : pivot.right) {
      x = x - entry * v[j];
    }
    x = x * pivot.inverse;
  });
  return v;
}

}  // namespace dagnet
