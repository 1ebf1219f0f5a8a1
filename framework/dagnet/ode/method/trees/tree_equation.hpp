// One step of the tree equation, which gives the order conditions.
//
// What a step remembers is taken to be exact. Every value is kept as a polynomial in h. So a wrong
// power of h shows, and at its true order.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/method/form.hpp>
#include <dagnet/ode/method/multistep/monomials.hpp>
#include <dagnet/ode/method/trees/trees.hpp>

namespace dagnet {

/// One coefficient of what a step makes of one tree's variable.
template <class T>
struct TreeTerm {
  T value;
  std::size_t order = 1;  ///< The lowest order that needs it to be right.
  bool is_due = true;     ///< Whether the exact solution has this term.
  std::int64_t density = 1;
  std::int64_t symmetry = 1;

  T defect() const { return is_due ? T(value - T(1) / T(static_cast<double>(density))) : value; }
};

template <class T>
class TreeEquation {
 public:
  using Sum = typename Form<T>::Sum;

  /// Takes the stages of `form`, which must outlive this, as far as h^order. The leaf t is needed
  /// only for a step that does not keep time.
  TreeEquation(const Form<T>& form, std::size_t order, bool with_time)
      : form_(form), order_(order), with_time_(with_time) {
    const std::size_t degree = order + (form.second_order ? 1 : 0);
    trees_ =
        trees_up_to(degree, {form.second_order, with_time && degree <= highest_degree_with_time});
    for (const RootedTree& tree : trees_) {
      throw_if_interrupted();
      add_slopes(tree);
      std::vector<Polynomial>& values = values_.emplace_back();
      for (std::size_t i = 0; tree.degree < order && i < form.stages.size(); ++i) {
        const auto& stage = form.stages[i];
        values.push_back(
            value_of(tree.kind == Kind::time ? stage.time : stage.argument, slopes_.size() - 1));
      }
    }
  }

  /// The terms of the form's `next` or `estimate`.
  std::vector<TreeTerm<T>> terms_of(const std::vector<Sum>& outputs) const {
    std::vector<TreeTerm<T>> terms;
    for (std::size_t k = 0; k < trees_.size(); ++k) {
      const RootedTree& tree = trees_[k];
      for (std::size_t part = 0; tree.kind != Kind::time && part < outputs.size(); ++part) {
        // The velocity is the position's derivative.
        const auto due = static_cast<int>(tree.degree - part);
        const std::int64_t density = tree.density / (part == 0 ? 1 : due + 1);
        Polynomial value = value_of(outputs[part], k);
        add(value, due, T(0));
        for (auto& [power, coefficient] : value) {
          terms.push_back({std::move(coefficient), static_cast<std::size_t>(std::max(power, 1)),
                           power == due, density, tree.symmetry});
        }
      }
    }
    return terms;
  }

  /// The slope of one tree's variable at each stage, for h = 1.
  std::vector<T> slopes_of(std::size_t tree) const {
    return mapped(slopes_[tree], [](const Polynomial& slope) {
      return std::accumulate(slope.begin(), slope.end(), T(0),
                             [](const T& total, const auto& term) { return total + term.second; });
    });
  }

  /// All that must be right for the order. The tree equation begins at 0, so it cannot see whether
  /// each stage takes the state and the time just once: those conditions come last.
  std::vector<TreeTerm<T>> conditions() const {
    std::vector<TreeTerm<T>> terms = terms_of(form_.next);
    terms.push_back({Form<T>::at(form_.next[0], source::state, 0)});
    for (const auto& stage : form_.stages) {
      if (stage.is_solve()) {
        continue;
      }
      terms.push_back({Form<T>::at(stage.argument, source::state, 0)});
      if (with_time_) {
        terms.push_back({Form<T>::at(stage.time, source::time, 0)});
      }
    }
    return terms;
  }

 private:
  using Kind = RootedTree::Kind;
  using Polynomial = std::vector<std::pair<int, T>>;  ///< Mostly of one term.

  void add(Polynomial& sum, int power, const T& coefficient) const {
    const auto found = std::ranges::find(sum, power, &Polynomial::value_type::first);
    if (found != sum.end()) {
      found->second = found->second + coefficient;
    } else if (power <= static_cast<int>(order_)) {
      sum.emplace_back(power, coefficient);
    }
  }

  void add_slopes(const RootedTree& tree) {
    std::vector<Polynomial>& slopes = slopes_.emplace_back(form_.stages.size());
    for (std::size_t i = 0; i < slopes.size(); ++i) {
      if (form_.stages[i].is_solve()) {
        slopes[i] = solved(i, slopes_.size() - 1);
      } else if (tree.kind == Kind::root) {
        slopes[i].emplace_back(0, T(1));
      } else if (tree.kind == Kind::grafted) {
        for (const auto& [power, factor] : slopes_[tree.trunk][i]) {
          for (const auto& [more, value] : values_[tree.branch][i]) {
            add(slopes[i], power + more, T(factor * value));
          }
        }
      }
    }
  }

  /// x = v + s J x. At 0, the Jacobian has just a 1 for each tree of one branch, at that branch.
  Polynomial solved(std::size_t i, std::size_t k) const {
    const auto& stage = form_.stages[i];
    const RootedTree& tree = trees_[k];
    Polynomial x = value_of(tree.kind == Kind::time ? stage.time : stage.argument, k);
    if (tree.kind == Kind::grafted && trees_[tree.trunk].kind == Kind::root) {
      for (const auto& [power, value] : slopes_[tree.branch][i]) {
        add(x, power + 1, T(stage.shift[0].coefficient * value));
      }
    }
    return x;
  }

  Polynomial value_of(const Sum& sum, std::size_t tree) const {
    const Kind kind = trees_[tree].kind;
    Polynomial value;
    for (const auto& part : sum) {
      const auto& [from, power, coefficient, lag] = part;
      if (lag > 0) {
        const RootedTree& own = trees_[tree];
        const int left = static_cast<int>(own.degree) - derivative_of(form_, from);
        if (left >= 0 && kind != Kind::time) {
          add(value, power + left,
              T(coefficient * monomial_at(form_, part, own.degree) /
                T(static_cast<double>(own.density))));
        }
      } else if (from >= source::first_slope) {
        for (const auto& [more, slope] : slopes_[tree][from - source::first_slope]) {
          add(value, power + more, T(coefficient * slope));
        }
      } else if ((from == source::one && kind == Kind::time) ||
                 (from == source::velocity && kind == Kind::velocity)) {
        add(value, power, coefficient);
      }
    }
    return value;
  }

  const Form<T>& form_;
  std::size_t order_;
  bool with_time_;
  std::span<const RootedTree> trees_;
  // By tree, and then by stage.
  std::vector<std::vector<Polynomial>> slopes_;
  std::vector<std::vector<Polynomial>> values_;
};

/// The coefficients of the leading error term of a method of this order: the next order's defects
/// over their trees' symmetries.
template <class T>
std::vector<T> principal_error(const Form<T>& form, std::size_t order, bool with_time) {
  std::vector<T> terms;
  for (const TreeTerm<T>& term : TreeEquation<T>(form, order + 1, with_time).conditions()) {
    if (term.order == order + 1) {
      terms.push_back(term.defect() / static_cast<double>(term.symmetry));
    }
  }
  return terms;
}

}  // namespace dagnet
