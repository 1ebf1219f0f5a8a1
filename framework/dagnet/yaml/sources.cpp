#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/shipped.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/yaml/sources.hpp>

namespace dagnet {

Source read_source(const std::string& path) {
  return {path, read_text(path, limits::yaml_bytes), path};
}

std::optional<Source> shipped_source(const std::string& name) {
  const std::span<const ShippedFile> files = shipped_files();
  // verner7 and verner9 are also known as vern7 and vern9.
  const ShippedFile* file = find_named(files, name);
  if (file == nullptr && name.starts_with("methods/vern")) {
    file = find_named(files, replace_all(name, "/vern", "/verner"));
  }
  return file == nullptr
             ? std::nullopt
             : std::optional(Source{"shipped " + name, std::string(file->text), name, true});
}

Source find_source(const std::string& reference, const Source* from,
                   const std::string& shipped_folder, const std::string& file_in_folder) {
  // A bare name means the shipped thing wherever one works; './rk4' names a file of one's own.
  if (auto shipped = shipped_source(shipped_folder + reference + ".yaml")) {
    return std::move(*shipped);
  }
  std::string path = from != nullptr ? beside(from->origin, reference) : reference;
  if (is_folder(path) && !file_in_folder.empty()) {
    if (!path_exists(path + "/" + file_in_folder)) {
      throw MistakeError(
          {.message = fmt::format("the folder {} has no {}", quote(path), file_in_folder),
           .hint = "name the folder of a finished run that has one"});
    }
    path += "/" + file_in_folder;
  }
  if (!path_exists(path)) {
    const std::string kind = shipped_folder.substr(0, shipped_folder.size() - 2);
    throw MistakeError(
        {.message = fmt::format("there is no file '{}', and no shipped {} of that name",
                                one_line(path), kind),
         .hint = fmt::format("{} 'dagnet list {}s' shows them all",
                             suggest(stem_of(reference), shipped_names(shipped_folder)), kind)});
  }
  try {
    return read_source(path);
  } catch (const InputError& error) {
    throw MistakeError(Mistake{.message = error.what(), .hint = "name a YAML file"});
  }
}

}  // namespace dagnet
