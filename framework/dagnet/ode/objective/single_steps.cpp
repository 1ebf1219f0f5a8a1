#include <algorithm>
#include <cmath>

#include <dagnet/base/text.hpp>
#include <dagnet/ode/objective/single_steps.hpp>

namespace dagnet {

double step_count(double length, double h) {
  return std::max(1.0, std::ceil(length / h * (1 - 1e-12)));
}

Samples single_steps(const LoweredNetwork& network, const StepPorts& ports,
                     const TrueSolutions& truth, double begin, double h) {
  const std::size_t size = truth.problem().size();
  const TimeAxis& axis = truth.problem().axis;
  const auto count = static_cast<std::size_t>(step_count(truth.end() - begin, h));
  Samples samples(count * truth.members().rows, network.input_size, size,
                  truth.problem().has_scale());
  Vector times(count + 1);
  for (std::size_t k = 0; k <= count; ++k) {
    times[k] = k == count ? truth.end() : begin + static_cast<double>(k) * h;
  }
  Matrix states(times.size(), size);
  for (std::size_t member = 0; member < truth.members().rows; ++member) {
    truth.sample(member, times, states.entries);
    if (!all_finite(states.entries)) {
      throw Error(
          fmt::format("the exact solution of {} is not finite on the whole interval. Check it",
                      quote(truth.problem().name)));
    }
    for (std::size_t k = 0; k < count; ++k) {
      const double length = k + 1 == count ? times[count] - times[k] : h;
      Vector row = ports.inputs<double>(axis.outer(times[k]), states.row(k),
                                        axis.direction * length, truth.members().row(member));
      append(row, ports.as_outputs(states.row(k + 1)),
             samples.has_sigma ? ports.as_outputs(truth.units(member)) : Vector());
      samples.table.set_sample(member * count + k, row);
    }
  }
  samples.seal();
  return samples;
}

}  // namespace dagnet
