#include <fmt/format.h>

#include <dagnet/api/context.hpp>
#include <dagnet/base/encoding.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet::api {

void Context::log(LogLevel level, const std::string& message) const {
  if (on_log) {
    on_log(level, message);
  }
}

void Context::warn(const std::vector<std::string>& warnings) const {
  for (const std::string& warning : warnings) {
    log(LogLevel::warning, warning);
  }
}

void Context::tell(const std::vector<Note>& notes) const {
  for (const Note& note : notes) {
    log(level_of(note), note.text);
  }
}

void Context::connect(Session& session) const {
  session.backend = backend;
  session.observer.log = on_log;
  session.on_status = on_status;
}

std::optional<std::string> SpecName::result() const {
  const std::string file = path + "/result.json";
  return !text && path_exists(file) ? std::optional(file) : std::nullopt;
}

std::unique_ptr<const Spec> open_spec(const Context& context, const SpecName& name,
                                      const std::optional<TableName>& table) {
  const std::string& path = name.path;
  if (!name.text && !path_exists(path) && shipped_source(stem_of(path) + ".yaml")) {
    throw InputError(fmt::format(
        "there is no file '{}'. 'dagnet init {}' writes a copy of the shipped spec here",
        one_line(path), stem_of(path)));
  }
  const std::string file = name.result() ? path + "/spec.yaml" : path;
  std::vector<Diagnostic> found;
  Tree tree = parse_yaml(name.text ? Source{path, *name.text} : read_source(file), found);
  if (table) {
    replace_table(tree, table->path, table->is_plain);
  }
  auto loaded = read_spec(std::move(tree), decode_text(stem_of(file)), name.overrides,
                          context.registry, std::move(found));
  context.warn(loaded->warnings);
  return loaded;
}

Method open_method(const Context& context, const std::string& reference) {
  std::vector<std::string> warnings;
  Method loaded = load_any_method(reference, nullptr, context.registry, warnings);
  context.warn(warnings);
  return loaded;
}

}  // namespace dagnet::api
