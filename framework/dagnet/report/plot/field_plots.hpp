// The vector variables of a problem, as pictures over their components and the time.
#pragma once

#include <span>
#include <string>
#include <vector>

#include <dagnet/ode/problem/reference/true_solutions.hpp>
#include <dagnet/report/plot/plot.hpp>

namespace dagnet {

/// Gathers one integration of the truth's first member. The truth must outlive it.
class FieldPictures {
 public:
  explicit FieldPictures(const TrueSolutions& truth);

  /// Whether some variable is long enough for a picture.
  bool is_empty() const { return pictures_.empty(); }

  /// `row` has the time and the state after a step.
  void add_step(std::span<const double> row);

  /// For each variable, its true solution and the steps' error. `member` goes into the captions.
  std::vector<Plot> plots(const std::string& member, const std::string& time_label) const;

 private:
  struct Picture {
    std::string name;
    std::size_t first;  ///< Among the components.
    std::size_t length;
    Matrix errors;
  };

  Matrix true_values(const Picture& picture) const;

  const TrueSolutions& truth_;
  std::vector<Picture> pictures_;
  std::size_t rows_done_ = 0;
};

}  // namespace dagnet
