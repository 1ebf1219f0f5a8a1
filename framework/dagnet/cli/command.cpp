#include <cmath>
#include <cstdio>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/shipped.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void require_one(const std::string& name, const std::string& value) {
  if (value.find(',') != std::string::npos) {
    throw InputError(fmt::format("{}: {} has a comma; give one number, written like 10500 or 2.5",
                                 name, quote(value)));
  }
}

}  // namespace

const std::vector<Command>& commands() {
  static const std::vector<Command> all{
      tune_command(),    train_command(),   check_command(), predict_command(), profile_command(),
      analyze_command(), compare_command(), solve_command(), export_command(),  graph_command(),
      expand_command(),  import_command(),  init_command(),  list_command(),    schema_command()};
  return all;
}

const std::vector<Argument>& common_arguments() {
  static const std::vector<Argument> all{
      {"--json", "", "Print one JSON object instead of text"},
      {.name = "--plugin", .value = "LIB.so", .help = "Load more node types", .repeats = true},
      {"--threads", "N", "Use this many threads; by default one for each core"},
      {.name = "--backend",
       .value = "NAME",
       .help = "How networks are run; by default native code where it can run",
       .choices = {"auto", "interpreter", "native"}},
      {"--quiet", "", "Print only warnings and errors on standard error"},
      {"--verbose", "", "Print details on standard error"},
  };
  return all;
}

std::string shell_word(const std::string& word) {
  const bool plain = !word.empty() &&
                     word.find_first_not_of(
                         "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./=,") ==
                         std::string::npos;
  return plain ? word : "'" + replace_all(word, "'", "'\\''") + "'";
}

Argument spec_argument() {
  return {"SPEC", "", "A spec, or a run folder", true};
}

Argument set_problem_argument() {
  Argument set = set_argument();
  set.help = "Override a key of the problem, like parameters.e=0.3";
  return set;
}

Argument set_argument() {
  return {.name = "--set",
          .value = "KEY=VALUE",
          .help = "Override a key of the spec with a YAML value, like train.seed=2",
          .repeats = true};
}

const std::vector<std::string>& Invocation::all(const std::string& name) const {
  static const std::vector<std::string> none;
  const auto found = arguments.find(name);
  return found == arguments.end() ? none : found->second;
}

std::vector<double> Invocation::numbers(const std::string& name, double least, double most) const {
  std::vector<double> values;
  for (const std::string& text : split(value(name), ',')) {
    Mistakes mistakes;
    if (!mistakes.attempt({}, [&] { values.push_back(constant_formula(text)); }) ||
        values.back() < least || values.back() > most) {
      throw InputError(
          fmt::format("{}: {} is not a number from {:g} to the limit of {:g}; give one", name,
                      quote(text), least, most));
    }
  }
  return values;
}

std::vector<std::size_t> Invocation::counts(const std::string& name, std::size_t least,
                                            std::size_t most) const {
  std::vector<std::size_t> values;
  for (const double number : numbers(name, static_cast<double>(least), static_cast<double>(most))) {
    if (number != std::floor(number)) {
      throw InputError(fmt::format("{}: {} is not a whole number; give one", name, number));
    }
    values.push_back(static_cast<std::size_t>(number));
  }
  return values;
}

double Invocation::number(const std::string& name, double least, double most) const {
  require_one(name, value(name));
  return numbers(name, least, most)[0];
}

std::size_t Invocation::count(const std::string& name, std::size_t least, std::size_t most) const {
  require_one(name, value(name));
  return counts(name, least, most)[0];
}

void Invocation::print_as(const std::string& key, const std::string& text) {
  print(wants_json() ? text_json(key, text) : text);
}

void Invocation::print(std::string_view text) {
  terminal.clear_progress();
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    if (errno == EPIPE) {
      throw NobodyReads();
    }
    throw Error("cannot write to standard output; is the disk full?");
  }
}

}  // namespace dagnet
