#include <fmt/format.h>

#include <dagnet/api/fit/fits.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/page.hpp>
#include <dagnet/report/profile_text.hpp>
#include <dagnet/report/run_folder.hpp>

namespace dagnet::api {
namespace {

std::unique_ptr<const Spec> open_fit(const Context& context, const SpecName& name) {
  std::unique_ptr<const Spec> spec = open_spec(context, name);
  if (spec->has_data() && !spec->csv && !spec->series && !spec->sample) {
    throw InputError(
        fmt::format("{} is about a method, and fits no data. Name a fit to a table or a series",
                    quote(name.path)));
  }
  return spec;
}

Session& connected(Session& session, const Context& context) {
  context.connect(session);
  return session;
}

std::vector<std::size_t> entries_named(const WeightLayout& layout,
                                       const std::vector<std::string>& wanted) {
  const std::vector<std::string> names = layout.entry_names();
  std::vector<std::size_t> entries;
  for (const std::string& name : wanted.empty() ? names : wanted) {
    const std::size_t before = entries.size();
    for (std::size_t j = 0; j < names.size(); ++j) {
      entries.insert(entries.end(), names[j] == name || names[j].starts_with(name + "[") ? 1 : 0,
                     j);
    }
    if (entries.size() == before) {
      throw OptionError(
          "weights", fmt::format("{} is no trained weight; {}", quote(name), suggest(name, names)));
    }
  }
  return distinct(entries);
}

/// The best start of each other minimum that lies near enough to matter.
std::vector<Vector> other_minima(const std::vector<Start>& starts, const Deviance& deviance,
                                 const Vector& best, const Vector& errors) {
  constexpr std::size_t most = 30;
  constexpr double near = 4;  // Standard errors.
  std::vector<Vector> found{best};
  for (const std::size_t i : ranking(starts)) {
    const Vector& own = starts[i].weights;
    const auto is_apart = [&](const Vector& other) {
      for (std::size_t j = 0; j < own.size(); ++j) {
        if (std::abs(own[j] - other[j]) > std::min(errors[j], std::abs(other[j]) / 2)) {
          return true;
        }
      }
      return false;
    };
    if (found.size() <= most && deviance.root(starts[i].loss) < near &&
        std::ranges::all_of(found, is_apart)) {
      found.push_back(own);
    }
  }
  return slice(found, 1, found.size() - 1);
}

}  // namespace

LoadedFit::LoadedFit(const Context& context, const SpecName& name)
    : name_(name), spec_(open_fit(context, name)), run_(*spec_, connected(session_, context)) {
  const WeightLayout& layout = spec_->network.weights;
  const std::optional<std::string> result = name.result();
  weights_ =
      result ? weights_from_json(*result, layout) : layout.draw(spec_->settings.options.seed, 0);
}

FitSummary LoadedFit::summary() {
  const std::optional<std::string> result = name_.result();
  if (!result) {
    throw InputError(fmt::format(
        "'{}' is no run folder: it has no result.json. Name a folder that 'dagnet train' wrote",
        one_line(name_.path)));
  }
  if (fingerprints_from_json(*result).data != run_.fingerprints().data) {
    throw InputError(fmt::format(
        "the data of the run in '{}' has changed since it was trained. Restore it, or train again",
        one_line(name_.path)));
  }
  FitSummary found = run_.summarize(weights_);
  if (!found.uncertainty || !found.deviance) {
    throw InputError(
        "this fit has no intervals. They need a likelihood, or a sum of squares that does not "
        "vanish, over more measurements than there are weights");
  }
  return found;
}

FitObjective::FitObjective(const Context& context, const SpecName& name, bool is_scaled,
                           double tolerance)
    : fit_(context, name), task_(fit_.run().loss_at(fit_.weights(), tolerance).task) {
  const Spec& spec = fit_.spec();
  if (!spec.settings.constraints.empty()) {
    throw InputError(
        "the fit has constraints, which its loss knows nothing of. Remove them, and give them to "
        "your optimiser");
  }
  const Scales scales = is_scaled ? spec.settings.scales : Scales();
  task_ = on_scales(task_, scales, fit_.weights().size());
  names = spec.network.weights.entry_names();
  start = scales.scaled(fit_.weights());
  bounds = task_.constraints->bounds();
  fit_.session().observer = {};
  fit_.session().on_status = {};
}

double FitObjective::evaluate(std::span<const double> weights, std::span<double> gradient) const {
  const std::vector<WeightPrior>& priors = fit_.spec().settings.priors;
  const bool is_allowed =
      all_finite(weights) && std::ranges::all_of(priors, [&](const WeightPrior& own) {
        return own.prior.kind != Prior::Kind::uniform ||
               (weights[own.entry] >= bounds[own.entry].low &&
                weights[own.entry] <= bounds[own.entry].high);
      });
  double loss = infinity;
  if (is_allowed) {
    loss = gradient.empty() ? task_.objective->loss(weights)
                            : task_.objective->gradient(weights, gradient);
  }
  if (!std::isfinite(loss) || !all_finite(gradient)) {
    std::ranges::fill(gradient, 0);
    return infinity;
  }
  return loss;
}

ProfileResult profile(const Context& context, const SpecName& run,
                      const std::vector<std::string>& weights) {
  constexpr double tolerance = 1e-8;
  LoadedFit loaded(context, run);
  const Spec& spec = loaded.spec();
  const WeightLayout& layout = spec.network.weights;
  const std::vector<std::size_t> entries = entries_named(layout, weights);
  const FitSummary summary = loaded.summary();
  const Uncertainty& uncertainty = summary.uncertainty.value();
  const Task task = loaded.run().loss_at(loaded.weights(), tolerance).task;
  const Deviance deviance{task.objective->loss(loaded.weights()), summary.deviance.value().unit};
  const ProfiledFit fit{task,
                        loaded.weights(),
                        layout.draw(spec.settings.options.seed, 0),
                        other_minima(starts_from_json(run.result().value(), layout), deviance,
                                     loaded.weights(), uncertainty.standard_errors),
                        deviance,
                        uncertainty.coverage,
                        uncertainty.standard_errors};
  const Profiles found = find_profiles(fit, entries, loaded.session());
  const TextTable table = profile_table(spec, found, fit.weights, uncertainty);
  const std::vector<std::string> remarks = profile_remarks(spec, found);
  ProfileResult result{profiles_json(spec, found, fit.weights),
                       to_text(table) + (remarks.empty() ? "" : "\n"), true};
  for (const std::string& remark : std::span(remarks).subspan(found.better ? 1 : 0)) {
    result.text += wrapped(remark);
  }
  if (found.better) {
    context.log(LogLevel::warning, remarks[0]);
  }
  try {
    const std::vector<Plot> plots = profile_plots(spec, found, fit);
    RunFolder(run.path, RunFolder::Mode::resume)
        .add({{"profiles.json", result.json},
              {"profiles.svg", to_svg(plots, "Profiles")},
              {"report.html",
               with_profiles(read_bytes(run.path + "/report.html", limits::data_bytes), table,
                             remarks, plots)}});
  } catch (const Error& error) {
    result.is_in_report = false;
    context.log(LogLevel::warning,
                std::string("the profiles are not in the report: ") + error.what());
  }
  return result;
}

}  // namespace dagnet::api
