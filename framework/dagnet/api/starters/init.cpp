#include <algorithm>

#include <fmt/format.h>

#include <dagnet/api/starters/init.hpp>
#include <dagnet/api/starters/starters.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/shipped.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/run_files.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet::api {
namespace {

/// The shipped spec, and the table that it reads if it has one.
std::vector<RunFile> shipped_copy(const std::string& name) {
  const std::optional<Source> source = shipped_source(name + ".yaml");
  if (!source || name.find('/') != std::string::npos) {
    throw InputError(
        fmt::format("no shipped spec is named {}; {} 'dagnet list networks' shows them all",
                    quote(name), suggest(name, shipped_names(""))));
  }
  std::vector<RunFile> files{{name + ".yaml", source->text}};
  std::vector<Diagnostic> none;
  const Tree spec = parse_yaml(*source, none);
  const Tree* series = spec.find("data")->find("series");
  if (const Tree* csv = (series != nullptr ? series : spec.find("data"))->find("csv")) {
    files.push_back({csv->text, shipped_source(csv->text).value().text});
  }
  return files;
}

std::vector<RunFile> first_files(const std::string& name, bool as_series) {
  const bool is_table =
      lower_case(name).ends_with(".csv") || (path_exists(name) && !is_folder(name));
  if (is_table && !name.ends_with(".yaml")) {
    return {{stem_of(name) + ".yaml", as_series ? series_starter(name) : curve_starter(name)}};
  }
  if (as_series) {
    throw InputError(
        "--series needs your CSV file, as in 'dagnet init FILE.csv --series'. For an example, run "
        "'dagnet init lynx_hare_fit'");
  }
  return shipped_copy(name.ends_with(".yaml") ? name.substr(0, name.size() - 5) : name);
}

}  // namespace

std::vector<std::string> init(const std::optional<std::string>& name, bool as_series) {
  const std::vector<RunFile> files = first_files(name.value_or("my_equation"), as_series);
  for (const RunFile& file : files) {
    if (path_exists(file.name) && read_bytes(file.name, ~0U) != file.content) {
      throw InputError(
          fmt::format("{} is already here, and differs. Move it, or run this in another folder",
                      quote(file.name)));
    }
  }
  std::ranges::for_each(files, [](const RunFile& file) { write_file(file.name, file.content); });
  return names_of(files);
}

}  // namespace dagnet::api
