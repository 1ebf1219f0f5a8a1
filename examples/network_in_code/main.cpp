// Builds a perceptron in code, and teaches it exclusive or.
#include <iostream>

#include <dagnet/dagnet.hpp>

int main() try {
  dagnet::Registry registry;
  dagnet::register_builtin_nodes(registry);

  const dagnet::Network network{
      .inputs = {{"bits", 2}},
      .weights = {{.name = "W1", .shape = {6, 2}},
                  {.name = "c1", .shape = {6}},
                  {.name = "W2", .shape = {1, 6}},
                  {.name = "c2", .start = {0}}},
      .nodes = {{"hidden", "summation", {"W1 * bits", "c1"}, "tanh"},
                {"odd", "summation", {"W2 * hidden", "c2"}, "sigmoid"}},
      .outputs = {"odd"},
  };
  const dagnet::Dataset data{.inputs = {{0, 0}, {0, 1}, {1, 0}, {1, 1}},
                             .targets = {{0}, {1}, {1}, {0}}};

  dagnet::Model model(network, registry);
  const dagnet::Summary summary =
      model.train(data, {.loss = {"cross_entropy"}, .learning_rate = 0.05},
                  {.on_iteration = [](const dagnet::Progress& now) { return now.loss > 0.01; }});

  std::cout << summary.stop_reason << " after " << summary.iterations << " iterations\n";
  for (const auto& bits : data.inputs) {
    std::cout << bits[0] << " xor " << bits[1] << " = " << (model.evaluate(bits)[0] > 0.5) << '\n';
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
