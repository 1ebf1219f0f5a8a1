#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/error.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/method/method.hpp>

namespace dagnet {

Method::Method(const Step& pattern, const Vector& values)
    : weights(values),
      whole(pattern.with_weights({values.begin(), values.end()})),
      fixed(whole.without_estimate()) {
  if (!std::ranges::all_of(whole.estimate(), &Expr::is_number)) {
    adaptive = whole.with_end_evaluation();
  }
  if (const auto& form = whole.form(); form && !form->has_solves() && !has_memory()) {
    tableau = tableau_of(form_at(*form, {}));
  }
}

const Method& Method::bdf() {
  static const Method bdf = [] {
    Method method;
    method.is_bdf = true;
    method.name = bdf_name;
    method.adaptive = Step();
    return method;
  }();
  return bdf;
}

void require_fit(const Method& method, const Problem& problem) {
  if (method.is_bdf) {
    return;
  }
  if (problem.needs_bdf()) {
    throw InputError(fmt::format(
        "{} cannot solve the problem {}, which has {}. Only 'bdf' can, and it chooses its own "
        "steps",
        quote(method.name), quote(problem.name), problem.beyond_reference().value_or("")));
  }
  if (const std::string misfit = method.whole.misfit(problem); !misfit.empty()) {
    throw InputError(fmt::format("{} cannot solve the problem {}: {}", quote(method.name),
                                 quote(problem.name), misfit));
  }
}

void require_estimate(const Method& method) {
  if (method.is_bdf) {
    return;
  }
  if (method.has_memory()) {
    throw InputError(
        fmt::format("{} remembers earlier steps, so all must have one size. Take fixed steps, or a "
                    "pair such as dp5",
                    quote(method.name)));
  }
  if (!method.adaptive) {
    throw InputError(
        fmt::format("{} has no embedded row that differs from b, so it cannot estimate its error. "
                    "Take fixed steps, or a pair such as dp5",
                    quote(method.name)));
  }
  const auto& form = method.adaptive->form();
  if (form && std::abs(Form<Expr>::at(form->estimate[0], source::state, 0).number()) > 1e-9) {
    throw InputError(
        fmt::format("the error estimate of {} does not vanish with h. It must be the difference of "
                    "two solutions, "
                    "not the second solution itself",
                    quote(method.name)));
  }
}

Method wired_method(const Step& step, HandWired wiring, const WeightLayout& layout,
                    std::span<const double> values) {
  wiring.network.weights = mapped(layout.blocks, [&](const WeightBlock& block) {
    const std::span<const double> own = block.values(values);
    return Weight{.name = block.name,
                  .start = {own.begin(), own.end()},
                  .shape = block.shape,
                  .fixed = block.fixed};
  });
  Method method(step, {values.begin(), values.end()});
  method.wiring = std::make_shared<const HandWired>(std::move(wiring));
  return method;
}

}  // namespace dagnet
