#include <dagnet/base/error.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/samples.hpp>

namespace dagnet {

Samples::Samples(std::size_t count, std::size_t input_size, std::size_t target_size)
    : inputs(input_size), targets(target_size) {
  if (count > limits::samples || count * (inputs + targets) > limits::table_cells) {
    throw InputError(fmt::format("{} of {} pass the limit of {} or {}; use fewer",
                                 count_of(count, "sample"), count_of(inputs + targets, "number"),
                                 count_of(limits::samples, "sample"),
                                 count_of(limits::table_cells, "number")));
  }
  table = Table(count, inputs + targets + 1);
}

void Samples::seal() {
  table.pad();
  for (std::size_t sample = 0; sample < table.groups() * lanes; ++sample) {
    table(sample, inputs + targets) = sample < size() ? 1 : 0;
  }
}

Samples Samples::select(std::span<const std::size_t> chosen) const {
  Samples some(chosen.size(), inputs, targets);
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    some.table.copy_sample(i, table, chosen[i]);
  }
  some.seal();
  return some;
}

std::vector<double> Samples::inputs_of(std::size_t sample) const {
  std::vector<double> values(inputs);
  for (std::size_t column = 0; column < inputs; ++column) {
    values[column] = table(sample, column);
  }
  return values;
}

}  // namespace dagnet
