// The largest inputs that dagnet accepts. docs/limits.md states the same figures.
#pragma once

#include <cstddef>

namespace dagnet::limits {

constexpr std::size_t yaml_bytes = 128U << 20U;
constexpr std::size_t data_bytes = 2047U << 20U;
constexpr std::size_t yaml_depth = 64;
constexpr std::size_t alias_values = 1'000'000;  ///< Values that aliases may add to a document.
constexpr std::size_t formula_depth = 256;
constexpr std::size_t value_length = 10'000'000;  ///< Of all inputs, of all weights, of all nodes.
constexpr std::size_t repeats = 10'000;
constexpr std::size_t block_nodes = 200'000;  ///< That the instances of blocks stand for.
constexpr std::size_t block_depth = 32;       ///< Of blocks within blocks, and of imports.
constexpr std::size_t graph_nodes = 20'000'000;
constexpr std::size_t samples = 20'000'000;
constexpr std::size_t table_cells = 500'000'000;
constexpr std::size_t evaluations = 1'000'000'000;  ///< Of one integration.
constexpr std::size_t adaptive_evaluations = 20'000'000;
constexpr std::size_t output_times = 10'000'000;  ///< Of a grid.
constexpr std::size_t states = 1'000'000;         ///< Of a problem, and of any vector in a formula.
constexpr std::size_t jacobian_entries = 4'000'000;
constexpr std::size_t mass_rows = 1'000;
constexpr std::size_t waiting_events = 10'000;  ///< Also of those that fire at one time.
constexpr std::size_t xml_depth = 200;
constexpr std::size_t sbml_operands = 5'000;           ///< Of one operation.
constexpr std::size_t sbml_formula_bytes = 1'000'000;  ///< With its functions written out.
constexpr std::size_t sbml_submodels = 1'000;
/// Of comparisons of the state in a right-hand side. With more, none is located.
constexpr std::size_t located_switches = 64;
constexpr std::size_t device_states = 128;
constexpr std::size_t device_operations = 150'000;  ///< Of all blocks of a program.
constexpr std::size_t cma_weights = 500;
constexpr std::size_t spectrum_states = 1'000;  ///< Of a problem whose eigenvalues are computed.
constexpr std::size_t fitted_states = 2'000;
constexpr std::size_t series_slopes = 100'000'000;  ///< Measurements times one group's weights.
constexpr std::size_t members = 10'000;
constexpr std::size_t starts = 100'000;
constexpr std::size_t iterations = 1'000'000'000;
constexpr std::size_t minimax_weights = 500;
constexpr std::size_t lm_weights = 5'000;
/// Up to here a fit uses lm by default, has standard errors, and is checked for a flat start.
constexpr std::size_t modest_weights = 500;
constexpr std::size_t method_stages = 64;
constexpr std::size_t history = 20;  ///< The steps that a method may remember.
constexpr std::size_t trained_stages = 16;
constexpr std::size_t trained_order = 8;

}  // namespace dagnet::limits
