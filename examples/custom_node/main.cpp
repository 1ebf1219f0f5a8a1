// The whole dagnet command line, with one more node type:  custom_node train peak.yaml
#include <dagnet/dagnet.hpp>

int main(int argc, char** argv) {
  dagnet::Registry registry;
  dagnet::register_builtin_nodes(registry);
  registry.add({
      .name = "gaussian",
      .summary = "exp(-((x - centre) / width)^2 / 2) from x, centre, width",
      .arity = dagnet::exactly(3),
      .net_input =
          [](const dagnet::NodeInputs& in) { return exp(-pow((in[0] - in[1]) / in[2], 2) / 2); },
  });
  return dagnet::pass_on_signal(dagnet::run_command_line(argc, argv, registry));
}
