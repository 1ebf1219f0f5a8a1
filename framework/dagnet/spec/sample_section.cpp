#include <algorithm>
#include <array>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/distribution_keys.hpp>
#include <dagnet/spec/sample_section.hpp>

namespace dagnet {
namespace {

using SampleSource = SampleData::Source;

Keys source_keys(SampleSource& source) {
  return chained(
      Keys{{"grid", "[first, last]: evenly spaced, with both ends.", holds::range(source.grid)}},
      distribution_keys(source.distribution));
}

Keys sample_keys(SampleData& sample) {
  using namespace holds;
  return {
      {"count", "How many rows.", count(sample.count, 1, limits::samples), required},
      {"inputs", "For each input a grid, a distribution, a value, or a formula of those before it.",
       map_of(either({section_for(source_keys), text(), array()})), required},
      {"targets", "For each output, a formula of the inputs.", map_of(either({text(), array()}))},
  };
}

class SampleReader {
 public:
  SampleReader(const LoweredNetwork& network, SampleData& sample)
      : network_(network), sample_(sample), is_filled_(network.input_size) {}

  /// `ports` lie end to end, from this column on.
  void read(const Field& map, const std::vector<Input>& ports, const char* kind,
            std::size_t first) {
    for (const Field& entry : map.entries()) {
      const Input* port = find_named(ports, entry.key());
      if (port == nullptr) {
        entry.refuse_key(fmt::format("{} is no {}", quote(entry.key()), kind),
                         suggest(entry.key(), names_of(ports)));
        continue;
      }
      SampleSource source{entry.path(), first, port->length};
      std::for_each(ports.data(), port,
                    [&](const Input& before) { source.column += before.length; });
      if (entry.is_map() && first == 0) {
        read_drawn(entry, source);
      } else {
        entry.mistakes().attempt(entry.path(), [&] { source.formula = formula_in(entry, *port); });
      }
      is_filled_.resize(std::max(is_filled_.size(), source.column + source.length));
      std::fill_n(is_filled_.begin() + static_cast<std::ptrdiff_t>(source.column), source.length,
                  true);
      sample_.sources.push_back(std::move(source));
    }
    for (const Input& port : ports) {
      if (map.is_map() && !map[port.name]) {
        map.refuse_key(fmt::format("the {} {} is not among them", kind, quote(port.name)),
                       first == 0 ? fmt::format("add it, like '{}: {{uniform: [0, 1]}}'", port.name)
                                  : "give each output a formula, or write 'loss.residuals'");
      }
    }
  }

 private:
  static void read_drawn(const Field& entry, SampleSource& source) {
    read_keys(entry, source_keys(source));
    if (entry.tree().children.size() != 1) {
      entry.refuse_key("an input has one grid or one distribution", "write it like {grid: [0, 1]}");
    }
  }

  Exprs formula_in(const Field& entry, const Input& port) const {
    const auto refuse = [](std::string message, std::string hint) {
      throw MistakeError(Mistake{.message = std::move(message), .hint = std::move(hint)});
    };
    const Vector numbers = entry.is_list() ? entry.array().values : Vector();
    const Value value = entry.is_list() ? Value(Exprs(numbers.begin(), numbers.end()))
                                        : network_.formula(entry.text().value_or("0"));
    if (value.size() != 1 && value.size() != port.length) {
      refuse(fmt::format("the lengths do not agree: {} has {}, and this has {}", quote(port.name),
                         port.length, value.size()),
             "give a value for each entry, or one for all");
    }
    if (!network_.leaves_behind(value.scalars(), Op::weight).empty()) {
      refuse("this depends on a weight that is trained", "use inputs and constants");
    }
    for (const std::size_t column : network_.leaves_behind(value.scalars(), Op::input)) {
      if (column < is_filled_.size() && !is_filled_[column]) {
        refuse("this depends on an input that has no value yet", "list that input first");
      }
    }
    return (value + Value(Exprs(port.length))).scalars();
  }

  const LoweredNetwork& network_;
  SampleData& sample_;
  std::vector<bool> is_filled_;
};

void read_sample(const Field& field, const LoweredNetwork& network, SampleData& sample) {
  read_keys(field, sample_keys(sample));
  SampleReader reader(network, sample);
  reader.read(field["inputs"], network.inputs, "input", 0);
  if (field["targets"] && !network.residuals.empty()) {
    field.mistakes().warn(field["targets"].path(),
                          "'loss.residuals' takes the place of the targets",
                          "remove them, or add output minus target to the residuals");
  } else if (field["targets"]) {
    const auto port_of = [](const LoweredNode& node) {
      return Input{node.name, node.value.size()};
    };
    reader.read(field["targets"], mapped(network.outputs, port_of), "output", network.input_size);
    sample.targets = network.output_scalars().size();
  } else if (network.residuals.empty() && field.is_map()) {
    field.refuse_key(
        "nothing says what the outputs should be",
        "add 'targets', with a formula for each output, or 'loss: {residuals: [...]}'");
  }
  const std::vector<std::size_t> sizes = sample.grid_sizes();
  if (sizes.size() > 1 && std::ranges::count(sizes, 1) > 0) {
    field["count"].refuse(fmt::format("so few rows fill no grid of {} dimensions", sizes.size()),
                          "take more, or draw the inputs with 'uniform'");
  } else if (sample.rows() != sample.count) {
    field.mistakes().warn(field["count"].path(),
                          fmt::format("the grid has {} points, so there are {}",
                                      fmt::join(sizes, " by "), count_of(sample.rows(), "row")),
                          "give that count");
  }
}

void read_residuals(const Field& root, Spec& spec) {
  const Field field = root["loss"]["residuals"];
  for (const Field& item : field.items()) {
    root.mistakes().attempt(item.path(), [&] {
      append(spec.network.residuals, spec.network.formula(item.text().value_or("0")).scalars());
    });
  }
  if (field.is_list() && field.tree().children.empty()) {
    field.refuse("the list is empty", "give a formula, or remove the key");
  }
  if (field && root["data"]["sigma"]) {
    root["data"]["sigma"].refuse_key(
        "'sigma' belongs to targets, and 'loss.residuals' takes their place",
        "make the column an input, and divide the residual by it");
  }
  if (field && root["loss"]["error"].is_text() &&
      root["loss"]["error"].tree().text == "cross_entropy") {
    root["loss"]["error"].refuse("cross_entropy does not measure residuals",
                                 "use mse, mae or max_abs");
  }
}

}  // namespace

Key sample_key() {
  return {"sample", "Rows without a file.", holds::section_for(sample_keys)};
}

void settle_rows(const Field& root, Spec& spec) {
  read_residuals(root, spec);
  if (spec.sample && root["data"]["sample"]) {
    read_sample(root["data"]["sample"], spec.network, *spec.sample);
  } else if (!root["data"] && spec.network.inputs.empty() && root["loss"]["residuals"]) {
    spec.sample.emplace();  // One row, since nothing differs from row to row.
  }
  if (root["data"]["group"] && !spec.network.memory) {
    root.mistakes().warn({"data", "group"},
                         "without a 'previous' node, the rows do not depend on each other",
                         "remove 'group'");
  }
}

}  // namespace dagnet
