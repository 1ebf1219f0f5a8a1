// The whole `dagnet` command line, for a program that has node types of its own:
//
//     int main(int argc, char** argv) {
//       dagnet::Registry registry;
//       dagnet::register_builtin_nodes(registry);
//       registry.add({.name = "gaussian", ...});
//       return dagnet::run_command_line(argc, argv, registry);
//     }
#pragma once

#include <dagnet/network/registry.hpp>

namespace dagnet {

/// Returns the exit status: 0 done, 1 the run failed, 2 bad input or usage, 130 interrupted. Unlike
/// the rest of the library it prints, and it handles SIGINT and SIGTERM while it runs.
int run_command_line(int argc, const char* const* argv, Registry registry);

}  // namespace dagnet
