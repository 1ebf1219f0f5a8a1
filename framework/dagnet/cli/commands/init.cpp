// dagnet init
#include <fmt/format.h>

#include <dagnet/api/starters/init.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/report/json.hpp>

namespace dagnet {
namespace {

void init(Invocation& invocation) {
  const std::vector<std::string> files =
      api::init(invocation.optional("NAME"), invocation.has("--series"));
  invocation.print(invocation.wants_json()
                       ? text_json("spec", files[0])
                       : fmt::format("Wrote {}. Next: dagnet train {}\n", join(files, " and "),
                                     shell_word(files[0])));
}

}  // namespace

Command init_command() {
  return {"init",
          "Write a spec to start from into this folder",
          {{"NAME", "",
            "A shipped spec, or your own CSV file; without it, a spec for your own equation"},
           {"--series", "", "For a CSV file: fit a differential equation to it, and not a curve"}},
          "dagnet init rk2_twobody",
          init};
}

}  // namespace dagnet
