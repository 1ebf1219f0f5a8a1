#include <dagnet/base/error.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/samples.hpp>

namespace dagnet {

Samples::Samples(std::size_t count, std::size_t input_size, std::size_t target_size,
                 bool with_sigma, bool with_censored)
    : inputs(input_size), targets(target_size), has_sigma(with_sigma), has_censored(with_censored) {
  const std::size_t numbers = censored_column(has_censored ? targets : 0);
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
  Samples some(chosen.size(), inputs, targets, has_sigma, has_censored);
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    some.table.copy_sample(i, table, chosen[i]);
  }
  some.seal();
  some.are_drawn = are_drawn;
  for (std::size_t i = 0; left_out > 0 && i < chosen.size(); ++i) {
    if (!counts(chosen[i])) {
      some.leave_out(i);
    }
  }
  return some;
}

Samples Samples::select_sequences(std::span<const std::size_t> chosen) const {
  std::vector<std::size_t> taken;
  std::vector<Sequence> own;
  for (const std::size_t which : chosen) {
    own.push_back({taken.size(), sequences[which].length});
    for (std::size_t i = 0; i < own.back().length; ++i) {
      taken.push_back(sequences[which].first + i);
    }
  }
  Samples some = select(taken);
  some.sequences = std::move(own);
  if (file) {
    some.file = file;
    some.rows = mapped(taken, [&](std::size_t i) { return rows[i]; });
  }
  return some;
}

void Samples::leave_out(std::size_t sample) {
  left_out += counts(sample) ? 1U : 0U;
  table(sample, table.columns() - 1) = 0;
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
