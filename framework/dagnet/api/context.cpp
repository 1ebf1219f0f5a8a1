#include <fmt/format.h>

#include <dagnet/api/context.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/method_file.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/yaml/sources.hpp>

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

void Context::connect(Session& session) const {
  session.backend = backend;
  session.observer.log = on_log;
  session.on_status = on_status;
}

std::unique_ptr<const Spec> open_spec(const Context& context, const SpecName& name) {
  const std::string& path = name.path;
  if (!path_exists(path) && shipped_source(stem_of(path) + ".yaml")) {
    throw InputError(fmt::format(
        "there is no file '{}'. 'dagnet init {}' writes a copy of the shipped spec here",
        one_line(path), stem_of(path)));
  }
  auto loaded =
      read_spec(read_source(path_exists(path + "/result.json") ? path + "/spec.yaml" : path),
                name.overrides, context.registry);
  context.warn(loaded->warnings);
  return loaded;
}

Method open_method(const Context& context, const std::string& reference) {
  std::vector<std::string> warnings;
  Method loaded = load_method(reference, nullptr, context.registry, warnings);
  context.warn(warnings);
  return loaded;
}

}  // namespace dagnet::api
