#include <algorithm>

#include <fmt/format.h>

#include <dagnet/api/init.hpp>
#include <dagnet/api/starter.hpp>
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
  if (const Tree* csv = spec.find("data")->find("csv")) {
    files.push_back({csv->text, shipped_source(csv->text).value().text});
  }
  return files;
}

std::vector<RunFile> first_files(const std::string& name) {
  const bool is_table =
      lower_case(name).ends_with(".csv") || (path_exists(name) && !is_folder(name));
  if (is_table && !name.ends_with(".yaml")) {
    return {{stem_of(name) + ".yaml", starter_spec(name)}};
  }
  return shipped_copy(name.ends_with(".yaml") ? name.substr(0, name.size() - 5) : name);
}

}  // namespace

std::vector<std::string> init(const std::optional<std::string>& name) {
  const std::vector<RunFile> files = first_files(name.value_or("my_equation"));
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
