#include <algorithm>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/train/objective/objective.hpp>

namespace dagnet {

std::vector<std::string> error_names() {
  return {"mse",       "sse", "mae", "max_abs", "cross_entropy", "log_error", "principal_error",
          "likelihood"};
}

ErrorKind error_kind(std::string_view name) {
  const std::vector<std::string> names = error_names();
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) {
    throw MistakeError(Mistake{
        {"loss", "error"}, fmt::format("unknown error {}", quote(name)), suggest(name, names)});
  }
  return static_cast<ErrorKind>(found - names.begin());
}

std::string name_of(ErrorKind kind) {
  return error_names()[static_cast<std::size_t>(kind)];
}

bool is_least_squares(ErrorKind kind) {
  return kind != ErrorKind::mae && kind != ErrorKind::max_abs && kind != ErrorKind::cross_entropy;
}

double Linearization::predicted_gain(std::span<const double> step) const {
  const Matrix& r = triangle.r();
  double gain = -dot(slope, step);
  if (arrow) {
    const Vector change = arrow->times(step);
    return gain - dot(change, change) - 2 * dot(change, arrow->residuals());
  }
  for (std::size_t i = 0; i < step.size(); ++i) {
    const double change = dot(step, r.row(i));
    gain -= change * (change + 2 * r(i, step.size()));
  }
  return gain;
}

Extremes Objective::extremes(Weights /*weights*/) const {
  throw Error("minimax needs the rows of a table, or single steps");
}

double Objective::gradient(Weights weights, std::span<double> result) const {
  const Linearization model = linearize(weights);
  std::ranges::copy(model.gradient(), result.begin());
  return model.loss;
}

}  // namespace dagnet
