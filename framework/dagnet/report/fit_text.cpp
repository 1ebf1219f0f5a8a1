#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/fit_text.hpp>

namespace dagnet {
namespace {

std::string listed(const std::vector<std::size_t>& entries, const Spec& spec) {
  constexpr std::size_t most = 8;
  const std::vector<std::string> all = spec.network.weights.entry_names();
  std::vector<std::string> names;
  for (std::size_t i = 0; i < std::min(entries.size(), most); ++i) {
    names.push_back(all[entries[i]]);
  }
  return join(names, ", ") +
         (entries.size() > most ? fmt::format(" and {} more", entries.size() - most) : "");
}

void add_uncertainty(const Spec& spec, const Uncertainty& uncertainty,
                     std::vector<std::string>& all) {
  if (!uncertainty.undetermined.empty()) {
    all.push_back(
        fmt::format("The data cannot determine {}: other values fit as well. Fix a "
                    "weight, or add a constraint.",
                    listed(uncertainty.undetermined, spec)));
  }
  const bool has_sigma = !uncertainty.absolute_errors.empty();
  if (uncertainty.degrees_of_freedom <= 0) {
    all.push_back(
        fmt::format("There are no more data than weights, so there are no standard "
                    "errors{}.",
                    has_sigma ? " but those from sigma" : ""));
  } else if (has_sigma) {
    all.emplace_back(
        "The standard errors from sigma take the uncertainties as absolute. Those scaled by the "
        "residuals take them as relative, and make the reduced chi-square 1.");
  }
  if (!uncertainty.at_bounds.empty()) {
    all.push_back(fmt::format("At a bound: {}. The standard errors take no account of bounds.",
                              listed(uncertainty.at_bounds, spec)));
  }
}

}  // namespace

std::vector<std::string> fit_remarks(const Spec& spec, const Outcome& outcome) {
  std::vector<std::string> all;
  const FlatStart& flat = outcome.flat_start;
  if (!flat.weights.empty()) {
    all.push_back(fmt::format(
        "The start values are at fault: here the model is flat in {}, though elsewhere it responds "
        "to them. {} did not get out either. Give start values at which the model is near the "
        "data.",
        listed(flat.weights, spec), count_of(flat.starts_tried, "other start")));
  } else if (flat.was_left) {
    all.push_back(
        fmt::format("The start values led to where the model is flat, so this is the "
                    "best of {} of the data's sizes.",
                    count_of(flat.starts_tried, "other start")));
  }
  if (!outcome.fit) {
    return all;
  }
  const FitSummary& fit = *outcome.fit;
  if (fit.chi_square) {
    const std::ptrdiff_t freedom = fit.uncertainty ? fit.uncertainty->degrees_of_freedom : 0;
    all.push_back(
        fmt::format("The chi-square is {:.7g}{}.", *fit.chi_square,
                    freedom > 0 ? fmt::format(", with {} of freedom",
                                              count_of(static_cast<std::size_t>(freedom), "degree"))
                                : ""));
  }
  if (fit.uncertainty) {
    add_uncertainty(spec, *fit.uncertainty, all);
  }
  if (fit.validation && !fit.validation->fault.empty()) {
    all.push_back("The validation loss is not finite: " + fit.validation->fault + ".");
  }
  return all;
}

}  // namespace dagnet
