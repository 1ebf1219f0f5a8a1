#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/report/profile_text.hpp>

namespace dagnet {
namespace {

using EndKind = Profile::End::Kind;

/// With digits enough to tell it from the value.
std::string end_text(double end, double value) {
  const double digits = std::clamp(3 + std::log10(std::abs(value / (end - value))), 4.0, 15.0);
  return fmt::format("{:.{}g}", end, std::isnan(digits) ? 4 : static_cast<int>(digits));
}

}  // namespace

TextTable profile_table(const Spec& spec, const Profiles& found, const Vector& weights,
                        const Uncertainty& uncertainty) {
  const std::vector<std::string> names = spec.network.weights.entry_names();
  TextTable table{{"weight", "value", "95% from", "to", "by the standard error"}};
  for (const Profile& profile : found.profiles) {
    const double value = weights[profile.entry];
    auto& row =
        table.rows.emplace_back(std::vector{names[profile.entry], fmt::format("{:.7g}", value)});
    for (const auto& [end, side] :
         {std::pair{profile.ends[0], "lower"}, {profile.ends[1], "upper"}}) {
      const std::string open =
          end.kind == EndKind::undefined ? "not found" : fmt::format("no {} limit", side);
      row.push_back(end.kind == EndKind::found ? end_text(end.value, value) : open);
    }
    const auto [low, high] = uncertainty.interval(profile.entry, value);
    row.push_back(std::isfinite(uncertainty.standard_errors[profile.entry])
                      ? end_text(low, value) + " to " + end_text(high, value)
                      : "undetermined");
  }
  return table;
}

std::vector<std::string> profile_remarks(const Spec& spec, const Profiles& found) {
  const std::vector<std::string> names = spec.network.weights.entry_names();
  std::vector<std::string> all;
  if (found.better) {
    all.push_back(
        fmt::format("A profile met the lower loss {:.7g}, so the fit is not the best one, and "
                    "these intervals do not hold. "
                    "Train again from the weights under 'better' in profiles.json. If an sd is "
                    "near 0 there, give its weights bounds instead, or a log scale.",
                    found.better->loss));
  }
  for (const Profile& profile : found.profiles) {
    if (std::ranges::any_of(profile.ends, &Profile::End::is_past_gap)) {
      all.push_back(fmt::format(
          "The interval of {} spans several minima, and the data may rule out values between them.",
          names[profile.entry]));
    }
    if (std::ranges::any_of(profile.ends, &Profile::End::follows_stall)) {
      all.push_back(
          fmt::format("Some refits along the profile of {} did not converge, so its interval may "
                      "be too narrow.",
                      names[profile.entry]));
    }
    for (const auto& [kind, value, is_past_gap, follows_stall] : profile.ends) {
      const char* why =
          kind == EndKind::bound
              ? "which is its bound"
              : (kind == EndKind::flat
                     ? "where the profile was ended"
                     : "beyond which the fit could not be followed. The end may lie much further");
      if (kind != EndKind::found) {
        all.push_back(
            fmt::format("The data allow {} = {:.4g}, {}.", names[profile.entry], value, why));
      }
    }
  }
  return all;
}

std::vector<Plot> profile_plots(const Spec& spec, const Profiles& found, const ProfiledFit& fit) {
  const std::vector<std::string> names = spec.network.weights.entry_names();
  const double level = fit.coverage * fit.coverage;
  return mapped(found.profiles, [&](const Profile& profile) {
    const auto [low, high] = std::ranges::minmax(profile.values);
    const Vector rises = mapped(profile.losses, [&](double loss) {
      return (loss - fit.deviance.lowest) / fit.deviance.unit;
    });
    return Plot{
        .name = fmt::format("profile{}", profile.entry + 1),
        .title = "Profile: " + names[profile.entry],
        .caption =
            "At each value, the other weights are fitted anew. The 95% interval is where the curve "
            "lies below the grey line.",
        .x_label = names[profile.entry],
        .y_label = spec.settings.has_likelihood() ? "twice the rise of the loss"
                                                  : "rise of the squares, in variances",
        .log_x = low > 0 && high > 20 * low,
        .series =
            {{"", Series::Style::marked_line, 0, profile.values, rises},
             {"", Series::Style::context, 0, {low > 0 ? 1e-299 : -1e299, 1e299}, {level, level}}},
        .y_values = {0, 1.15 * level}};
  });
}

}  // namespace dagnet
