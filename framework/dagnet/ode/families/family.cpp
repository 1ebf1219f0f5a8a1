#include <algorithm>
#include <map>
#include <mutex>

#include <fmt/format.h>

#include <dagnet/blocks/flat_network.hpp>
#include <dagnet/blocks/imports.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/method/lowering.hpp>

namespace dagnet {
namespace {

Registry built_in_types() {
  Registry registry;
  register_builtin_nodes(registry);
  return registry;
}

Network step_of_block(const Family& family, const Layout<std::string>& layout,
                      std::size_t state_size) {
  Network network{.inputs = {{"state", state_size}, {"h"}, {"t"}}, .outputs = {"step"}};
  Node step{"step", family.name, {"state", "t", "h"}};
  step.options["stages"] = static_cast<double>(family.stages_of(layout));
  for (const LayoutKey& key : family.keys) {
    network.nodes.push_back({key.name, "concat", layout.row(key.name)});
    step.inputs.push_back(key.name);
  }
  network.nodes.push_back(std::move(step));
  Mistakes none;
  return flatten(network, with_shipped_blocks(built_in_types(), family.name), none).value().network;
}

Network wired_step(const Family& family, const Layout<std::string>& layout,
                   std::vector<Weight> weights, std::size_t state_size, bool uses_time) {
  if (family.wire == nullptr) {
    Network network = step_of_block(family, layout, state_size);
    network.weights = std::move(weights);
    return network;
  }
  StepWriter step(state_size, family.is_second_order, uses_time);
  family.wire(layout, step);
  return step.finish(std::move(weights));
}

}  // namespace

const std::vector<Family>& families() {
  static const std::vector<Family> all{
      runge_kutta_family(), low_storage_family(),    nystrom_family(),      splitting_family(),
      rosenbrock_family(),  multistep_family(false), multistep_family(true)};
  return all;
}

Names Unknowns::add_row(const std::string& stem, std::size_t count, Range range,
                        std::size_t first) {
  Names names;
  for (std::size_t j = first; j < first + count; ++j) {
    names.push_back(add(fmt::format("{}{}", stem, j), range));
  }
  return names;
}

std::vector<Names> Unknowns::add_triangle(const std::string& stem, std::size_t stages,
                                          Range range) {
  std::vector<Names> rows;
  for (std::size_t i = 1; i <= stages; ++i) {
    rows.push_back(add_row(fmt::format("{}{}{}", stem, i, i > 9 ? "_" : ""), i - 1, range));
  }
  return rows;
}

const LayoutKey& Family::counting_key() const {
  return *std::ranges::find(keys, LayoutKey::Shape::row, &LayoutKey::shape);
}

const Family& Family::of_order(bool second_order) const {
  const auto found = std::ranges::find_if(families(), [&](const Family& other) {
    return other.name == name && other.is_second_order == second_order;
  });
  return found == families().end() ? *this : *found;
}

std::optional<Layout<double>> Family::start_from(const Method& method, bool with_estimate) const {
  if (convert != nullptr) {
    return convert(method, with_estimate);
  }
  return method.family == this ? std::optional(method.layout) : std::nullopt;
}

Network generate_network(const Family& family, const Unknowns& unknowns, const Problem* problem) {
  if (problem == nullptr) {
    return {.weights = unknowns.weights,
            .nodes = {{"tableau", "concat", names_of(unknowns.weights)}},
            .outputs = {"tableau"}};
  }
  // An input of length 1 takes the length of whatever it is bound to.
  const std::size_t any_length = family.is_second_order ? 2 : 1;
  return wired_step(family, unknowns.layout, unknowns.weights,
                    problem->is_field() ? any_length : problem->size(), problem->uses_time());
}

const Step& family_step(const Family& family, const Layout<double>& shape) {
  static std::mutex mutex;
  static std::map<std::string, Step> steps;
  std::string key = family.name;
  for (const auto& array : shape.arrays) {
    key += fmt::format(" {} {}", array.name, array.rows.back().size());
  }
  const std::scoped_lock lock(mutex);
  if (!steps.contains(key)) {
    std::vector<Weight> weights(shape.flattened().size());
    for (std::size_t i = 0; i < weights.size(); ++i) {
      weights[i].name = fmt::format("w{}", i);
    }
    const Network network = wired_step(family, shape.with(names_of(weights)), weights,
                                       family.is_second_order ? 2 : 1, true);
    steps.emplace(key, lower_generated_step(network, built_in_types()));
  }
  return steps.at(key);
}

Method make_method(const Family& family, Layout<double> layout) {
  if (family.complete != nullptr) {
    layout = family.complete(layout);
  }
  Method method(family_step(family, layout), layout.flattened());
  if (family.tableau != nullptr) {
    method.tableau = family.tableau(layout);
  }
  method.family = &family;
  method.layout = std::move(layout);
  return method;
}

}  // namespace dagnet
