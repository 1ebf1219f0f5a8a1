// dagnet profile
#include <dagnet/api/fit/fits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>

namespace dagnet {
namespace {

void profile_weights(Invocation& invocation) {
  std::vector<std::string> weights;
  for (const std::string& list : invocation.all("--weights")) {
    append(weights, mapped(split(list, ','),
                           [](const std::string& name) { return std::string(trim(name)); }));
  }
  const api::ProfileResult result =
      api::profile(invocation.context, {invocation.value("RUN")}, weights);
  const std::string report =
      result.is_in_report
          ? "\nTheir plots are in " + one_line(invocation.value("RUN")) + "/report.html\n"
          : "";
  invocation.print(invocation.wants_json() ? result.json : result.text + report);
}

}  // namespace

Command profile_command() {
  return {"profile",
          "Find 95% intervals of a fit's weights by profile likelihood",
          {{"RUN", "", "The run folder of a fit", true},
           {"--weights", "A,B", "The weights to profile; by default all"}},
          "dagnet profile runs/lynx_hare_fit --weights a,b",
          profile_weights};
}

}  // namespace dagnet
