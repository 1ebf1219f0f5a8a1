// A trained network's outputs for the rows of a table.
#pragma once

#include <string>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/linalg/matrix.hpp>

namespace dagnet::api {

struct Prediction {
  std::vector<std::string> columns;
  Matrix rows;
};

/// `run` is a run folder, and `csv` has the columns of the network's inputs.
Prediction predict(const Context& context, const SpecName& run, const std::string& csv);

}  // namespace dagnet::api
