// The Butcher tableau of an explicit Runge-Kutta method.
#pragma once

#include <string>
#include <vector>

namespace dagnet {

/// Coefficients of any kind: doubles, fractions, expressions, or their text.
template <class T>
struct Coefficients {
  std::vector<std::vector<T>> a;  ///< Row i has the i entries left of the diagonal.
  std::vector<T> b;

  std::size_t stages() const { return b.size(); }

  /// The rows of a, then b.
  std::vector<T> flattened() const {
    std::vector<T> all;
    for (const std::vector<T>& row : a) {
      all.insert(all.end(), row.begin(), row.end());
    }
    all.insert(all.end(), b.begin(), b.end());
    return all;
  }

  /// The reverse of flattened().
  static Coefficients from_flat(std::size_t stages, const std::vector<T>& all) {
    Coefficients result;
    auto next = all.begin();
    for (std::ptrdiff_t i = 0; i < static_cast<std::ptrdiff_t>(stages); next += i++) {
      result.a.emplace_back(next, next + i);
    }
    result.b.assign(next, next + static_cast<std::ptrdiff_t>(stages));
    return result;
  }

  std::vector<T> row_sums() const {
    std::vector<T> sums(stages());
    for (std::size_t i = 0; i < stages(); ++i) {
      for (const T& entry : a[i]) {
        sums[i] = sums[i] + entry;
      }
    }
    return sums;
  }
};

constexpr std::size_t coefficient_count(std::size_t stages) {
  return stages * (stages + 1) / 2;
}

struct Tableau : Coefficients<double> {
  std::vector<double> c = {};
  std::vector<double> b_embedded = {};  ///< Empty if there is no error estimate.
  std::string name = {};
  std::string description = {};
  std::string source = {};
};

/// With c the row sums.
Tableau make_tableau(Coefficients<double> coefficients, std::string name = {});

/// The stages that a fixed step really evaluates: those that b depends on.
Tableau fixed_step_part(const Tableau& method);

/// Whether the last stage is the first of the next step ("first same as last").
bool reuses_last_stage(const Tableau& method);

/// The same method, with such a stage added if it has none.
Tableau with_reusable_stage(Tableau method);

}  // namespace dagnet
