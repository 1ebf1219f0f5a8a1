// The exact derivatives of a problem's slopes by its state and by its time.
#pragma once

#include <dagnet/exec/tape.hpp>
#include <dagnet/linalg/sparse.hpp>

namespace dagnet {

class Problem;

/// The derivatives that are not 0 of some rows, which are numbered from `first` on, and all on the
/// diagonal. Their places are added to the pattern, whose columns are its size's inputs after t.
Exprs entries_of(const Exprs& slopes, std::size_t first, const Problem& problem, Pattern& pattern);

/// The inputs of its graph are those of the problem's own. Problem::at() binds them.
struct Jacobian {
  /// Of the first `size` components, which in a field are all. Throws InputError if it has too many
  /// entries.
  Jacobian(const Problem& problem, std::size_t size);

  Pattern pattern;  ///< It has the whole diagonal.
  SparseLu::Cost elimination{};

  /// About how many operations an evaluation, a solve and a new factorisation take.
  struct Cost {
    double of_slopes;
    double of_solve;
    double of_factors;
  };
  Cost cost(const Problem& problem) const;

  /// One for each place. In a field, columns that share no row have one colour, and these are the
  /// products with each colour's columns: an array for each part.
  Exprs values;
  Lengths lengths;                   ///< Of those.
  std::vector<std::size_t> offsets;  ///< Of each place, among all their elements.

  Exprs by_time;  ///< One for each part.

 private:
  void write_entries(const Problem& problem);
  void write_colours(const Problem& problem);

  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
};

}  // namespace dagnet
