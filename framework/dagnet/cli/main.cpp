#include <dagnet/cli/cli.hpp>
#include <dagnet/nodes/builtin.hpp>

int main(int argc, char** argv) {
  dagnet::Registry registry;
  dagnet::register_builtin_nodes(registry);
  return dagnet::pass_on_signal(dagnet::run_command_line(argc, argv, registry));
}
