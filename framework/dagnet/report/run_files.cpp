#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/page.hpp>
#include <dagnet/report/plot/plots.hpp>
#include <dagnet/report/run_files.hpp>
#include <dagnet/report/verdict/stability_text.hpp>
#include <dagnet/report/verdict/tuning_text.hpp>
#include <dagnet/report/verdict/verdict_text.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/yaml/network_keys.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

std::string history_csv(const Start& start) {
  std::string text = "iteration,loss\n";
  for (const auto& [iteration, loss] : start.course()) {
    text += fmt::format("{},{}\n", iteration, loss);
  }
  return text;
}

constexpr std::size_t most_copied_inputs = 100;

std::string name_of_copy(std::size_t number) {
  return fmt::format("dagnet-input-{}.csv", number);
}

/// Copies of the files that the tree's problem, series and spectrum are read from, which it then
/// names, so that the folder can be moved.
std::vector<RunFile> copy_inputs(Tree& spec, const Run& run, bool with_table) {
  std::vector<RunFile> copies;
  std::map<std::string, std::string> names;
  const auto copy = [&](Tree& path, const std::string& bytes) {
    if (!names.contains(path.text) && copies.size() < most_copied_inputs) {
      names[path.text] = name_of_copy(copies.size() + 1);
      copies.push_back({names[path.text], bytes});
    }
    path.text = names.contains(path.text) ? names[path.text] : path.text;
  };
  if (Tree* table = with_table ? spec.find("data")->find("csv") : nullptr) {
    copy(*table, read_bytes(table->text, limits::data_bytes));
  }
  for_each_input(spec, [&](Tree& path) { copy(path, run.input(path.text)); });
  return copies;
}

/// What the method was trained for, and how it did. An export carries this along.
std::string provenance(const Spec& spec, const MethodResult& method) {
  std::vector<std::string> parts;
  if (!spec.description.empty()) {
    parts.push_back(spec.description);
  }
  if (method.stability) {
    parts.emplace_back("Trained for the longest stable step on a spectrum.");
    return join(parts, " ") + " " + stability_text(*method.stability).prose();
  }
  if (spec.settings.error == ErrorKind::principal_error || !spec.problem) {
    parts.emplace_back("Trained for the smallest principal error norm.");
  } else {
    const Problem& problem = *spec.problem;
    std::string family;
    for (const Parameter& parameter : problem.parameters) {
      const std::string& name = parameter.name;
      const Range range = parameter.range;
      family += fmt::format(", {} from {:g} to {:g}", name, range.low, range.high);
    }
    parts.push_back(fmt::format("Trained for the problem {} on [{}, {}]{}.", problem.name,
                                problem.axis.text(problem.interval.low),
                                problem.axis.text(problem.interval.high), family));
    if (spec.rollouts && spec.rollouts->tolerances) {
      parts.push_back(fmt::format("Its tolerances were {:g} to {:g}.",
                                  spec.rollouts->tolerances->high, spec.rollouts->tolerances->low));
    } else if (spec.rollouts) {
      parts.push_back(fmt::format("Its budgets were {:.0f} to {:.0f} evaluations.",
                                  spec.rollouts->evaluations.low, spec.rollouts->evaluations.high));
    }
  }
  if (method.evaluation) {
    parts.push_back(verdict_text(method.evaluation->verdict, method.method.fixed.stages()).prose());
  } else if (spec.problem) {
    parts.emplace_back("Training was interrupted, and the method has not been tested.");
  }
  return join(parts, " ");
}

Plot tuning_plot(const Spec& spec, const Tuning& tuning) {
  std::vector<Accuracy> rows = tuning.curves;
  for (Accuracy& row : rows) {
    const SolverCandidate& whose =
        row.method == tuning.choice.name() ? tuning.choice : tuning.rival;
    row.member_digits = {row.worst_digits()};
    row.evaluations *= whose.cost / whose.evaluations;
  }
  std::vector<std::string> shown{tuning.choice.name(), tuning.rival.method.name};
  shown.resize(tuning.choice.is_trained ? 2 : 1);
  Plot plot = work_precision_plot(rows, shown, spec.problem.value().name);
  const double goal = spec.target.value().digits;
  plot.x_label = spec.target.value().cost + " of one solution";
  plot.caption = "The digits of the worst among a few members. The grey line is the goal.";
  plot.series.push_back({"", Series::Style::context, 0, {1e-299, 1e299}, {goal, goal}});
  return plot;
}

/// A published one keeps its name and its source.
Method tuned_method(const Spec& spec, const Tuning& tuning) {
  Method method = tuning.choice.method;
  method.name = method.name.starts_with("trained") ? spec.name : method.name;
  method.description = fmt::format("Tuned for the problem {}. {}", spec.problem.value().name,
                                   tuning_text(spec, tuning).headline);
  method.description += tuning.choice.emulation.emulator
                            ? " This method is not that emulator, but integrates the other members."
                            : "";
  if (method.adaptive && spec.problem.value().has_scale()) {
    method.scale = spec.problem.value().scale(spec.problem.value().middle_member());
  }
  return method;
}

