#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_samples.hpp>

namespace dagnet {
namespace {

struct Port {
  std::string name;
  std::size_t length;
  bool is_output = false;
  bool is_softmax = false;
  std::vector<std::string> columns = {};

  bool holds_class_numbers() const { return is_softmax && columns.size() == 1; }
};

std::vector<Port> ports_of(const LoweredNetwork& network, const CsvData& data, bool with_outputs) {
  std::vector<Port> ports;
  ports.reserve(network.inputs.size() + network.outputs.size());
  for (const Input& input : network.inputs) {
    ports.push_back({input.name, input.length});
  }
  for (const LoweredNode& output : with_outputs ? network.outputs : std::vector<LoweredNode>()) {
    ports.push_back({output.name, output.value.size(), true, output.activation == "softmax"});
  }
  for (Port& port : ports) {
    const auto given = data.columns.find(port.name);
    port.columns =
        given != data.columns.end() ? given->second : component_names(port.name, port.length);
  }
  return ports;
}

std::vector<std::size_t> find_columns(const CsvFile& file, const CsvData& data,
                                      std::vector<Port>& ports) {
  constexpr std::size_t most_listed = 40;
  std::vector<std::string> listed;
  for (std::size_t i = 0; i < std::min(file.header().size(), most_listed); ++i) {
    listed.push_back(quote(file.header()[i]));
  }
  std::vector<std::size_t> found;
  std::vector<std::string> missing;
  for (Port& port : ports) {
    if (port.is_softmax && !data.columns.contains(port.name) && file.find(port.name)) {
      port.columns = {port.name};
    }
    for (const std::string& column : port.columns) {
      const auto place = file.find(column);
      if (!place) {
        missing.push_back(fmt::format("no column {} for the {} {}", quote(column),
                                      port.is_output ? "output" : "input", quote(port.name)));
        break;
      }
      found.push_back(*place);
    }
  }
  if (!missing.empty()) {
    throw InputError(
        fmt::format("{} has {}. Its columns are {}{}; say which to use under 'data.columns'",
                    one_line(file.name()), join(missing, ", and "), join(listed, ", "),
                    file.header().size() > most_listed ? ", ..." : ""));
  }
  return found;
}

/// Appends a port's values to `sample`, or returns what is wrong with them.
std::string append(const Port& port, std::span<const double> cells, Targets targets,
                   Vector& sample) {
  if (port.holds_class_numbers()) {
    if (cells[0] < 0 || cells[0] >= static_cast<double>(port.length) ||
        cells[0] != std::round(cells[0])) {
      return fmt::format("{} is no class. Number the classes from 0 to {}", cells[0],
                         port.length - 1);
    }
    sample.resize(sample.size() + port.length);
    sample[sample.size() - port.length + static_cast<std::size_t>(cells[0])] = 1;
    return {};
  }
  for (const double cell : cells) {
    if (port.is_output && targets == Targets::classes && (cell < 0 || cell > 1)) {
      return fmt::format("{} is no probability. cross_entropy needs targets from 0 to 1", cell);
    }
    sample.push_back(cell);
  }
  return {};
}

}  // namespace

std::vector<std::string> component_names(const std::string& name, std::size_t length) {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < length; ++i) {
    names.push_back(length == 1 ? name : fmt::format("{}[{}]", name, i));
  }
  return names;
}

void check_columns(const LoweredNetwork& network, const CsvData& data, Mistakes& mistakes) {
  const std::vector<Port> ports = ports_of(network, data, true);
  for (const auto& [name, columns] : data.columns) {
    const Path path{"data", "columns", name};
    const Port* port = find_named(ports, name);
    if (port == nullptr) {
      mistakes.errors.push_back({path, fmt::format("{} is no input or output", quote(name)),
                                 suggest(name, names_of(ports)), 0, true});
    } else if (columns.size() != port->length && !port->holds_class_numbers()) {
      mistakes.add(path,
                   fmt::format("the lengths do not agree: {} has length {}, and is given {}",
                               quote(name), port->length, count_of(columns.size(), "column")),
                   "name one column for each component");
    }
  }
}

LoadedCsv load_csv(const LoweredNetwork& network, const CsvData& data, Targets targets) {
  std::vector<Port> ports = ports_of(network, data, targets != Targets::none);
  std::vector<std::string> expected;
  for (const Port& port : ports) {
    expected.insert(expected.end(), port.columns.begin(), port.columns.end());
    if (port.is_softmax) {
      expected.push_back(port.name);
    }
  }
  const CsvFile file(data.path, read_text(data.path, limits::data_bytes), expected, data.format);
  CsvColumns read = file.read(find_columns(file, data, ports));
  const Vector& numbers = read.values.entries;
  LoadedCsv loaded{Samples(read.values.rows, network.input_size,
                           targets == Targets::none ? 0 : network.output_scalars().size()),
                   std::move(read.lines), std::move(read.notes),
                   fingerprint({reinterpret_cast<const char*>(numbers.data()),
                                numbers.size() * sizeof(double)})};
  Vector sample;
  for (std::size_t row = 0; row < read.values.rows; ++row) {
    sample.clear();
    std::span<const double> cells = read.values.row(row);
    for (const Port& port : ports) {
      const std::string fault = append(port, cells.first(port.columns.size()), targets, sample);
      if (!fault.empty()) {
        throw InputError(fmt::format("{}:{}: row {}, column {}: {}", one_line(data.path),
                                     loaded.lines[row], row + 1, quote(join(port.columns, ", ")),
                                     fault));
      }
      cells = cells.subspan(port.columns.size());
    }
    loaded.samples.table.set_sample(row, sample);
  }
  loaded.samples.seal();
  return loaded;
}

}  // namespace dagnet
