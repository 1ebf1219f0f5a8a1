#include <array>
#include <cmath>
#include <numeric>
#include <optional>

#include <dagnet/base/lists.hpp>
#include <dagnet/train/objective/arrow.hpp>

namespace dagnet {
namespace {

using Places = std::vector<std::size_t>;

Vector gather(std::span<const double> x, const Places& places) {
  return mapped(places, [&](std::size_t j) { return x[j]; });
}

void scatter(const Vector& some, const Places& places, Vector& x) {
  for (std::size_t k = 0; k < places.size(); ++k) {
    x[places[k]] = some[k];
  }
}

std::shared_ptr<const WeightGroups> all_shared(std::size_t size) {
  Places all(size);
  std::iota(all.begin(), all.end(), 0);
  return std::make_shared<const WeightGroups>(WeightGroups{{}, std::move(all), size});
}

/// A row that pins this column, unless it is independent. `above` are its squares in other rows.
std::optional<Matrix> pin_for(const Matrix& r, std::size_t j, double above = 0) {
  double squares = above;
  for (std::size_t i = 0; i <= j; ++i) {
    squares += r(i, j) * r(i, j);
  }
  if (!(std::abs(r(j, j)) <= 1e-13 * std::sqrt(squares))) {
    return std::nullopt;
  }
  Matrix pin(1, r.columns);
  pin(0, j) = squares > 0 ? std::sqrt(squares) : 1e-8;
  return pin;
}

}  // namespace

Arrow::Arrow(Triangle whole)
    : groups_(all_shared(whole.r().columns - 1)), shared_(std::move(whole)) {}

Arrow::Arrow(std::shared_ptr<const WeightGroups> groups, const Backend& backend)
    : groups_(std::move(groups)),
      parts_(mapped(groups_->own,
                    [&](const Places& own) {
                      return Triangle(own.size() + groups_->shared.size() + 1, backend);
                    })),
      shared_(groups_->shared.size() + 1, backend) {}

std::size_t Arrow::weight_at(std::size_t group, std::size_t column) const {
  const Places& own = groups_->own[group];
  if (column < own.size()) {
    return own[column];
  }
  return column - own.size() < groups_->shared.size() ? groups_->shared[column - own.size()]
                                                      : groups_->size;
}

template <class Visit>
void Arrow::for_entries_of_groups(Visit visit) const {
  for (std::size_t group = 0; group < parts_.size(); ++group) {
    for (std::size_t i = 0; i < groups_->own[group].size(); ++i) {
      for (std::size_t j = i; j < part(group).columns; ++j) {
        visit(weight_at(group, i), weight_at(group, j), part(group)(i, j));
      }
    }
  }
}

void Arrow::absorb(std::size_t group, const Matrix& rows) {
  parts_[group].absorb(rows);
  shared_.absorb(parts_[group].release_from(groups_->own[group].size()));
}

bool Arrow::absorb_row(std::span<const double> row, double residual) {
  const auto is_touched = [&](const Places& own) {
    return std::ranges::any_of(own, [&](std::size_t j) { return row[j] != 0; });
  };
  const auto& all = groups_->own;
  if (std::ranges::count_if(all, is_touched) > 1) {
    return false;
  }
  const auto own = std::ranges::find_if(all, is_touched);
  const Vector entries = chained(own != all.end() ? gather(row, *own) : Vector(),
                                 gather(row, groups_->shared), std::array{residual});
  Matrix rows(0, entries.size());
  rows.append_row(entries);
  own != all.end() ? absorb(static_cast<std::size_t>(own - all.begin()), rows)
                   : shared_.absorb(rows);
  return true;
}

void Arrow::absorb_diagonal(double value) {
  for (std::size_t group = 0; group < parts_.size(); ++group) {
    parts_[group].absorb_diagonal(groups_->own[group].size(), value);
    shared_.absorb(parts_[group].release_from(groups_->own[group].size()));
  }
  if (!groups_->shared.empty()) {
    shared_.absorb_diagonal(groups_->shared.size(), value);
  }
}

void Arrow::pin_dependent_columns() {
  for (std::size_t group = 0; group < parts_.size(); ++group) {
    for (std::size_t j = 0; j < groups_->own[group].size(); ++j) {
      if (const std::optional<Matrix> pin = pin_for(part(group), j)) {
        absorb(group, *pin);
      }
    }
  }
  Vector above(groups_->size + 1);
  for_entries_of_groups(
      [&](std::size_t, std::size_t j, double entry) { above[j] += entry * entry; });
  for (std::size_t j = 0; j < groups_->shared.size(); ++j) {
    if (const std::optional<Matrix> pin = pin_for(shared(), j, above[groups_->shared[j]])) {
      shared_.absorb(*pin);
    }
  }
}

Arrow Arrow::scaled(const Vector& factors, const Backend& backend) const {
  const auto with_factors = [&](Matrix rows, const Places& weights) {
    for (std::size_t k = 0; k < rows.entries.size(); ++k) {
      rows.entries[k] *= k % rows.columns < weights.size() ? factors[weights[k % rows.columns]] : 1;
    }
    return rows;
  };
  Arrow other(groups_, backend);
  for (std::size_t group = 0; group < parts_.size(); ++group) {
    other.absorb(group, with_factors(part(group), chained(groups_->own[group], groups_->shared)));
  }
  other.shared_.absorb(with_factors(shared(), groups_->shared));
  return other;
}

bool Arrow::is_finite() const {
  return all_finite(shared().entries) && std::ranges::all_of(parts_, [](const Triangle& one) {
           return all_finite(one.r().entries);
         });
}

Vector Arrow::column_norms() const {
  Vector norms(groups_->size + 1);
  const Matrix columns = transposed(shared());
  for (std::size_t k = 0; k < groups_->shared.size(); ++k) {
    norms[groups_->shared[k]] = norm(columns.row(k));
  }
  for_entries_of_groups(
      [&](std::size_t, std::size_t j, double entry) { norms[j] = std::hypot(norms[j], entry); });
  norms.pop_back();
  return norms;
}

Vector Arrow::residuals() const {
  Vector z(groups_->size);
  for (std::size_t k = 0; k < groups_->shared.size(); ++k) {
    z[groups_->shared[k]] = shared()(k, groups_->shared.size());
  }
  for_entries_of_groups(
      [&](std::size_t i, std::size_t j, double entry) { z[i] = j == z.size() ? entry : z[i]; });
  return z;
}

Vector Arrow::times(std::span<const double> x) const {
  Vector product(x.size());
  const Vector common = gather(x, groups_->shared);
  for (std::size_t k = 0; k < common.size(); ++k) {
    product[groups_->shared[k]] = dot(common, shared().row(k));
  }
  for_entries_of_groups([&](std::size_t i, std::size_t j, double entry) {
    product[i] += j < x.size() ? entry * x[j] : 0;
  });
  return product;
}

Vector Arrow::transposed_times(std::span<const double> x) const {
  Vector product(x.size() + 1);
  scatter(chained(gather(x, groups_->shared), std::array{0.0}) * shared(), groups_->shared,
          product);
  for_entries_of_groups(
      [&](std::size_t i, std::size_t j, double entry) { product[j] += entry * x[i]; });
  product.pop_back();
  return product;
}

Vector Arrow::gradient(Vector slope) const {
  scatter(shared_.gradient(gather(slope, groups_->shared)), groups_->shared, slope);
  const Vector z = residuals();
  slope.push_back(0);
  for_entries_of_groups(
      [&](std::size_t i, std::size_t j, double entry) { slope[j] += 2 * entry * z[i]; });
  slope.pop_back();
  return slope;
}

Vector Arrow::solve(Vector b) const {
  const Vector common = shared_.solve(gather(b, groups_->shared));
  scatter(common, groups_->shared, b);
  for (std::size_t group = 0; group < parts_.size(); ++group) {
    Vector own = gather(b, groups_->own[group]);
    for (std::size_t i = 0; i < own.size(); ++i) {
      own[i] -= dot(common, part(group).row(i).subspan(own.size()));
    }
    scatter(parts_[group].solve(std::move(own)), groups_->own[group], b);
  }
  return b;
}

Vector Arrow::solve_transposed(Vector b) const {
  Vector common = gather(b, groups_->shared);
  for (std::size_t group = 0; group < parts_.size(); ++group) {
    const Vector own = parts_[group].solve_transposed(gather(b, groups_->own[group]));
    for (std::size_t i = 0; i < own.size(); ++i) {
      add_scaled(common, -own[i], part(group).row(i).subspan(own.size()));
    }
    scatter(own, groups_->own[group], b);
  }
  scatter(shared_.solve_transposed(std::move(common)), groups_->shared, b);
  return b;
}

}  // namespace dagnet
