// The whole `dagnet` command line, for a program that has node types of its own:
//
//     int main(int argc, char** argv) {
//       dagnet::Registry registry;
//       dagnet::register_builtin_nodes(registry);
//       registry.add({.name = "gaussian", ...});
//       return dagnet::pass_on_signal(dagnet::run_command_line(argc, argv, registry));
//     }
#pragma once

#include <dagnet/network/registry.hpp>

namespace dagnet {

/// Returns the exit status: 0 done, 1 the run failed, 2 bad input or usage, 130 interrupted. Unlike
/// the rest of the library it prints, and it handles SIGINT and SIGTERM while it runs.
int run_command_line(int argc, const char* const* argv, Registry registry);

/// If SIGINT or SIGTERM came during the last run_command_line, the process dies of it now: only so
/// does a shell learn that its loop or script should stop too. Otherwise it returns `status`.
int pass_on_signal(int status);

}  // namespace dagnet
