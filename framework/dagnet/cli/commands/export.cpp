// dagnet export
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/spec/method_file.hpp>

namespace dagnet {
namespace {

void export_method(Invocation& invocation) {
  const Tableau method = invocation.method(invocation.value("METHOD"));
  const ExportTarget* target = find_named(export_targets(), invocation.value("--to"));
  Exported exported(method);
  if (invocation.has("--name")) {
    exported.identifier = invocation.value("--name");
    if (const std::string tame = identifier_of(exported.identifier, "method");
        tame != exported.identifier) {
      throw InputError(fmt::format("--name: {} is no name in every language; try {}",
                                   quote(exported.identifier), tame));
    }
  }
  if (target != nullptr && target->name != "latex" && exported.order == 0) {
    throw InputError(fmt::format("{} has order 0, so it solves no equation; check that b sums to 1",
                                 quote(method.name)));
  }
  invocation.print_as(
      "source",
      target != nullptr
          ? target->write(exported)
          : exported.header("#", {"Give this file's path wherever dagnet takes a method."}) +
                write_method(method));
}

}  // namespace

Command export_command() {
  std::vector<std::string> targets = names_of(export_targets());
  targets.emplace_back("yaml");
  return {"export",
          "Print a method as source text for another solver",
          {{"METHOD", "", "A catalogue name, a method file or a run folder", true},
           {"--to", "TARGET", "The solver or language", true, false, targets},
           {"--name", "NAME",
            "What identifiers in the source begin with; by default the method's name"}},
          "dagnet export dp5 --to scipy",
          export_method};
}

}  // namespace dagnet
