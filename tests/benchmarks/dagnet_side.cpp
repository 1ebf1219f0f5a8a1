// dagnet's side. Its time to the first result includes reading the spec.
#include <algorithm>
#include <memory>
#include <span>

#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/train/fit.hpp>
#include <dagnet/yaml/sources.hpp>

#include "sides.hpp"

namespace bench {
namespace {

using namespace dagnet;

std::shared_ptr<const Spec> load(const Workload& workload) {
  Registry registry;
  register_builtin_nodes(registry);
  return read_spec(read_source(workload.spec), {}, registry);
}

Task task_of(const Spec& spec, const Numbers& rows, const Backend& backend) {
  const std::size_t inputs = spec.network.input_size;
  const std::size_t columns = inputs + spec.network.output_scalars().size();
  const auto samples = std::make_shared<Samples>(rows.size() / columns, inputs, columns - inputs);
  for (std::size_t i = 0; i < samples->size(); ++i) {
    samples->table.set_sample(i, std::span(rows).subspan(i * columns, columns));
  }
  samples->seal();
  return fit_task(spec.network, spec.settings, samples, backend);
}

/// The recurrence that training runs, without its comparisons with the true solution.
Work rollout(const std::shared_ptr<const Spec>& spec, const Workload& workload,
             const Backend& backend) {
  Graph& graph = *spec->network.graph;
  const std::size_t size = spec->problem.value().size();
  const std::size_t weights = workload.weights.size();
  const Point from{0, graph.inputs(0, size), Exprs(spec->problem.value().parameters.size())};
  Exprs next = spec->method.value()
                   .step
                   .take(spec->problem.value(), from, graph.input(size * (1 + weights)),
                         graph.weights(0, weights))
                   .next;
  std::ranges::copy(chain_sensitivities(next, from.state, graph.weights(0, weights),
                                        graph.inputs(size, size * weights)),
                    std::back_inserter(next));
  const auto kernel = std::make_shared<Kernel>(
      Program{.outputs = share_reciprocals(next), .in_place = true}, backend);
  return [kernel, size, columns = next.size(), &workload] {
    Table table(workload.rows.size() / size, columns + 1);
    for (std::size_t i = 0; i < table.samples(); ++i) {
      table.set_sample(i, std::span(workload.rows).subspan(i * size, size));
      table(i, columns) = workload.h;
    }
    Runner runner(*kernel);
    runner.bind(workload.weights);
    runner.run(table.from(0), table.from(0), table.groups(), workload.steps);
    Numbers numbers(table.samples() * columns);
    for (std::size_t cell = 0; cell < numbers.size(); ++cell) {
      numbers[cell] = table(cell / columns, cell % columns);
    }
    return numbers;
  };
}

Work epoch(const std::shared_ptr<const Spec>& spec, const Task& given, const Numbers& weights) {
  const auto task = std::make_shared<Task>(given);
  const std::shared_ptr<Optimizer> adam = make_adam(*task);
  const std::size_t batch = task->options.batch_size;
  const auto start = std::make_shared<Start>(Start{weights});
  adam->begin(*start);
  return [spec, task, adam, start, batch] {
    for (std::size_t done = 0;
         done<task->objective->samples(); done += batch> 0 ? batch : task->objective->samples()) {
      adam->step(*start);
      ++start->iterations;
    }
    return start->weights;
  };
}

/// Notes which samples it is asked about.
struct Listener : Objective {
  double loss(Weights /*weights*/) const override { return 0; }
  Linearization linearize(Weights weights) const override { return {weights.size(), {}}; }
  std::size_t samples() const override { return count; }
  double batch_gradient(Weights /*weights*/, std::span<const std::size_t> batch,
                        std::span<double> /*result*/) const override {
    std::ranges::copy(batch, std::back_inserter(order));
    return 0;
  }
  double gradient(Weights /*weights*/, std::span<double> /*result*/) const override { return 0; }

  std::size_t count = 0;
  mutable Numbers order;
};

}  // namespace

Work dagnet_side(const Workload& workload, bool native) {
  const std::shared_ptr<const Spec> spec = load(workload);
  const Backend backend{.native = native && Backend().native};
  if (workload.stages > 0) {
    return rollout(spec, workload, backend);
  }
  const Task task = task_of(*spec, workload.rows, backend);
  if (workload.kind == "perceptron") {
    return epoch(spec, task, workload.weights);
  }
  return [spec, task, &workload] {
    Numbers numbers(workload.weights.size());
    if (workload.kind == "paper") {
      numbers.push_back(task.objective->gradient(workload.weights, numbers));
      return numbers;
    }
    const Linearization model = task.objective->linearize(workload.weights);
    std::ranges::generate(
        numbers, [&, i = 0U]() mutable { return model.triangle.r()(i++, numbers.size()); });
    return model.triangle.solve(numbers);
  };
}

Numbers epoch_order(const Workload& workload) {
  const std::shared_ptr<const Spec> spec = load(workload);
  Task task = task_of(*spec, workload.rows, {});
  const auto listener = std::make_shared<Listener>();
  listener->count = task.objective->samples();
  task.objective = listener;
  epoch(spec, task, workload.weights)();
  return listener->order;
}

}  // namespace bench
