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

}  // namespace dagnet::api
