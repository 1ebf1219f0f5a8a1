// What every call of api/ is given. The calls take and return plain values; they print nothing, and
// throw InputError or Error. Their messages name options as the command line spells them.
#pragma once

#include <functional>
#include <memory>
#include <optional>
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
  void tell(const std::vector<Note>& notes) const;
  void connect(Session& session) const;
};

/// A spec or a run folder, and assignments as after `--set`.
struct SpecName {
  std::string path;
  std::vector<std::string> overrides = {};
  /// If set, this is read instead of a file. `path` is then its name, and paths in it are relative
  /// to the working folder.
  std::optional<std::string> text = {};

  /// The result.json of the run folder that it names, if it names one.
  std::optional<std::string> result() const;
};

/// A CSV file. A plain one was written by a program, whatever a spec says of its own table: it has
/// a header in its first line, commas, decimal points, UTF-8, and NA for a missing value.
struct TableName {
  std::string path;
  bool is_plain = false;
};

// These log the warnings of what they read.
/// With a table, that takes the place of the spec's own.
std::unique_ptr<const Spec> open_spec(const Context& context, const SpecName& name,
                                      const std::optional<TableName>& table = {});

/// By catalogue name, path or run folder.
Method open_method(const Context& context, const std::string& reference);

}  // namespace api

}  // namespace dagnet
