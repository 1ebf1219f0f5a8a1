#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/ports.hpp>

namespace dagnet {
namespace {

/// Appends a port's values to `sample`, or returns what is wrong with them.
std::string append_port(const TablePort& port, std::span<const double> cells, Targets targets,
                        Vector& sample) {
  if (port.role == TablePort::Role::sigma) {
    for (std::size_t i = 0; i < port.length; ++i) {
      const double sigma = cells.empty() ? 1 : cells[i % cells.size()];
      if (!(sigma > 0) || !std::isfinite(1 / sigma)) {
        return fmt::format("{} is no uncertainty. Those of 'data.sigma' must be above 0", sigma);
      }
      sample.push_back(1 / sigma);
    }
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
std::vector<ColumnUse> uses_of(const std::vector<TablePort>& ports, const TableMeaning* earlier) {
  std::vector<ColumnUse> uses;
  for (const TablePort& port : ports) {
    for (std::size_t j = 0; j < port.columns.size(); ++j) {
      ColumnUse& use =
          uses.emplace_back(ColumnUse{{port.classes}, earlier != nullptr, port.may_have_words()});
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

/// Leaves out the rows that lack a value, and returns the numbers of the others.
std::vector<std::size_t> keep_complete_rows(Matrix& values) {
  std::vector<std::size_t> kept;
  for (std::size_t row = 0; row < values.rows; ++row) {
    if (all_finite(values.row(row))) {
      std::copy_n(values.row(row).begin(), kept.size() < row ? values.columns : 0,
                  values.row(kept.size()).begin());
      kept.push_back(row);
    }
  }
  values.rows = kept.size();
  values.entries.resize(values.rows * values.columns);
  return kept;
}

LoadedCsv load_ports(const LoweredNetwork& network, const CsvData& data, Targets targets,
                     const TableMeaning* earlier) {
  const bool trains = earlier == nullptr;
  std::vector<TablePort> ports = table_ports(network, data, trains);
  const CsvFile file = CsvFile::open(data.path, expected_names(ports, data), data.format);
  const std::vector<std::size_t> columns = find_columns(file, data, ports);
  CsvColumns read = file.read(columns, uses_of(ports, earlier),
                              trains ? EmptyRows::passed_over : EmptyRows::kept);
  TableNotes notes(data.path);
  TableAccount account{meaning_of(ports, read, file, notes)};
  std::vector<std::size_t> rows = keep_complete_rows(read.values);
  account.skipped_rows = read.lines.size() - rows.size();
  if (rows.empty() && trains) {
    notes.fail(0, "every row lacks a value, so none is left to train on. Check 'data.missing'");
  }
  if (account.skipped_rows > 0) {
    std::size_t first = 0;
    while (first < rows.size() && rows[first] == first) {
      ++first;
    }
    notes.remark(
        0, fmt::format("{} {} for a missing value{} row {}", count_of(account.skipped_rows, "row"),
                       trains ? "left out" : "left empty",
                       account.skipped_rows > 1 ? "; the first is" : ":", first + 1));
  }
  Samples samples(rows.size(), network.input_size, trains ? network.output_scalars().size() : 0,
                  trains && !data.sigma.empty());
  Vector sample;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    sample.clear();
    std::span<const double> cells = read.values.row(i);
    for (const TablePort& port : ports) {
      const auto fault = append_port(port, cells.first(port.columns.size()), targets, sample);
      if (!fault.empty()) {
        notes.fail(read.lines[rows[i]], fmt::format("row {}, column {}: {}", rows[i] + 1,
                                                    quote(join(port.columns, ", ")), fault));
      }
      cells = cells.subspan(port.columns.size());
    }
    samples.table.set_sample(i, sample);
  }
  samples.seal();
  samples.rows = std::move(rows);
  samples.file = std::make_shared<SampleFile>(SampleFile{data.path, std::move(read.lines)});
  account.notes = chained(std::move(read.notes), notes.all());
  const Vector& numbers = read.values.entries;
  return {std::move(samples), std::move(account),
          fingerprint(
              {reinterpret_cast<const char*>(numbers.data()), numbers.size() * sizeof(double)})};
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