std::vector<RunFile> emulator_files(const Spec& spec, const Tuning& tuning) {
  const std::shared_ptr<const Emulator>& emulator = tuning.choice.emulation.emulator;
  if (!emulator) {
    return {};
  }
  const Problem& problem = spec.problem.value();
  const TunedOutputs& outputs = emulator->outputs;
  std::vector<std::string> values = mapped(outputs.times, [&](double t) {
    return fmt::format("{} at t = {}", join(problem.state, ", "), t);
  });
  append(values,
         outputs.has_summaries ? names_of(problem.text().summaries) : std::vector<std::string>());
  Tree file;
  file.add("format", Tree::of(std::to_string(current_format)));
  file.add("name", Tree::string(spec.name + "_emulator"));
  file.add("description",
           Tree::string(fmt::format("The input p is {}. The output values is {}. It is right only "
                                    "where the output holds is 1.",
                                    join(names_of(problem.parameters), ", "), join(values, "; "))));
  write_network(emulator->description, exact_text, file);
  return {{"emulator.yaml", write_yaml(file)}};
}

std::vector<RunFile> petab_files(const Spec& spec, const Outcome& outcome) {
  const PetabTables& tables = spec.petab.value();
  std::map<std::string, double> weights;
  for (const WeightBlock& block : spec.network.weights.blocks) {
    weights[block.name] = block.values(outcome.winner().weights)[0];
  }
  std::vector<RunFile> files{{"dagnet-parameters.tsv", parameter_table(tables, weights)}};
  const MeasuredSeries& series = spec.series.value();
  if (outcome.series && series.data.rows &&
      series.measurement_count() == tables.measurements.rows.size() &&
      series.rows.times.size() == series.measurement_count()) {
    Vector values(series.measurement_count());
    for (std::size_t i = 0; const Experiment& experiment : series.experiments) {
      std::ranges::for_each(experiment.measurements, [&](const Measurement& m) {
        values[m.row] = outcome.series->values[i++];
      });
    }
    files.push_back({"dagnet-simulations.tsv", simulation_table(tables, values)});
  }
  return files;
}

}  // namespace

std::vector<std::string> run_file_names() {
  std::vector<std::string> names{"spec.yaml",
                                 "history.csv",
                                 "method.yaml",
                                 "result.json",
                                 "report.html",
                                 "profiles.json",
                                 "profiles.svg",
                                 "emulator.yaml",
                                 "dagnet-parameters.tsv",
                                 "dagnet-simulations.tsv"};
  for (const char* plot : {"network", "loss", "starts", "boundary", "work_precision", "stability",
                           "error", "trajectory", "long_run", "steady_states"}) {
    names.push_back(fmt::format("{}.svg", plot));
  }
  for (std::size_t output = 0; output < most_plotted_outputs; ++output) {
    names.insert(
        names.end(),
        {name_for_output("learned", output) + ".svg", name_for_output("residuals", output) + ".svg",
         name_for_output("drift", output) + ".svg", name_for_output("field", output) + ".svg",
         name_for_output("field_error", output) + ".svg"});
  }
  for (std::size_t panel = 0; panel < most_plots_of_conditions; ++panel) {
    names.push_back(name_for_output("fit", panel) + ".svg");
  }
  for (std::size_t number = 1; number <= most_copied_inputs; ++number) {
    names.push_back(name_of_copy(number));
  }
  return names;
}

std::vector<RunFile> run_files(const Spec& spec, const Run& run, const Outcome& outcome,
                               const std::string& command, bool copies_table) {
  const Vector& weights = outcome.winner().weights;
  Tree tree = spec.tree;
  const std::vector<RunFile> inputs = copy_inputs(tree, run, copies_table && spec.csv);
  PageParts parts{{},
                  outcome.tuning ? std::vector<Plot>() : training_plots(spec, outcome),
                  {},
                  command,
                  write_yaml(tree)};
  parallel_for(outcome.tuning ? 1 : 2, [&](std::size_t task) {
    if (outcome.tuning) {
      parts.result_plots = {tuning_plot(spec, *outcome.tuning)};
    } else if (task == 0) {
      parts.network = picture_of(spec, weights);
    } else if (spec.series) {
      parts.result_plots =
          outcome.series ? series_plots(*spec.series, *outcome.series) : std::vector<Plot>();
    } else {
      parts.result_plots = outcome.method ? method_plots(spec, *outcome.method, run.backend())
                                          : fit_plots(spec, run.data(), outcome, run.backend());
    }
  });
  std::vector<RunFile> files{
      {"spec.yaml", parts.spec_text},
      {"report.html", report_page(spec, outcome, parts)},
      outcome.tuning ? RunFile{"method.yaml", write_method(tuned_method(spec, *outcome.tuning))}
                     : RunFile{"history.csv", history_csv(outcome.winner())}};
  for (const std::vector<Plot>* plots : {&parts.result_plots, &parts.training_plots}) {
    std::ranges::transform(*plots, std::back_inserter(files), [](const Plot& plot) {
      return RunFile{plot.name + ".svg", to_svg(plot)};
    });
  }
  append(files, inputs,
         spec.petab && spec.series ? petab_files(spec, outcome) : std::vector<RunFile>());
  append(files, outcome.tuning ? emulator_files(spec, *outcome.tuning) : std::vector<RunFile>());
  if (!parts.network.svg.empty()) {
    files.push_back({"network.svg", parts.network.svg});
  }
  if (outcome.method) {
    Method method = outcome.method->method;
    method.name = spec.name;
    if (method.wiring && !method.wiring->problem.empty() && !inputs.empty()) {
      tree.find("problem")->set("name", Tree::string(spec.problem.value().name));
      method.wiring = std::make_shared<HandWired>(HandWired{
          method.wiring->network, write_yaml(*tree.find("problem")), method.wiring->declared_cost});
    }
    method.description = provenance(spec, *outcome.method);
    files.push_back({"method.yaml", write_method(method)});
  }
  return files;
}

}  // namespace dagnet
