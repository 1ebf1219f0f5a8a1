#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/problem/problem_data.hpp>
#include <dagnet/spec/problem/spectrum_section.hpp>

namespace dagnet {
namespace {

void read_spectrum(const Field& field, SpectrumData& spectrum) {
  std::string path;
  holds::file(path).read(field);
  const std::optional<CsvColumns> found =
      path.empty() ? std::nullopt : read_columns(field, path, {}, {"real", "imag"});
  for (std::size_t i = 0; found && i < found->values.rows; ++i) {
    spectrum.eigenvalues.emplace_back(found->values(i, 0), found->values(i, 1));
  }
  // A computed eigenvalue on the imaginary axis may be off it by the root of the rounding.
  const double rounding = found ? 1e-7 * largest(found->values.entries) : 0;
  const auto grows = std::ranges::find_if(spectrum.eigenvalues,
                                          [&](auto value) { return value.real() > rounding; });
  if (found && grows != spectrum.eigenvalues.end()) {
    field.refuse(
        fmt::format(
            "the eigenvalue at {}:{} has the real part {:g}, so its mode grows under any method",
            one_line(path),
            found->lines[static_cast<std::size_t>(grows - spectrum.eigenvalues.begin())],
            grows->real()),
        "leave it out or make its real part 0. If all are positive, the signs may be the wrong way "
        "round");
  }
}

}  // namespace

Holds spectrum_into(std::optional<SpectrumData>& target) {
  return Holds{.kind = Holds::Kind::text, .choices = {"problem"}, .names = Holds::Names::files}
      .read_by([&target](const Field& field) {
        target.emplace();
        if (!field.is_text() || field.tree().text != "problem") {
          read_spectrum(field, *target);
        }
      });
}

void check_spectrum(const Field& root, const Spec& spec) {
  const Field field = root["data"]["spectrum"];
  const Field method = root["method"];
  const TrainableMethod& trained = spec.method.value();
  if (trained.family == nullptr || trained.family->notation != Notation::butcher ||
      trained.unlike) {
    (method ? method : field)
        .refuse_key("only the tableau of a Runge-Kutta method is trained on a spectrum",
                    "write 'method: {stages: 8, order: 2}'");
  } else if (!method["order"]) {
    method.refuse_key("a spectrum needs the order, since a lower one always allows a longer step",
                      "add 'order'");
  }
  for (const Field& other : {method["embedded_order"], method["fractions"], method["start"],
                             root["loss"]["error"], root["evaluate"]}) {
    if (other) {
      other.refuse_key(fmt::format("{} does not go with a spectrum", quote(other.key())),
                       "remove it, or train with 'rollouts'");
    }
  }
  if (spec.settings.options.optimizer != "lm") {
    root["train"].refuse_key("a spectrum needs lm, which keeps the method stable at every iterate",
                             "leave 'optimizer', 'learning_rate' and 'batch_size' out");
  }
  if (field.is_text() && field.tree().text == "problem") {
    if (!root["problem"]) {
      field.refuse("the spec has no problem to take the spectrum from",
                   "add 'problem', or give the path of a CSV file");
    } else if (spec.problem && spec.problem->size() > limits::spectrum_states) {
      field.refuse(
          fmt::format("the problem has {}, and eigenvalues are computed up to the limit of {}",
                      count_of(spec.problem->size(), "value"),
                      with_commas(limits::spectrum_states)),
          "give them as a CSV file; on a uniform grid they follow from the stencil");
    }
  }
}

}  // namespace dagnet
