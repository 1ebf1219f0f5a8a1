#include <dagnet/base/error.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/samples.hpp>

namespace dagnet {

Samples::Samples(std::size_t count, std::size_t input_size, std::size_t target_size,
                 bool with_sigma)
    : inputs(input_size), targets(target_size), has_sigma(with_sigma) {
  const std::size_t numbers = inputs + (has_sigma ? 2 : 1) * targets;
  if (count > limits::samples || count * numbers > limits::table_cells) {
    throw InputError(fmt::format("{} of {} pass the limit of {} or {}; use fewer",
                                 count_of(count, "sample"), count_of(numbers, "number"),
                                 count_of(limits::samples, "sample"),
                                 count_of(limits::table_cells, "number")));
  }
  table = Table(count, numbers + 1);
}

void Samples::seal() {
  table.pad();
  for (std::size_t sample = 0; sample < table.groups() * lanes; ++sample) {
    table(sample, table.columns() - 1) = sample < size() ? 1 : 0;
  }
}

Samples Samples::select(std::span<const std::size_t> chosen) const {
  Samples some(chosen.size(), inputs, targets, has_sigma);
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    some.table.copy_sample(i, table, chosen[i]);
  }
  some.seal();
  return some;
}

std::string Samples::name_of(std::size_t sample) const {
  return file ? fmt::format("row {} ({})", rows[sample] + 1,
                            file_place(file->path, file->lines[rows[sample]]))
              : fmt::format("sample {}", sample);
}

std::vector<double> Samples::inputs_of(std::size_t sample) const {
  std::vector<double> values(inputs);
  for (std::size_t column = 0; column < inputs; ++column) {
    values[column] = table(sample, column);
  }
  return values;
}

}  // namespace dagnet
