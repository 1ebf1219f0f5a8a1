#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {

std::vector<double> Tableau::flattened() const {
  std::vector<double> all;
  for (const std::vector<double>& row : a) {
    append(all, row);
  }
  return chained(all, b);
}

std::vector<double> Tableau::row_sums() const {
  return mapped(a, [](const auto& row) { return std::accumulate(row.begin(), row.end(), 0.0); });
}

std::vector<double> Tableau::error_weights() const {
  std::vector<double> weights = b_embedded;
  std::ranges::transform(weights, b, weights.begin(), std::minus());
  weights.resize(stages() + (reuses_last_stage(*this) ? 0 : 1));
  return weights;
}

double exact_at_end(double c) {
  const double end = c < 0.5 ? 0 : 1;
  return std::abs(c - end) < 1e-12 ? end : c;
}

std::optional<Tableau> tableau_of(const Form<double>& form) {
  using Numbers = Form<double>::Sum;
  if (form.second_order || form.stages.empty() || !is_homogeneous(form)) {
    return std::nullopt;
  }
  bool fits = true;
  const auto slopes_in = [&](const Numbers& sum, std::size_t count) {
    fits = fits && std::abs(Form<double>::at(sum, source::state, 0) - 1) < 1e-12;
    std::vector<double> row(count);
    for (std::size_t j = 0; j < count; ++j) {
      row[j] = Form<double>::at(sum, source::first_slope + j, 1);
    }
    return row;
  };
  Tableau method{{}, slopes_in(form.next[0], form.stages.size())};
  for (const auto& [time, argument, shift, power] : form.stages) {
    fits = fits && std::abs(Form<double>::at(time, source::time, 0) - 1) < 1e-12;
    method.a.push_back(slopes_in(argument, method.a.size()));
    method.c.push_back(exact_at_end(Form<double>::at(time, source::one, 1)));
  }
  if (!form.estimate.empty()) {
    method.b_embedded = slopes_in(form.embedded().next[0], method.stages());
  }
  return fits ? std::optional(method) : std::nullopt;
}

Tableau fixed_step_part(const Tableau& method) {
  std::vector<std::size_t> used;
  for (std::size_t j = method.stages(); j-- > 0;) {
    if (method.b[j] != 0 ||
        std::ranges::any_of(used, [&](std::size_t i) { return method.a[i][j] != 0; }) ||
        (j == 0 && used.empty())) {
      used.insert(used.begin(), j);
    }
  }
  Tableau part;
  for (const std::size_t i : used) {
    std::vector<double>& row = part.a.emplace_back();
    for (std::size_t j = 0; used[j] < i; ++j) {
      row.push_back(method.a[i][used[j]]);
    }
    part.b.push_back(method.b[i]);
    part.c.push_back(method.c[i]);
  }
  return part;
}

bool reuses_last_stage(const Tableau& method) {
  return method.stages() > 1 && method.b.back() == 0 && exact_at_end(method.c.back()) == 1 &&
         std::equal(method.a.back().begin(), method.a.back().end(), method.b.begin());
}

Tableau with_last_stage(Tableau method) {
  method.a.push_back(method.b);
  method.b.push_back(0);
  method.c.push_back(1);
  method.b_embedded.resize(method.b_embedded.empty() ? 0 : method.stages());
  return method;
}

Tableau with_reusable_stage(const Tableau& method) {
  return reuses_last_stage(method) ? method : with_last_stage(method);
}

}  // namespace dagnet
