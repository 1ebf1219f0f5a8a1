#include <algorithm>
#include <cmath>

#include <dagnet/ode/method/tableau.hpp>

namespace dagnet {

Tableau make_tableau(Coefficients<double> coefficients, std::string name) {
  Tableau method{std::move(coefficients)};
  method.c = method.row_sums();
  method.name = std::move(name);
  return method;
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
  part.name = method.name;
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
  return method.stages() > 1 && method.b.back() == 0 && std::abs(method.c.back() - 1) < 1e-12 &&
         std::equal(method.a.back().begin(), method.a.back().end(), method.b.begin());
}

Tableau with_reusable_stage(Tableau method) {
  if (!reuses_last_stage(method)) {
    method.a.push_back(method.b);
    method.b.push_back(0);
    method.c.push_back(1);
    method.b_embedded.resize(method.b_embedded.empty() ? 0 : method.stages());
  }
  return method;
}

}  // namespace dagnet
