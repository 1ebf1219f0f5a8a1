// The triangular factor R of a Jacobian whose rows come in groups, each with weights of its own.
//
//     | R1       S1 |
//     |    R2    S2 |     The last columns are the weights that all groups share. The work
//     |       .  .  |     with such an arrow grows in proportion to the groups. A plain
//     |          Rs |     Triangle is the case without any.
#pragma once

#include <memory>

#include <dagnet/train/objective/triangle.hpp>

namespace dagnet {

/// Places among the weights.
struct WeightGroups {
  std::vector<std::vector<std::size_t>> own;  ///< Of each group.
  std::vector<std::size_t> shared;
  std::size_t size = 0;
};

/// Its vectors are in the order of the weights. Each part has the residuals as a last column.
class Arrow {
 public:
  explicit Arrow(Triangle whole);
  Arrow(std::shared_ptr<const WeightGroups> groups, const Backend& backend);

  const WeightGroups& groups() const { return *groups_; }
  /// Its columns are the group's own weights and then the shared ones. It has only the former's
  /// rows.
  const Matrix& part(std::size_t group) const { return parts_[group].r(); }
  const Matrix& shared() const { return shared_.r(); }

  /// The rows have those columns.
  void absorb(std::size_t group, const Matrix& rows);
  /// A row with an entry for each weight. False, and nothing is done, if it joins two groups.
  bool absorb_row(std::span<const double> row, double residual);
  /// `value` times the identity.
  void absorb_diagonal(double value);

  /// Holds still each weight whose column repeats those before it. The data says nothing of it, and
  /// a step along it would be rounding noise.
  void pin_dependent_columns();

  /// With each column times its factor.
  Arrow scaled(const Vector& factors, const Backend& backend) const;

  bool is_finite() const;
  Vector column_norms() const;
  Vector residuals() const;
  Vector times(std::span<const double> x) const;
  Vector transposed_times(std::span<const double> x) const;

  // As in Triangle.
  Vector gradient(Vector slope) const;
  Vector solve(Vector b) const;
  Vector solve_transposed(Vector b) const;

 private:
  /// Calls visit(i, j, R(i, j)) for the groups' rows. The residuals' j is the number of weights.
  template <class Visit>
  void for_entries_of_groups(Visit visit) const;
  std::size_t weight_at(std::size_t group, std::size_t column) const;

  std::shared_ptr<const WeightGroups> groups_;
  std::vector<Triangle> parts_;
  Triangle shared_;
};

}  // namespace dagnet
