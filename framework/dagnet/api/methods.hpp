// What can be asked of one method, which is named by catalogue name, path or run folder.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/api/solve.hpp>
#include <dagnet/ode/judge/analysis.hpp>

namespace dagnet::api {

struct MethodReport {
  std::string name;
  std::string source;
  std::string family;
  Analysis analysis;
};

MethodReport analyze(const Context& context, const std::string& reference);

std::vector<std::string> export_target_names();

/// Source text for another solver. Its identifiers begin with `name`, or else with the method's.
/// In C and Fortran, a tuned run also gets its equation and its stepping. So does another run, if
/// `solver` gives that stepping.
std::string export_method(const Context& context, const std::string& reference,
                          const std::string& target, const std::optional<std::string>& name = {},
                          const std::optional<SolveRequest>& solver = {});

}  // namespace dagnet::api
