#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/ports.hpp>
#include <dagnet/data/sequence_rows.hpp>

namespace dagnet {
namespace {

/// Appends a port's values to `sample`, or returns what is wrong with them.
std::string append_port(const TablePort& port, std::span<const double> cells, Targets targets,
                        Vector& sample) {
  if (port.role == TablePort::Role::sigma) {
    for (std::size_t i = 0; i < port.length; ++i) {
      const double sigma = cells.empty() || !all_finite(cells) ? 1 : cells[i % cells.size()];
      if (!(sigma > 0) || !std::isfinite(1 / sigma)) {
        return fmt::format("{} is no uncertainty. Those of 'data.sigma' must be above 0", sigma);
      }
      sample.push_back(1 / sigma);
    }
    return {};
  }
  if (cells.empty() || !all_finite(cells)) {
    sample.resize(sample.size() + port.length);
    return {};
  }
  if (port.picks_a_class()) {
    if (cells[0] < 0 || cells[0] >= static_cast<double>(port.length) ||
        cells[0] != std::round(cells[0])) {
      return fmt::format(
          "{} is no class. Number the classes from 0 to {}, or name them under "
          "'data.classes'",
          cells[0], port.length - 1);
    }
    sample.resize(sample.size() + port.length);
    sample[sample.size() - port.length + static_cast<std::size_t>(cells[0])] = 1;
    return {};
  }
  for (const double cell : cells) {
    if (port.role == TablePort::Role::output && targets == Targets::classes &&
        (cell < 0 || cell > 1)) {
      return fmt::format(
          "{} is no probability. cross_entropy needs targets from 0 to 1, or two "
          "classes that are named under 'data.classes'",
          cell);
    }
    sample.push_back(cell);
  }
  return {};
}

/// `earlier` is the meaning that training found, if this is another table.
std::vector<ColumnUse> uses_of(const std::vector<TablePort>& ports, const TableMeaning* earlier,
                               bool has_likelihood) {
  std::vector<ColumnUse> uses;
  for (const TablePort& port : ports) {
    for (std::size_t j = 0; j < port.columns.size(); ++j) {
      ColumnUse& use =
          uses.emplace_back(ColumnUse{{port.classes}, earlier != nullptr, port.may_have_words()});
      use.may_be_censored = has_likelihood && port.role == TablePort::Role::output;
      if (earlier != nullptr && earlier->columns.contains(port.key_of(j))) {
        use.meaning = earlier->columns.at(port.key_of(j));
      }
    }
  }
  return uses;
}

/// Says which number each word became, once they are as many as the output tells apart.
void account_for_words(const TablePort& port, const std::vector<std::string>& classes,
                       const CsvFile& file, TableNotes& notes) {
  constexpr std::size_t most_listed = 12;
  const std::size_t room = std::max<std::size_t>(port.length, 2);
  std::vector<std::string> listed;
  for (std::size_t k = 0; k < std::min(classes.size(), most_listed); ++k) {
    listed.push_back(quote(classes[k]) + (classes.size() == room ? fmt::format(" as {}", k) : ""));
  }
  const std::string list = join(listed, ", ") + (classes.size() > most_listed ? ", ..." : "");
  const std::string column = quote(port.columns[0]);
  if (classes.size() != room) {
    notes.fail(0,
               fmt::format("column {} has {}: {}. The output {} tells {} classes apart. {}", column,
                           count_of(classes.size(), "word"), list, quote(port.name), room,
                           classes.size() < room
                               ? "Name all of them under 'data.classes'"
                               : "Use a softmax with a component for each class, spell each "
                                 "alike, or list a word for no value under 'data.missing'"));
  }
  notes.remark(0, fmt::format("column {} has the classes {}", column, list));
  if (file.is_encoding_guessed() && !is_ascii(join(classes, ""))) {
    notes.warn(0, fmt::format("the classes {} were read as Windows-1252. If they look wrong, set "
                              "'data.encoding'",
                              list));
  }
}

TableMeaning meaning_of(const std::vector<TablePort>& ports, const CsvColumns& read,
                        const CsvFile& file, TableNotes& notes) {
  TableMeaning meaning{{}, read.decimal};
  auto column = read.meanings.begin();
  for (const TablePort& port : ports) {
    for (std::size_t j = 0; j < port.columns.size(); ++j, ++column) {
      if (port.role != TablePort::Role::sigma && !column->is_plain()) {
        meaning.columns[port.key_of(j)] = *column;
      }
      if (port.may_have_words() && port.classes.empty() && !column->classes.empty()) {
        account_for_words(port, column->classes, file, notes);
      }
    }
  }
  return meaning;
}

/// The ports' columns, and for a network with a memory the numbers of the groups, if there are any.
CsvColumns read_ports(const CsvFile& file, const CsvData& data, std::vector<TablePort>& ports,
                      const TableMeaning* earlier, bool has_groups, bool has_likelihood) {
  const EmptyRows empty_rows = earlier == nullptr ? EmptyRows::passed_over : EmptyRows::kept;
  std::vector<std::size_t> columns = find_columns(file, data, ports);
  std::vector<ColumnUse> uses = uses_of(ports, earlier, has_likelihood);
  if (has_groups) {
    const std::optional<std::size_t> place = file.find(data.group);
    if (!place) {
      throw InputError(fmt::format("{} has no column {} for 'data.group'. {}", file_name(data.path),
                                   quote(data.group), file.column_advice()));
    }
    columns.push_back(*place);
    uses.push_back({.meaning = {file.labels_in(*place, empty_rows)}, .has_groups = true});
  }
  return file.read(columns, uses, empty_rows);
}

std::vector<std::size_t> complete_rows(const Matrix& values) {
  std::vector<std::size_t> kept;
  for (std::size_t row = 0; row < values.rows; ++row) {
    if (all_finite(values.row(row))) {
      kept.push_back(row);
    }
  }
  return kept;
}

/// Returns how many there are.
std::size_t account_for_gaps(const std::vector<std::size_t>& complete, std::size_t rows,
                             bool trains, TableNotes& notes) {
  if (complete.empty() && trains) {
    notes.fail(0, "every row lacks a value, so none is left to train on. Check 'data.missing'");
  }
  const std::size_t skipped = rows - complete.size();
  if (skipped > 0) {
    std::size_t first = 0;
    while (first < complete.size() && complete[first] == first) {
      ++first;
    }
    notes.remark(0, fmt::format("{} {} for a missing value{} row {}", count_of(skipped, "row"),
                                trains ? "left out" : "left empty",
                                skipped > 1 ? "; the first is" : ":", first + 1));
  }
  return skipped;
}

std::vector<std::string> input_columns(const std::vector<TablePort>& ports) {
  std::vector<std::string> names;
  for (const TablePort& port : ports) {
    append(names, port.role == TablePort::Role::input ? port.columns : std::vector<std::string>());
  }
  return names;
}

/// From the rows that the samples name.
void fill_samples(const CsvColumns& read, const std::vector<TablePort>& ports, Targets targets,
                  TableNotes& notes, Samples& samples) {
  Vector sample;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const std::size_t row = samples.rows[i];
    sample.clear();
    std::span<const double> cells = read.values.row(row);
    for (const TablePort& port : ports) {
      const auto fault = append_port(port, cells.first(port.columns.size()), targets, sample);
      if (!fault.empty()) {
        notes.fail(read.lines[row], fmt::format("row {}, column {}: {}", row + 1,
                                                quote(join(port.columns, ", ")), fault));
      }
      cells = cells.subspan(port.columns.size());
    }
    for (std::size_t entry = row * read.values.columns; const TablePort& port : ports) {
      for (std::size_t j = 0; j < port.columns.size(); ++j, ++entry) {
        if (samples.has_censored && port.role == TablePort::Role::output) {
          sample.push_back(read.censored.contains(entry) ? 1 : 0);
        }
      }
    }
    samples.table.set_sample(i, sample);
  }
  samples.seal();
  for (std::size_t i = 0; !samples.sequences.empty() && i < samples.size(); ++i) {
    if (!all_finite(read.values.row(samples.rows[i]))) {
      samples.leave_out(i);
    }
  }
}

/// Of the numbers in these rows, which it moves to the front.
std::uint64_t fingerprint_of(Matrix values, std::vector<std::size_t> rows) {
  std::ranges::sort(rows);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    std::copy_n(values.row(rows[i]).begin(), i < rows[i] ? values.columns : 0,
                values.row(i).begin());
  }
  return fingerprint({reinterpret_cast<const char*>(values.entries.data()),
                      rows.size() * values.columns * sizeof(double)});
}

