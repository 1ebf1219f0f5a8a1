// The whole public interface of dagnet. Each header teaches its own use.
#pragma once

#include <dagnet/base/error.hpp>        // Error, InputError
#include <dagnet/cli/cli.hpp>           // run_command_line
#include <dagnet/cli/plugin.hpp>        // DAGNET_PLUGIN
#include <dagnet/expr/value.hpp>        // Value, Function
#include <dagnet/network/network.hpp>   // Network
#include <dagnet/network/registry.hpp>  // Registry, NodeType
#include <dagnet/nodes/builtin.hpp>     // register_builtin_nodes
#include <dagnet/ode.hpp>               // ode::Problem, ode::Solver, ode::tune
#include <dagnet/spec/load.hpp>         // load_network, train_spec
#include <dagnet/train/model.hpp>       // Model, TrainOptions
#include <dagnet/version.hpp>           // DAGNET_VERSION
