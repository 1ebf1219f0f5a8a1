// A command as data. The parser, --help, the manual page and the completion are all made from it.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/cli/terminal.hpp>

namespace dagnet {

struct Argument {
  std::string name;   ///< "--out", or "SPEC" for a positional one.
  std::string value;  ///< "DIR"; empty for a switch or a positional one.
  std::string help;
  bool required = false;
  bool repeats = false;
  std::vector<std::string> choices = {};

  bool is_positional() const { return !name.starts_with("-"); }
};

/// Standard output is a pipe whose reader has had enough.
class NobodyReads : public Error {
 public:
  NobodyReads() : Error("standard output is closed") {}
};

/// As a shell would need it typed.
std::string shell_word(const std::string& word);

/// What a command is given when it runs.
class Invocation {
 public:
  std::map<std::string, std::vector<std::string>> arguments;
  Terminal terminal;
  api::Context context{
      .on_log = [this](LogLevel level,
                       const std::string& message) { terminal.log(level, message); },
      .on_status = [this](const Status& status) { terminal.progress(status); }};

  bool has(const std::string& name) const { return !all(name).empty(); }
  const std::string& value(const std::string& name) const { return all(name).back(); }
  const std::vector<std::string>& all(const std::string& name) const;

  /// Numbers or constant formulas, with commas between. They throw InputError.
  std::vector<double> numbers(const std::string& name, double least, double most) const;
  std::vector<std::size_t> counts(const std::string& name, std::size_t least,
                                  std::size_t most) const;

  /// The same for an option of one value, in which a comma is a mistake.
  double number(const std::string& name, double least, double most) const;
  std::size_t count(const std::string& name, std::size_t least, std::size_t most) const;

  std::optional<std::string> optional(const std::string& name) const {
    return has(name) ? std::optional(value(name)) : std::nullopt;
  }

  /// The argument, with what --set says of it.
  api::SpecName spec_name(const std::string& name) const { return {value(name), all("--set")}; }

  bool wants_json() const { return has("--json"); }

  /// Prints the text, or with --json an object that has it under `key`.
  void print_as(const std::string& key, const std::string& text);

  /// To standard output. Throws Error if it cannot be written.
  void print(std::string_view text);
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Argument> arguments;
  std::string example;
  void (*run)(Invocation& invocation);
};

const std::vector<Command>& commands();
const std::vector<Argument>& common_arguments();

Argument spec_argument();
Argument set_argument();
Argument set_problem_argument();

/// From --steps and --tolerance.
void read_stepping(const Invocation& invocation, std::size_t most_steps,
                   api::SolveRequest& request);

Command tune_command();
Command train_command();
Command check_command();
Command predict_command();
Command profile_command();
Command analyze_command();
Command compare_command();
Command solve_command();
Command export_command();
Command graph_command();
Command schema_command();
Command expand_command();
Command import_command();
Command init_command();
Command list_command();

}  // namespace dagnet
