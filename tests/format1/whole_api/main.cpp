// Uses the whole public interface of dagnet 1.0. Every later release must build it unchanged.
// Its argument is the path of line.yaml.
#include <array>
#include <cmath>
#include <iostream>
#include <span>
#include <string>
#include <vector>

#include <dagnet/cli/plugin.hpp>
#include <dagnet/dagnet.hpp>

using namespace dagnet;

namespace {

int failures = 0;

void expect(const char* what, double found, double wanted) {
  if (!(std::abs(found - wanted) < 1e-7)) {
    std::cerr << what << ": " << found << ", not " << wanted << "\n";
    ++failures;
  }
}

/// Each component is x, for x between 0 and 1.
Value identities(const Value& x) {
  const Function twice{
      .outputs = 1,
      .value = [](std::span<const double> in, std::span<double> out) { out[0] = 2 * in[0]; },
      .jacobian = [](std::span<const double> /*in*/, std::span<double> out) { out[0] = 2; }};
  const std::vector<Value> terms{x, x, -x};
  return concat({abs(-x), min(x, 2), max(x, -1), sqrt(pow(x, 2)), exp(log(x)), exp(log1p(x)) - 1,
                 asin(sin(x)), acos(cos(x)), atan(tan(x)), atan2(sin(x), cos(x)),
                 log(sinh(x) + cosh(x)), x * tanh(x) * cosh(x) / sinh(x),
                 where((x < 2) * (x <= 2) * (x > 0) * (x >= 0) * equal(x, x), x, 0), sum(terms),
                 max(concat({x, -x})), call(twice, x)[0] / 2});
}

}  // namespace

DAGNET_PLUGIN(registry) {
  registry.add_activation(
      Activation{.name = "same", .summary = "x", .apply = [](const Value& x) { return x; }});
  registry.add(NodeType{.name = "roundabout",
                        .summary = "scale * x + shift[0] + extra",
                        .arity = between(1, 2),
                        .options = {Option{.name = "scale",
                                           .summary = "a factor",
                                           .kind = Option::Kind::number,
                                           .fallback = "1"},
                                    {"shift", "a list", Option::Kind::numbers},
                                    {"mood", "a word", Option::Kind::text, "calm"},
                                    {"extra", "a formula", Option::Kind::formula}},
                        .net_input = [](const NodeInputs& in) {
                          if (in.text("mood") != "calm" || in.size() != in.from(0).size()) {
                            in.refuse("mood", "it is not calm", "calm it");
                          }
                          const Value all = identities(in[0]);
                          return in.number("scale") * sum(all) / static_cast<double>(all.size()) +
                                 in.numbers("shift")[0] + in.formula("extra");
                        }});
}

// NOLINTNEXTLINE(readability-function-size)
int main(int /*argc*/, char** argv) {
  Registry registry;
  register_builtin_nodes(registry);
  dagnet_plugin_register(registry);
  expect("version", dagnet_plugin_version() == std::string(DAGNET_VERSION) ? 1 : 0, 1);
  expect(
      "arity",
      static_cast<double>(exactly(2).most + at_least(3).least + registry.types().back().arity.most),
      7);
  expect("activations", registry.activations().back().name == "same" ? 1 : 0, 1);

  Network network{.inputs = {Input{.name = "x", .length = 1}},
                  .constants = {Constant{.name = "one", .values = {1}, .shape = {1, 1}}},
                  .weights = {Weight{.name = "a",
                                     .start = {1},
                                     .shape = {1},
                                     .uniform = Range{.low = 0, .high = 1},
                                     .bounds = Range{-9, 9},
                                     .fixed = false},
                              {.name = "b", .start = {0}}},
                  .nodes = {Node{.name = "n",
                                 .type = "roundabout",
                                 .inputs = {"one * x"},
                                 .activation = "same",
                                 .options = {{"scale", 1.0},
                                             {"shift", std::vector{0.0}},
                                             {"extra", Node::OptionValue("0 * x")}}},
                            {"y", "summation", {"a * n", "b"}}},
                  .outputs = {"y"}};
  Model model(network, registry);
  model.set_weights(WeightValues{{"a", {3}}});
  expect("evaluate", model.evaluate({0.5})[0], 1.5);

  const Dataset data{.inputs = {{0.25}, {0.5}, {0.75}}, .targets = {{1.5}, {2}, {2.5}}};
  const Gradient gradient = model.gradient(data, LossOptions{.error = "sse", .penalties = {"a^2"}});
  expect("loss", gradient.loss, 9.875);
  expect("gradient", gradient.by_weight.at("b")[0], -3);

  const TrainOptions options{.loss = {"mse"},
                             .constraints = {"a - 2 * b"},
                             .optimizer = "lm",
                             .iterations = 50,
                             .starts = 2,
                             .seed = 3,
                             .goal = 0,
                             .min_gradient = 0,
                             .learning_rate = 0.1,
                             .momentum = 0.9,
                             .rate_increase = 1.05,
                             .rate_decrease = 0.7,
                             .max_loss_ratio = 1.04,
                             .beta1 = 0.9,
                             .beta2 = 0.999,
                             .epsilon = 1e-8,
                             .batch_size = 0};
  const Observer observer{
      .on_iteration =
          [](const Progress& p) { return p.start < 2 && p.iteration <= 50 && p.loss >= 0; },
      .log =
          [](LogLevel level, const std::string& message) {
            std::cerr << (level == LogLevel::detail || level == LogLevel::info ? "" : message);
            failures += level == LogLevel::warning ? 1 : 0;
          }};
  const Summary summary = model.train(data, options, observer);
  expect("trained",
         summary.weights.at("a")[0] + model.weights().at("b")[0] + summary.loss +
             summary.standard_errors.at("a")[0],
         3);
  expect("stopped", summary.iterations > 0 && summary.stop_reason != "stopped" ? 1 : 0, 1);

  Model line(load_network(argv[1], registry), registry);
  line.set_weights(train_spec(argv[1], registry, {"train.seed=2"}, observer).weights);
  expect("spec", line.evaluate({10})[0], 21);

  network.nodes[0].options["mood"] = "wild";
  try {
    const Model refused(network, registry);
    ++failures;
  } catch (const InputError& error) {
    expect("refusal",
           std::string(static_cast<const Error&>(error).what()).ends_with("calm it") ? 1 : 0, 1);
  }
  const std::array<const char*, 3> words{"dagnet", "check", argv[1]};
  return failures + run_command_line(3, words.data(), registry);
}
