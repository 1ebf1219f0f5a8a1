// dagnet check
#include <algorithm>

#include <dagnet/api/inspect.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/report/fit_text.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/summary.hpp>

namespace dagnet {
namespace {

std::string describe(const Spec& spec, const Vector& weights, const GradientCheck& found) {
  constexpr std::size_t most_shown = 16;
  if (found.gradient.empty() && !weights.empty()) {
    return fmt::format(
        "Loss at the start weights: {:.7g}. cma uses no gradient, so none is tested.\n",
        found.loss);
  }
  const std::vector<std::string> names = spec.network.weights.entry_names();
  TextTable table{{"weight", "start", "gradient"}};
  for (std::size_t i = 0; i < std::min(names.size(), most_shown); ++i) {
    table.rows.push_back(
        {names[i], exact_text(weights[i]), fmt::format("{:.7g}", found.gradient[i])});
  }
  if (names.size() > most_shown) {
    table.rows.push_back({"...", "", "--json shows all"});
  }
  std::string text = fmt::format("Loss at the start weights: {:.7g} ({})\n\n{}\n", found.loss,
                                 loss_name(spec), to_text(table));
  if (largest(spec.settings.scales.logs_of_bases) > 0) {
    text += "The gradient is by each weight on its scale.\n";
  }
  if (!found.wrong_entry) {
    text += fmt::format(
        "The gradient agrees with finite differences to {:.1g}, in {}{}.\n", found.worst_difference,
        count_of(found.tested, "weight"),
        found.kinks > 0 ? fmt::format("; at {} the loss has a corner", found.kinks) : "");
  }
  return text;
}

void check(Invocation& invocation) {
  if (const auto found =
          api::check_problem_file(invocation.context, invocation.spec_name("SPEC"))) {
    const Problem& problem = found->problem;
    invocation.print(invocation.wants_json()
                         ? check_json(problem, found->warnings)
                         : fmt::format("{} is a valid problem: {}, and {} with a range.\n",
                                       one_line(problem.name),
                                       count_of(problem.size(), "component"),
                                       count_of(problem.parameters.size(), "parameter")));
    for (const ConservedSum& sum :
         invocation.wants_json() ? std::vector<ConservedSum>() : problem.conserved_sums()) {
      invocation.print(fmt::format("Its reactions conserve {}.\n", sum_text(sum, problem.state)));
    }
    return;
  }
  const auto [spec, weights, gradient, likelihood] =
      api::check(invocation.context, invocation.spec_name("SPEC"));
  const std::string valid = fmt::format("{} is valid: {}, {}.\n", one_line(spec->name),
                                        count_of(spec->description_of_network.nodes.size(), "node"),
                                        count_of(spec->network.weights.count, "trainable weight"));
  if (!gradient) {
    invocation.print(invocation.wants_json()
                         ? check_json(*spec, std::nullopt)
                         : valid + (spec->target
                                        ? "Training it will choose a method for its target.\n"
                                        : "It has no data, so there is no loss to give.\n"));
    return;
  }
  const GradientCheck& found = *gradient;
  invocation.print(invocation.wants_json()
                       ? check_json(*spec, found, weights, likelihood)
                       : valid + (likelihood ? wrapped(likelihood_sentence(*likelihood)) : "") +
                             describe(*spec, weights, found));
  if (found.wrong_entry) {
    throw Error(
        fmt::format("the gradient by {} is {:.7g}, and finite differences give {:.7g}. Check any "
                    "derivative that a node supplies itself, or start away from a jump in the loss",
                    spec->network.weights.entry_names()[*found.wrong_entry],
                    found.gradient[*found.wrong_entry], found.expected));
  }
}

}  // namespace

Command check_command() {
  return {"check",
          "Validate a spec or a problem, and test a spec's gradient at the start weights",
          {spec_argument(), set_argument()},
          "dagnet check networks/rk2_twobody.yaml",
          check};
}

}  // namespace dagnet
