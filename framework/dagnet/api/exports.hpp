// A method or a trained network as source text.
#pragma once

#include <dagnet/api/solve.hpp>

namespace dagnet::api {

struct ExportRequest {
  std::string reference;  ///< A method's catalogue name, a method file, or a run folder.
  std::string target;
  std::optional<std::string> name = {};  ///< What identifiers begin with.
  /// In C and Fortran, a tuned run also gets its equation and its stepping. So does another run, if
  /// this gives that stepping.
  std::optional<SolveRequest> solver = {};
  bool with_jacobian = false;  ///< For a network that is no method.
  Vector times = {};  ///< For cuda, whose reference may also be a problem. By default the end.
};

std::vector<std::string> export_target_names();

std::string export_source(const Context& context, const ExportRequest& request);

}  // namespace dagnet::api
