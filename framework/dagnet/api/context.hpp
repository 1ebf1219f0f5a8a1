// What every call of api/ is given. The calls take and return plain values; they print nothing, and
// throw InputError or Error. Their messages name options as the command line spells them.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include <dagnet/exec/backend.hpp>
#include <dagnet/network/registry.hpp>
#include <dagnet/train/search/session.hpp>

namespace dagnet {

struct Method;
struct Spec;

namespace api {

struct Context {
  Registry registry = {};
  Backend backend = {};
  std::function<void(LogLevel, const std::string&)> on_log = {};
  std::function<void(const Status&)> on_status = {};

  void log(LogLevel level, const std::string& message) const;
  void warn(const std::vector<std::string>& warnings) const;
  void connect(Session& session) const;
};

/// A spec or a run folder, and assignments as after `--set`.
struct SpecName {
  std::string path;
  std::vector<std::string> overrides = {};
};

// These log the warnings of what they read.
std::unique_ptr<const Spec> open_spec(const Context& context, const SpecName& name);

/// By catalogue name, path or run folder.
Method open_method(const Context& context, const std::string& reference);

}  // namespace api

}  // namespace dagnet
