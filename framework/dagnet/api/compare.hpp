// The accuracy of methods against their cost.
#pragma once

#include <string>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/ode/integrate/accuracy.hpp>

namespace dagnet::api {

/// Give either `evaluations` or `tolerances`.
struct CompareRequest {
  std::vector<std::string> methods;
  std::string problem;
  std::vector<std::size_t> evaluations = {};
  std::vector<double> tolerances = {};
  std::size_t count = 0;                    ///< Of members; 0 for those of a verdict.
  std::vector<std::string> overrides = {};  ///< Of the problem's keys, like parameters.e=0.3.
};

struct Comparison {
  std::string problem;
  bool has_ranges = false;
  std::size_t members = 0;
  std::vector<std::string> methods;
  std::vector<Accuracy> rows;  ///< By method.

  /// The work-precision plot.
  std::string svg() const;
};

Comparison compare(const Context& context, const CompareRequest& request);

}  // namespace dagnet::api
