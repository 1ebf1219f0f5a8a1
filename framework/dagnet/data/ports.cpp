#include <algorithm>
#include <set>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/ports.hpp>

namespace dagnet {
namespace {

using PortRole = TablePort::Role;

std::vector<std::string> texts_for(const TextsByPort& texts, const TablePort& port) {
  return port.role != PortRole::input || texts.contains(port.name)
             ? dagnet::texts_for(texts, port.name)
             : std::vector<std::string>();
}

/// A softmax output takes the column of its own name, if there is one.
bool looks_for_own_name(const TablePort& port, const CsvData& data) {
  return port.activation == "softmax" && !data.columns.contains(port.name);
}

/// Files the entries of `data.KEY` that name none of these ports.
void check_port_names(const std::string& key, const TextsByPort& texts,
                      const std::vector<std::string>& known, Mistakes& mistakes) {
  for (const auto& [name, unused] : texts) {
    if ((!name.empty() || key == "columns") && std::ranges::count(known, name) == 0) {
      mistakes.errors.push_back(
          {{"data", key, name},
           fmt::format("{} is no {}output", quote(name), key == "sigma" ? "" : "input or "),
           suggest(name, known),
           0,
           true});
    }
  }
}

void check_port(const TablePort& port, const CsvData& data, Mistakes& mistakes) {
  const bool is_sigma = port.role == PortRole::sigma;
  const std::size_t given = port.columns.size();
  if (is_sigma && given == 0) {
    mistakes.warn({"data", "sigma"},
                  fmt::format("the output {} has no uncertainty, so 1 is taken", quote(port.name)),
                  "give it a column too");
  } else if (given != port.length && !port.picks_a_class() && !(is_sigma && given == 1)) {
    mistakes.add({"data", is_sigma ? "sigma" : "columns", port.name},
                 fmt::format("the lengths do not agree: {} has length {}, and is given {}",
                             quote(port.name), port.length, count_of(given, "column")),
                 "name one column for each component");
  }
  if (port.classes.empty()) {
    return;
  }
  const Path path = data.classes.contains(port.name) ? Path{"data", "classes", port.name}
                                                     : Path{"data", "classes"};
  const std::size_t count = port.classes.size();
  if (std::set(port.classes.begin(), port.classes.end()).size() < count) {
    mistakes.add(path, "a class is named twice", "name each once");
  } else if (given != 1) {
    mistakes.add(path, fmt::format("{} has {}", quote(port.name), count_of(given, "column")),
                 "give it the one column that has the classes");
  } else if (const std::size_t room = std::max<std::size_t>(port.length, 2);
             port.may_have_words() && count != room) {
    mistakes.add(path,
                 fmt::format("{} tells {} classes apart, not {}", quote(port.name), room, count),
                 "name that many, or use a softmax with a component for each class");
  }
}

}  // namespace

std::vector<std::string> component_names(const std::string& name, std::size_t length) {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < length; ++i) {
    names.push_back(length == 1 ? name : fmt::format("{}[{}]", name, i));
  }
  return names;
}

std::string TablePort::key_of(std::size_t column) const {
  return columns.size() == 1 ? name : fmt::format("{}[{}]", name, column);
}

std::vector<TablePort> table_ports(const LoweredNetwork& network, const CsvData& data,
                                   bool with_outputs) {
  std::vector<TablePort> ports = mapped(network.inputs, [](const Input& input) {
    return TablePort{input.name, input.length, PortRole::input};
  });
  const auto outputs =
      std::span(network.outputs)
          .first(with_outputs && network.residuals.empty() ? network.outputs.size() : 0);
  for (const LoweredNode& output : outputs) {
    ports.push_back({output.name, output.value.size(), PortRole::output, output.activation});
  }
  for (TablePort& port : ports) {
    port.classes = texts_for(data.classes, port);
    const auto given = data.columns.find(port.name);
    port.columns = given != data.columns.end()
                       ? given->second
                       : component_names(port.name, port.classes.empty() ? port.length : 1);
  }
  if (!with_outputs && !network.residuals.empty()) {
    const std::vector<std::size_t> read =
        network.leaves_behind(network.output_scalars(), Op::input);
    for (std::size_t first = 0; TablePort & port : ports) {
      const auto next = std::ranges::lower_bound(read, std::exchange(first, first + port.length));
      port.columns.resize(next != read.end() && *next < first ? port.columns.size() : 0);
    }
  }
  for (const LoweredNode& output : outputs.first(data.sigma.empty() ? 0 : outputs.size())) {
    TablePort& port =
        ports.emplace_back(TablePort{output.name, output.value.size(), PortRole::sigma});
    port.columns = texts_for(data.sigma, port);
  }
  return ports;
}

std::vector<std::string> expected_names(const std::vector<TablePort>& ports, const CsvData& data) {
  std::vector<std::string> expected(data.group.empty() ? 0 : 1, data.group);
  for (const TablePort& port : ports) {
    append(expected, port.columns);
    if (looks_for_own_name(port, data) && port.columns.size() > 1) {
      expected.push_back(port.name);
    }
  }
  return expected;
}

std::vector<std::size_t> find_columns(const CsvFile& file, const CsvData& data,
                                      std::vector<TablePort>& ports) {
  constexpr std::array roles{"input", "output", "'data.sigma' of"};
  std::vector<std::size_t> found;
  std::vector<std::string> missing;
  for (TablePort& port : ports) {
    if (looks_for_own_name(port, data) && file.find(port.name)) {
      port.columns = {port.name};
    }
    for (const std::string& column : port.columns) {
      const auto place = file.find(column);
      if (!place) {
        missing.push_back(fmt::format("no column {} for the {} {}", quote(column),
                                      roles.at(static_cast<std::size_t>(port.role)),
                                      quote(port.name)));
        break;
      }
      found.push_back(*place);
    }
  }
  if (!missing.empty()) {
    throw InputError(fmt::format("{} has {}. {}", file_name(data.path), join(missing, ", and "),
                                 file.column_advice()));
  }
  return found;
}

void check_columns(const LoweredNetwork& network, const CsvData& data, Mistakes& mistakes) {
  const std::vector<std::string> outputs = names_of(network.outputs);
  const std::vector<std::string> all = chained(names_of(network.inputs), outputs);
  check_port_names("columns", data.columns, all, mistakes);
  check_port_names("classes", data.classes, all, mistakes);
  check_port_names("sigma", data.sigma, outputs, mistakes);
  for (const TablePort& port : table_ports(network, data, true)) {
    check_port(port, data, mistakes);
  }
}

}  // namespace dagnet