LoadedCsv load_ports(const LoweredNetwork& network, const CsvData& data, Targets targets,
                     const TableMeaning* earlier) {
  const bool trains = earlier == nullptr;
  std::vector<TablePort> ports = table_ports(network, data, trains);
  const CsvFile file = CsvFile::open(data.path, expected_names(ports, data), data.format);
  TableNotes notes(data.path);
  const bool wants_groups = network.memory && !data.group.empty();
  const bool has_groups = wants_groups && (trains || file.find(data.group));
  if (wants_groups && !has_groups) {
    notes.remark(
        0, fmt::format("there is no column {}, so all rows are one sequence", quote(data.group)));
  }
  CsvColumns read = read_ports(file, data, ports, earlier, has_groups, !network.noise.empty());
  TableAccount account{meaning_of(ports, read, file, notes)};
  SequenceRows taken{complete_rows(read.values), {}};
  account.skipped_rows = account_for_gaps(taken.rows, read.lines.size(), trains, notes);
  if (network.memory) {
    taken = arrange_sequences(read, input_columns(ports), has_groups, notes);
  }
  Samples samples(taken.rows.size(), network.input_size,
                  trains && network.residuals.empty() ? network.output_scalars().size() : 0,
                  trains && !data.sigma.empty(), !read.censored.empty());
  samples.rows = taken.rows;
  samples.sequences = std::move(taken.sequences);
  fill_samples(read, ports, targets, notes, samples);
  samples.file = std::make_shared<SampleFile>(SampleFile{data.path, std::move(read.lines)});
  account.unread_columns = std::move(read.unread_columns);
  account.notes = chained(std::move(read.notes), notes.all());
  std::uint64_t found = fingerprint_of(std::move(read.values), std::move(taken.rows));
  std::ranges::for_each(read.censored, [&](std::size_t entry) { found = scramble(found + entry); });
  return {std::move(samples), std::move(account), found};
}

/// Whether the table has a header with the names of all inputs.
bool names_the_inputs(const LoweredNetwork& network, const CsvData& data) {
  const std::vector<std::string> names = expected_names(table_ports(network, data, false), data);
  const CsvFile file = CsvFile::open(data.path, names, data.format);
  return std::ranges::all_of(names, [&](const auto& name) { return file.find(name).has_value(); });
}

}  // namespace

std::vector<std::string> TableMeaning::classes_of(const std::string& port) const {
  const auto found = columns.find(port);
  return found != columns.end() ? found->second.classes : std::vector<std::string>();
}

LoadedCsv load_csv(const LoweredNetwork& network, const CsvData& data, Targets targets) {
  return load_ports(network, data, targets, nullptr);
}

LoadedCsv load_inputs(const LoweredNetwork& network, const CsvData& data,
                      const TableMeaning& meaning) {
  if (data.format.header_line == 0) {
    CsvData by_name = data;
    by_name.columns.clear();
    by_name.format.header_line.reset();
    if (names_the_inputs(network, by_name)) {
      return load_ports(network, by_name, Targets::values, &meaning);
    }
  }
  return load_ports(network, data, Targets::values, &meaning);
}

}  // namespace dagnet
