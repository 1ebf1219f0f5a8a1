#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/objective/single_steps.hpp>
#include <dagnet/spec/run.hpp>
#include <dagnet/spec/table_keys.hpp>
#include <dagnet/spec/tuning.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {

namespace {

/// Depends on no library, so that a checkpoint outlives an upgrade of one.
std::string canonical_text(const Tree& tree) {
  std::string text =
      fmt::format("{}:{}{}:{}[", tree.key.size(), tree.key, tree.text.size(), tree.text);
  for (const Tree& child : tree.children) {
    text += canonical_text(child);
  }
  return text + "]";
}

Outcome with_tested_intervals(Outcome outcome) {
  if (std::optional<FitSummary>& fit = outcome.fit; fit && fit->uncertainty && fit->deviance) {
    test_intervals(outcome.starts, *fit->deviance, outcome.winner().weights, *fit->uncertainty);
  }
  return outcome;
}

}  // namespace

Run::Run(const Spec& spec, Session& session) : spec_(spec), session_(session) {
  spec.require_data();
  if (spec.method) {
    study_.emplace(spec.study());
  } else if (spec.series) {
    table_ = spec.series->rows.account;
    spec.series->require_fit_to_train(table_.notes);
    log_notes();
    simulator_.emplace(*spec.series, session.backend);
  } else if (spec.csv) {
    load_table(*spec.csv);
  } else if (spec.sample) {
    const std::uint64_t seed = spec.settings.options.seed;
    try {
      data_ = split_samples(draw_samples(*spec.sample, spec.network, seed, session.backend),
                            spec.sample->validation, seed);
    } catch (const MistakeError& error) {
      throw LocatedError(spec_.tree, error.mistakes);
    }
  } else if (spec.steps) {
    const Problem& problem = spec.problem.value();
    const StepsData& steps = *spec.steps;
    const TrueSolutions truth(
        problem, problem.draw_members(steps.count, spec.settings.options.seed, "training"),
        steps.interval.high, session.backend);
    data_ = split_samples(
        single_steps(spec.network, spec.ports.value(), truth, steps.interval.low, steps.h), 0, 0);
  }
  made_from_ = take_fingerprints();
}

void Run::log_notes() const {
  for (const Note& note : table_.notes) {
    session_.log(level_of(note), note.text);
  }
}

void Run::load_table(const CsvData& csv) {
  if (!path_exists(csv.path)) {
    throw LocatedError(spec_.tree, {missing_table({"data", "csv"}, csv.path)});
  }
  LoadedCsv loaded = load_csv(
      spec_.network, csv,
      spec_.settings.error == ErrorKind::cross_entropy ? Targets::classes : Targets::values);
  table_ = std::move(loaded.account);
  log_notes();
  data_fingerprint_ = loaded.fingerprint;
  try {
    data_ = split_samples(std::move(loaded.samples), csv.validation, spec_.settings.options.seed);
  } catch (const MistakeError& error) {
    throw LocatedError(spec_.tree, error.mistakes);
  }
}

Fingerprints Run::take_fingerprints() {
  // Where files lie does not matter; what they hold does.
  Tree tree = spec_.tree;
  std::string contents;
  for_each_input(tree, [&](const Tree& path) {
    inputs_[path.text] = read_bytes(path.text, limits::data_bytes);
    contents += std::to_string(fingerprint(inputs_[path.text]));
  });
  for_each_path(tree, spec_keys(), [](Tree& map, const Key& key) { map.erase(key.name); });
  // Invariants are only reported, and a shipped problem may gain some.
  if (Tree* problem = tree.find("problem")) {
    problem->erase("invariants");
  }
  std::string methods;
  for (const Method& method : spec_.method_options.start) {
    methods += csv_line(method.tableau ? method.tableau->flattened() : method.weights);
  }
  return {fingerprint(canonical_text(tree)), data_fingerprint_ ^ fingerprint(methods + contents)};
}

Task Run::first_task() {
  if (simulator_) {
    return loss_at(spec_.network.weights.draw(spec_.settings.options.seed, 0), 1e-11).task;
  }
  if (!study_) {
    return fit_task(spec_.network, spec_.settings, data_.training, session_.backend);
  }
  const MethodTasks& tasks = tasks_.emplace(*study_, session_);
  return study_->spectrum != nullptr ? StableStepTraining(*study_, tasks, session_).task()
                                     : tasks.task(tasks.orders().front());
}

FitLoss Run::loss_at(const Vector& weights, double tolerance) {
  if (!simulator_) {
    return {first_task(),
            [this](const Vector& at) {
              return likelihood_of(spec_.network, data_.training, at, session_.backend);
            },
            [](const Vector&) { return 0.0; }};
  }
  const auto objective = objective_at(*simulator_, spec_.settings, weights, tolerance);
  return {series_task(simulator_->series(), spec_.settings, objective, session_.backend),
          [objective](const Vector& at) { return objective->likelihood(at); },
          [objective](const Vector& at) { return objective->work(at, Simulator::Wanted::values); }};
}

FitSummary Run::summarize(const Vector& weights) {
  if (simulator_) {
    return summarize_series(*simulator_, spec_.settings,
                            objective_at(*simulator_, spec_.settings, weights, 1e-9)->precision(),
                            weights, true);
  }
  return summarize_fit(spec_.network, spec_.settings, data_, first_task(), {weights});
}

Outcome Run::train() {
  if (spec_.target) {
    // Every result has the JSON fields of a start. This spec has no weights, so its one is empty.
    Outcome outcome{.starts = {{.weights = {}, .stop = StopReason::converged}},
                    .tuning = tune(spec_, session_),
                    .made_from = made_from_};
    outcome.starts[0].loss = outcome.tuning->choice.cost;
    return outcome;
  }
  if (study_) {
    TrainedMethod trained = train_method(*study_, session_);
    return {.starts = std::move(trained.starts),
            .best = trained.best,
            .method = std::move(trained.method),
            .made_from = made_from_};
  }
  if (simulator_) {
    TrainedSeries trained = fit_series(*simulator_, spec_.settings, session_);
    return with_tested_intervals({.starts = std::move(trained.starts),
                                  .best = trained.best,
                                  .fit = std::move(trained.fit),
                                  .series = std::move(trained.result),
                                  .made_from = made_from_,
                                  .table = table_,
                                  .search = trained.search});
  }
  const Task task = first_task();
  Outcome outcome{.starts = {}, .table = table_};
  if (has_own_search(spec_.settings, spec_.network.weights)) {
    Multistart found =
        search_likelihood(spec_.network, spec_.settings, *data_.training, task, session_);
    outcome = {.starts = std::move(found.starts),
               .best = found.best,
               .table = table_,
               .search = found.account};
  } else {
    const SearchPlan plan = plain_plan(spec_.network.weights, task.options, 1);
    outcome.starts = search(task, plan, session_);
    require_a_survivor(task, outcome.starts);
    if (!spec_.settings.has_likelihood()) {
      outcome.flat_start = leave_flat_start(spec_.network, spec_.settings, data_.training, task,
                                            plan, outcome.starts, session_);
    }
    outcome.best = ranking(outcome.starts).front();
  }
  outcome.made_from = made_from_;
  try {
    note_domain_edge(task, outcome.starts[outcome.best], session_);
    outcome.fit = summarize_fit(spec_.network, spec_.settings, data_, task, outcome.winner());
  } catch (const Interrupted&) {
    outcome.starts[outcome.best].stop = StopReason::interrupted;
  }
  return with_tested_intervals(std::move(outcome));
}

}  // namespace dagnet
