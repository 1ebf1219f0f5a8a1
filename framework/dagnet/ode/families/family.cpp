#include <algorithm>
#include <map>
#include <mutex>

#include <fmt/format.h>

#include <dagnet/nodes/builtin.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/ode/method/lowering.hpp>

namespace dagnet {

const std::vector<Family>& families() {
  static const std::vector<Family> all{runge_kutta_family(), low_storage_family(), nystrom_family(),
                                       splitting_family(), rosenbrock_family()};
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
  StepWriter step(problem->is_field() ? any_length : problem->size(), family.is_second_order,
                  problem->uses_time());
  family.wire(unknowns.layout, step);
  return step.finish(unknowns.weights);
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
    StepWriter step(family.is_second_order ? 2 : 1, family.is_second_order, true);
    family.wire(shape.with(names_of(weights)), step);
    Registry registry;
    register_builtin_nodes(registry);
    steps.emplace(key, lower_generated_step(step.finish(std::move(weights)), registry));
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
