#include <cmath>
#include <string>
#include <tuple>
#include <vector>

#include <dagnet/base/parallel.hpp>
#include <dagnet/ode/judge/analysis.hpp>
#include <dagnet/ode/method/order.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

Outcome trained(const Spec& spec) {
  Session session;
  return Run(spec, session).train();
}

}  // namespace

TEST_CASE("Two steps of Heun's method have the gradient worked out by hand", "[ode]") {
  const auto spec = spec_of(R"(
problem: {state: [y], rhs: [y], initial: [1], exact: [exp(t)], interval: [0, 1]}
method: {stages: 2, order: 2}
data: {rollouts: {count: 1, evaluations: [4, 4]}}
loss: {error: max_abs}
)");
  Session session{.backend = GENERATE(from_range(available_backends()))};
  Run run(*spec, session);
  Vector slopes(3);
  const double loss = run.first_task().objective->gradient(Vector{1, 0.5, 0.5}, slopes);
  CHECK(loss == about(std::exp(1) - 169.0 / 64));
  CHECK(slopes[0] == about(-13.0 / 32));
  CHECK(slopes[1] == about(-13.0 / 8));
  CHECK(slopes[2] == about(-39.0 / 16));
}

TEST_CASE("The gradient of rollouts matches finite differences", "[ode]") {
  const auto spec = spec_of(R"(
problem:
  state: [x, v]
  parameters: {k: {uniform: [1, 2]}}
  rhs: [v, -k * sin(x) + cos(t)]
  initial: [1, 0]
  interval: [0, 3]
method: {stages: 3, order: 2}
data: {rollouts: {count: 11, evaluations: [30, 200]}}
)",
                            {"loss.error=" + std::string(GENERATE("log_error", "mse", "mae"))});
  Session session{.backend = GENERATE(from_range(available_backends()))};
  Run run(*spec, session);
  const Task task = run.first_task();
  const Vector weights{0.4, 0.1, 0.6, 0.2, 0.4, 0.41};
  Vector slopes(weights.size());
  task.objective->gradient(weights, slopes);
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const auto loss = [&](const Vector& w) { return task.objective->loss(w); };
    CHECK(slopes[i] == about(slope_of(loss, weights, i, 1e-7), 1e-5, 1e-7));
  }
}

TEST_CASE("The least principal error of two stages is Ralston's", "[ode]") {
  const Outcome outcome =
      trained(*spec_of("method: {stages: 2, order: 2}\nloss: {error: principal_error}"));
  CHECK(present(present(outcome.method).method.tableau).a[1][0] == about(2.0 / 3, 1e-9));
  CHECK(outcome.winner().loss == about(1.0 / 6));
}

TEST_CASE("The paper's network as printed is no Runge-Kutta step", "[ode]") {
  const Vector coefficients{11.0 / 26, -2.0 / 11, 13.0 / 11};
  for (const auto& [name, loss, warnings] :
       {std::tuple{"rk2_twobody", 2.464083e-6, 0U}, {"rk2_twobody_as_printed", 6.841859e-4, 1U}}) {
    const auto spec = shipped_spec(name);
    Session session;
    CHECK(Run(*spec, session).first_task().objective->loss(coefficients) == about(loss, 3e-7));
    CHECK(spec->warnings.size() == warnings);
  }
}

TEST_CASE("A trained method has its order, and the same bits on any threads", "[ode]") {
  const auto spec =
      shipped_spec("rk6_kepler", {"method.stages=4", "train.starts=6", "train.iterations=12",
                                  "evaluate.count=4", "data.rollouts.evaluations=[1000, 1500]"});
  std::vector<Outcome> outcomes;
  for (const std::size_t threads : {1U, 3U}) {
    with_threads(threads, [&] { outcomes.push_back(trained(*spec)); });
  }
  CHECK(outcomes[0].winner().weights == outcomes[1].winner().weights);
  const OrderFound found = find_order(present(outcomes[0].method).method, 4);
  CHECK(found.order == 4);
  CHECK(found.near_residual < 1e-13);
}

}  // namespace dagnet
