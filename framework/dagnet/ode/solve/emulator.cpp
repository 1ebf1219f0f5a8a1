#include <cmath>

#include <dagnet/ode/solve/emulator.hpp>

namespace dagnet {

Exprs emulated(const Emulator& emulator, const Problem& problem, const Vector& times) {
  const Exprs all = emulator.network.output_scalars();
  const Vector& known = emulator.outputs.times;
  const Exprs parameters = emulator.network.graph->inputs(0, problem.parameters.size());
  Exprs outputs;
  for (const double t : times) {
    const auto distance = [&](double own) { return std::abs(problem.axis.inner(own) - t); };
    const auto nearest = std::ranges::min_element(known, {}, distance);
    if (nearest == known.end()) {
      append(outputs, Exprs(problem.size() + problem.outputs.size(), std::nan("")));
      continue;
    }
    const Exprs state = slice(
        all, static_cast<std::size_t>(nearest - known.begin()) * problem.size(), problem.size());
    append(outputs, state, problem.written({*nearest, state, parameters}).outputs);
  }
  return chained(outputs, std::span(all).subspan(known.size() * problem.size()));
}

EmulatorKernel::EmulatorKernel(const std::shared_ptr<const Emulator>& emulator,
                               const Problem& problem, const Vector& times, const Backend& backend,
                               const std::shared_ptr<const opencl::Device>& device)
    : parameters_(problem.parameters.size()),
      columns_(times.size() * (problem.size() + problem.outputs.size()) +
               TunedOutputs{{}, emulator->outputs.has_summaries}.size(problem) + 1),
      kernel_([emulator, &problem, times] { return Program{emulated(*emulator, problem, times)}; },
              backend) {
  if (device) {
    on_device_.emplace(emulated(*emulator, problem, times), parameters_, device);
  }
}

Table EmulatorKernel::run(std::span<const double> members) const {
  Table inputs(members.size() / parameters_, parameters_);
  Table outputs(inputs.samples(), columns_);
  for (std::size_t i = 0; i < inputs.samples(); ++i) {
    inputs.set_sample(i, members.subspan(i * parameters_, parameters_));
  }
  inputs.pad();
  on_device_ ? on_device_->run(inputs, outputs)
             : kernel_.runner()->run(inputs.from(0), outputs.from(0), inputs.groups());
  return outputs;
}

}  // namespace dagnet
