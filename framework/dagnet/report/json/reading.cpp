// Reads back what a run folder's result.json holds.
#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/moments.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void read_numbers(const nlohmann::json& value, std::size_t axes, Vector& numbers) {
  for (const nlohmann::json& part : value) {  // A number is a range of itself.
    axes > 1 ? read_numbers(part, axes - 1, numbers) : numbers.push_back(part.get<double>());
  }
}

/// Empty if it is not there. It is no copy, since copying recurses as deep as the file nests.
const nlohmann::json& section_of(const nlohmann::json& json, const char* key) {
  static const nlohmann::json none = nlohmann::json::object();
  return json.contains(key) ? json[key] : none;
}

void read_result(const std::string& path, const std::function<void(const nlohmann::json&)>& read) {
  try {
    const auto json = nlohmann::json::parse(read_text(path, limits::data_bytes));
    if (const auto format = json.at("format").get<double>(); format > current_format) {
      throw InputError(fmt::format(
          "{} has format {}, from a newer dagnet; this one reads format {}. Upgrade dagnet",
          one_line(path), format, current_format));
    }
    read(json);
  } catch (const nlohmann::json::exception& error) {
    throw InputError(
        fmt::format("{} is no result of this run's spec ({}). Restore the folder, or train again",
                    one_line(path), one_line(error.what()).substr(0, 200)));
  }
}

Vector weights_in(const nlohmann::json& json, const WeightLayout& layout, const std::string& path) {
  Vector weights;
  for (const WeightBlock& block : layout.blocks) {
    if (!block.fixed) {
      read_numbers(json.at("weights").at(block.name), std::max<std::size_t>(block.shape.size(), 2),
                   weights);
      if (weights.size() != block.offset + block.size) {
        throw InputError(
            fmt::format("{}: the weight {} does not have the shape that spec.yaml gives it. "
                        "Restore the folder, or train again",
                        one_line(path), quote(block.name)));
      }
    }
  }
  return weights;
}

}  // namespace

Fingerprints fingerprints_from_json(const std::string& path) {
  Fingerprints found;
  read_result(path, [&](const nlohmann::json& json) {
    for (const auto& [key, number] : {std::pair{"spec", &found.spec}, {"data", &found.data}}) {
      *number =
          std::strtoull(json.at("fingerprints").at(key).get<std::string>().c_str(), nullptr, 10);
    }
  });
  return found;
}

TableMeaning table_from_json(const std::string& path) {
  TableMeaning meaning;
  read_result(path, [&](const nlohmann::json& json) {
    const nlohmann::json& table = section_of(json, "table");
    for (const auto& [name, column] : section_of(table, "columns").items()) {
      meaning.columns[name] = {column.value("classes", std::vector<std::string>()),
                               column.value("origin", ""), column.value("unit", "")};
      const ColumnMeaning& read = meaning.columns[name];
      if (!read.origin.empty() && (!parse_moment(read.origin) || !seconds_in(read.unit))) {
        throw InputError(
            fmt::format("{}: the times of {} have no origin or unit that dagnet "
                        "wrote. Restore the folder, or train again",
                        one_line(path), quote(name)));
      }
    }
    if (const std::string mark = table.value("decimal", ""); mark == "." || mark == ",") {
      meaning.decimal = mark[0];
    }
  });
  return meaning;
}

Vector weights_from_json(const std::string& path, const WeightLayout& layout) {
  Vector weights;
  read_result(path, [&](const nlohmann::json& json) { weights = weights_in(json, layout, path); });
  return weights;
}

std::vector<Start> starts_from_json(const std::string& path, const WeightLayout& layout) {
  std::vector<Start> starts;
  read_result(path, [&](const nlohmann::json& json) {
    for (const nlohmann::json& start : section_of(json, "starts")) {
      starts.push_back({weights_in(start, layout, path), start.at("loss").get<double>()});
    }
  });
  return starts;
}

namespace {

std::shared_ptr<const StepSchedule> schedule_in(const nlohmann::json& choice,
                                                const std::string& path) {
  const StepSchedule found{choice["schedule"].at("times").get<Vector>(),
                           choice["schedule"].at("breaks").get<Vector>()};
  if (found.breaks.empty() || found.times.size() != choice.at("steps").get<std::size_t>() + 1 ||
      std::ranges::adjacent_find(found.times, std::greater_equal()) != found.times.end() ||
      !std::ranges::includes(found.times, found.breaks) ||
      found.breaks.back() != found.times.back()) {
    throw InputError(one_line(path) +
                     ": the schedule does not fit together. Restore the folder, or tune again");
  }
  return std::make_shared<const StepSchedule>(found);
}

}  // namespace

SolverSettings settings_from_json(const std::string& path) {
  SolverSettings settings;
  read_result(path, [&](const nlohmann::json& json) {
    settings.name = json.value("name", "");
    if (json.contains("choice")) {
      const nlohmann::json& choice = json["choice"];
      settings.method = beside(path, "method.yaml");
      settings.is_tuned = true;
      settings.digits = json.at("target").at("digits").get<double>();
      settings.outputs = {json["target"].value("at", Vector()),
                          json["target"].value("summaries", false)};
      if (choice.contains("emulator")) {
        settings.emulator = beside(path, "emulator.yaml");
      }
      if (choice.contains("schedule")) {
        settings.schedule = schedule_in(choice, path);
      }
      if (choice.contains("largest_defect")) {
        settings.largest_defect = choice["largest_defect"].get<double>();
      }
      if (choice.contains("fingerprint")) {
        settings.fingerprint =
            std::strtoull(choice["fingerprint"].get<std::string>().c_str(), nullptr, 10);
      }
      if (choice.contains("steps")) {
        const auto steps = choice["steps"].get<double>();
        if (steps < 1 || steps > limits::evaluations || steps != std::floor(steps)) {
          throw InputError(
              fmt::format("{}: {} is no number of steps. Restore the folder, or tune again",
                          one_line(path), steps));
        }
        settings.steps = static_cast<std::size_t>(steps);
      } else {
        settings.tolerance = choice.at("tolerance").get<double>();
      }
    } else if (json.contains("integration")) {
      settings.method = json["integration"].at("method").get<std::string>();
      settings.tolerance = json["integration"].at("tolerance").get<double>();
    }
  });
  return settings;
}

}  // namespace dagnet
