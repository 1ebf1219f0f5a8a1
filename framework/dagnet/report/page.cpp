#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/ode/families/family.hpp>
#include <dagnet/report/network/weight_map.hpp>
#include <dagnet/report/next_step.hpp>
#include <dagnet/report/page.hpp>
#include <dagnet/report/summary.hpp>
#include <dagnet/report/verdict/long_run_text.hpp>
#include <dagnet/report/verdict/method_text.hpp>
#include <dagnet/report/verdict/stability_text.hpp>
#include <dagnet/report/verdict/tuning_text.hpp>
#include <dagnet/report/verdict/verdict_text.hpp>
#include <dagnet/version.hpp>

namespace dagnet {
namespace {

constexpr const char* page_head = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<style>
:root { color-scheme: light dark; --ink: #1c1f23; --faint: #59616b; --ground: #fff;
  --panel: #f3f5f7; --rule: #ccd2d9; }
@media screen and (prefers-color-scheme: dark) {
  :root { --ink: #e6e9ed; --faint: #a3acb7; --ground: #15181c; --panel: #21262c; --rule: #424a54; }
  svg [stroke="#0072B2"] { stroke: #3d9fe0; }
  svg [fill="#0072B2"] { fill: #3d9fe0; }
  .network text[fill="#d55e00"] { fill: #ff8f3d; }
}
body { font: 16px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--ground);
  max-width: 64rem; margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin: .5rem 0; }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; border-bottom: 1px solid var(--rule);
  break-after: avoid; }
p, ul { max-width: 48rem; }
.verdict { font-size: 1.15rem; background: var(--panel); padding: .75rem 1rem; max-width: none;
  border-left: 4px solid #0072B2; }
.faint, figcaption span, footer { color: var(--faint); }
.plots { display: grid; gap: 1.5rem 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); }
figure { margin: .5rem 0 0; break-inside: avoid; }
figcaption { font-size: .9rem; }
figure > svg { width: 100%; max-width: 36rem; height: auto; }
.paper { fill: none; }
.wide { overflow-x: auto; margin: 1rem 0; }
.network svg { max-width: 100%; height: auto; }
.network [stroke="#222222"] { stroke: currentColor; }
.network [fill="#222222"] { fill: currentColor; }
.network [fill="#eef1f4"] { fill: var(--panel); }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .15rem .6rem; text-align: right; }
th { border-bottom: 1px solid var(--rule); }
.text { text-align: left; }
.tableau { font-size: .8rem; }
.tableau td { padding: .1rem .35rem; }
.tableau td:first-child { border-right: 1px solid var(--faint); }
.map { font-size: min(.8rem, 2.2vw); }
.map th, .map td { padding: .3em .25em; border: none; text-align: center; }
.findings table { white-space: normal; overflow-wrap: normal; }
.findings td { vertical-align: top; }
@media (max-width: 30rem) {
  table { font-size: .8rem; }
  th, td { padding: .15rem .3rem; }
  th, td.text { white-space: normal; overflow-wrap: normal; }
}
.ruled { border-top: 1px solid var(--faint); }
pre { background: var(--panel); padding: .75rem; font-size: .85rem; white-space: pre-wrap; }
footer { margin-top: 2rem; font-size: .9rem; }
@media print {
  body { font-size: 10pt; max-width: none; }
  .plots { grid-template-columns: 1fr 1fr; }
  .network div { min-width: 0 !important; }
  .network svg { max-height: 22cm; }
  .tableau { font-size: 6.5pt; }
  .map { print-color-adjust: exact; }
  .tableau td { padding: 0 .25rem; }
  table { break-inside: avoid; }
}
</style>
)";

std::string element(const std::string& tag, const std::string& text) {
  return fmt::format("<{}>{}</{}>\n", tag, escaped(text), tag.substr(0, tag.find(' ')));
}

/// A tableau has a rule above the row of b.
std::string html_table(const TextTable& table, std::optional<std::size_t> row_of_b = {}) {
  const auto row_of = [&](const std::vector<std::string>& cells, const std::string& tag,
                          bool ruled) {
    std::string row = ruled ? "<tr class=\"ruled\">" : "<tr>";
    for (std::size_t j = 0; j < cells.size(); ++j) {
      row += trim(
          element(tag + (j < table.text_columns && !row_of_b ? " class=\"text\"" : ""), cells[j]));
    }
    return row + "</tr>\n";
  };
  std::string rows = table.header.empty() ? "" : row_of(table.header, "th", false);
  for (std::size_t i = 0; i < table.rows.size(); ++i) {
    rows += row_of(table.rows[i], "td", i == row_of_b);
  }
  return fmt::format("<div class=\"wide\"><table{}>\n{}</table></div>\n",
                     row_of_b ? " class=\"tableau\"" : "", rows);
}

std::string figures(const std::vector<Plot>& plots) {
  std::string html = "<div class=\"plots\">\n";
  for (const Plot& plot : plots) {
    html +=
        fmt::format("<figure id=\"{}\">\n{}<figcaption>{}{}</figcaption>\n</figure>\n", plot.name,
                    to_svg(plot), element("b", plot.title + "."), element("span", plot.caption));
  }
  return html + "</div>\n";
}

std::string fit_headline(const Spec& spec, const FitSummary& fit) {
  const Score& score = fit.validation ? *fit.validation : fit.training;
  const std::string rows =
      fmt::format("the {} that it was {}trained on", count_of(score.samples, "row"),
                  fit.validation ? "not " : "");
  if (fit.likelihood) {
    return fmt::format("The fit reaches a log-likelihood of {:.6g} with {}.",
                       fit.likelihood->log_likelihood,
                       count_of(spec.network.weights.count, "weight"));
  }
  if (spec.series) {
    return fmt::format("The fitted equation leaves an error ({}) of {:.4g} on {} in {}.",
                       spec.settings.options.loss.error, score.error,
                       count_of(spec.series->measurement_count(), "measurement"),
                       spec.series->experiments.size() == 1
                           ? "one series"
                           : with_commas(spec.series->experiments.size()) + " series");
  }
  if (!std::isfinite(score.error)) {
    return fmt::format("The trained network is not finite on some of {}.", rows);
  }
  if (score.accuracy) {
    return fmt::format("The network gives the right class for {:.1f}% of {}.",
                       100 * *score.accuracy, rows);
  }
  return fmt::format("The fit leaves an error ({}) of {:.4g} on {}.",
                     spec.settings.options.loss.error, score.error, rows);
}

std::string opening(const Spec& spec, const Outcome& outcome) {
  const VerdictText verdict =
      verdict_of(spec, outcome)
          .value_or(VerdictText{outcome.fit
                                    ? fit_headline(spec, *outcome.fit)
                                    : "Training ended with " + training_sentence(spec, outcome)});
  std::vector<std::string> sentences = chained(std::vector{verdict.headline}, verdict.notes);
  if (const auto same =
          outcome.method ? reproduction(*outcome.method, spec.evaluate.against) : std::nullopt) {
    sentences.insert(sentences.begin() + 1, *same);
  }
  if (outcome.fit && outcome.winner().stop == StopReason::interrupted) {
    sentences[0] += " Training was interrupted.";
  }
  if (outcome.winner().stop == StopReason::flat) {
    sentences[0] += " Training is stuck where the model is flat.";
  }
  if (outcome.winner().stop == StopReason::edge) {
    sentences[0] += " Training stopped at the edge of the model's domain, which is no minimum.";
  }
  std::ranges::copy(remarks(spec, outcome), std::back_inserter(sentences));
  for (const Note& note : outcome.table.notes) {
    sentences.push_back((note.level == Note::Level::warning ? "Warning: " : "") + note.text + ".");
  }
  std::string html = element("h1", spec.name) + element("p class=\"verdict\"", sentences[0]);
  if (outcome.tuning || !verdict.findings.empty()) {
    html += "<div class=\"findings\">" +
            html_table(outcome.tuning ? shortlist_table(*outcome.tuning) : verdict.table()) +
            "</div>\n";
  }
  if (sentences.size() > 1) {
    html += "<ul>\n";
    std::for_each(sentences.begin() + 1, sentences.end(),
                  [&](const std::string& sentence) { html += element("li", sentence); });
    html += "</ul>\n";
  }
  if (!verdict.is_win) {
    html += element("p", "For a better method, run this in the run's folder:") +
            element("pre", next_step(spec, outcome).command("."));
  }
  return html + (spec.description.empty() ? "" : element("p class=\"faint\"", spec.description));
}

TextTable confusion_table(const Matrix& counts, const std::vector<std::string>& classes) {
  TextTable table{{""}};
  for (std::size_t i = 0; i < counts.rows; ++i) {
    const std::string name = i < classes.size() ? classes[i] : std::to_string(i);
    table.header.push_back("predicted " + name);
    auto& row = table.rows.emplace_back(1, "true " + name);
    std::ranges::transform(counts.row(i), std::back_inserter(row), [](double count) {
      return with_commas(static_cast<std::size_t>(count));
    });
  }
  return table;
}

std::string fit_section(const Spec& spec, const FitSummary& fit, const TableMeaning& meaning,
                        const PageParts& parts) {
  constexpr std::size_t most_classes = 100;
  std::string html = element("h2", "The fit") + html_table(scores_table(spec, fit));
  const Matrix& confusion = (fit.validation ? *fit.validation : fit.training).confusion;
  if (confusion.rows > 0 && confusion.rows <= most_classes) {
    html +=
        element("p id=\"confusion\"", fmt::format("The confusion table of the {} rows:",
                                                  fit.validation ? "validation" : "training")) +
        html_table(confusion_table(confusion, meaning.classes_of(spec.network.outputs[0].name)));
  }
  return html + figures(parts.result_plots);
}

TextTable correlation_table(const WeightLayout& layout, const Uncertainty& uncertainty) {
  const std::vector<std::string> names = layout.entry_names();
  TextTable table{chained(std::vector<std::string>{""}, std::span(names).first(names.size() - 1))};
  for (std::size_t a = 1; a < names.size(); ++a) {
    auto& row = table.rows.emplace_back(1, names[a]);
    for (std::size_t b = 0; b < a; ++b) {
      const double r = uncertainty.correlation(a, b);
      row.push_back(std::isnan(r) ? "none" : fmt::format("{:.2f}", r));
    }
  }
  return table;
}

std::string series_section(const Spec& spec, const Outcome& outcome, const PageParts& parts) {
  constexpr std::size_t most_entries = 24;
  const std::optional<Uncertainty>& uncertainty = outcome.fit.value().uncertainty;
  const WeightLayout& layout = spec.network.weights;
  std::string html = element("h2", "The fit") +
                     html_table(weights_table(spec, outcome, most_entries)) +
                     figures(parts.result_plots);
  if (uncertainty && layout.count > 1 && !spec.series.value().has_layers()) {
    html +=
        element("h2", "Correlations of the weights") +
        element(
            "p",
            layout.count > most_entries
                ? "They are too many for a table here; result.json has those of up to 200 weights."
                : "Near 1 or -1, the data tells the two weights apart only poorly.") +
        (layout.count > most_entries ? "" : html_table(correlation_table(layout, *uncertainty)));
  }
  return html;
}

std::string use_section(const Method& method) {
  const Exported exported(method);
  std::vector<std::string> targets;
  for (const ExportTarget& target : export_targets()) {
    if (target.refusal(exported).empty()) {
      targets.push_back(target.name);
    }
  }
  if (const std::string refusal = find_named(export_targets(), "scipy")->refusal(exported);
      !refusal.empty()) {
    return element("p", "It cannot be exported: " + refusal + ".");
  }
  return element("p", "In this folder, run") +
         element("pre", "dagnet export . --to scipy > method.py") + element("p", "and then") +
         element("pre",
                 fmt::format(
                     "from method import Method\nsolve_ivp(f, (t0, t1), y0, method=Method, {}{})",
                     method.is_implicit() ? "jac=jac, " : "",
                     exported.is_pair() ? "rtol=tolerance, atol=" + exported.absolute_tolerance()
                                        : "first_step=h")) +
         element(
             "p",
             fmt::format(
                 "The targets for it are {}. The comment at the top of each says how to call it.",
                 join(targets, ", ")));
}

std::string method_section(const MethodResult& method, const PageParts& parts) {
  std::string html = element("h2", "Against the catalogue");
  if (method.evaluation) {
    html += element("p", evaluation_title(method.evaluation->verdict)) +
            html_table(evaluation_table(*method.evaluation));
    if (const std::optional<LongRun>& long_run = method.evaluation->verdict.long_run) {
      html += element("p", long_run_title(*long_run)) + html_table(long_run_table(*long_run));
    }
  }
  if (method.stability) {
    html += element("p", stability_title) + html_table(stability_table(*method.stability));
  }
  html += figures(parts.result_plots) + element("h2", "The method");
  html += element("p", method_sentence(method) + ". method.yaml has every digit.");
  if (const std::size_t stages = tableau_stages(method.method); stages > 0) {
    html += (files_tableau(method.method) ? ""
                                          : element("p", "This tableau is read off its network:")) +
            html_table(tableau_table(method), stages);
  }
  return html + element("h2", "Using it in your solver") + use_section(method.method);
}

std::string tuning_section(const Spec& spec, const Outcome& outcome, const PageParts& parts) {
  const std::string solves =
      spec.problem.value().has_ranges()
          ? "each row of a table that has a column for each varying parameter"
          : "the problem";
  const bool exports = !outcome.tuning.value().choice.method.is_bdf;
  return element("h2", "What one solution costs") +
         element("p",
                 "Each method of the table above has the fewest steps, or the loosest tolerance, "
                 "with which it keeps the goal.") +
         figures(parts.result_plots) + element("h2", "Using it") +
         element("p",
                 "In this folder, the first command solves " + solves +
                     (exports ? ". The second writes the equation and the method as one C function."
                              : ". BDF cannot be exported.")) +
         element("pre", next_step(spec, outcome).command(".") +
                            (exports ? "\ndagnet export . --to c > solver.h" : ""));
}

std::string network_section(const Spec& spec, const Outcome& outcome, const GraphPicture& picture) {
  constexpr std::size_t most_entries = 200;
  constexpr std::size_t most_unfolded = 24;
  constexpr double legible_share = 0.6;  // A picture that would shrink further scrolls instead.
  std::string html = element("h2", "The network");
  html +=
      picture.svg.empty()
          ? element("p", picture.excuse)
          : fmt::format(
                "<div id=\"network\" class=\"wide network\"><div style=\"min-width: "
                "{:.0f}pt\">\n{}</div></div>\n",
                legible_share * picture.width, picture.svg) +
                element(
                    "p class=\"faint\"",
                    "Thick orange edges are trained, and grey ones are fixed. A dashed edge brings "
                    "a node's value to where it weighs another. Outputs have a double border. "
                    "The picture rounds the weights, and result.json has every digit." +
                        std::string(picture.is_folded
                                        ? " Nodes whose names differ only by a number share a box, "
                                          "and 'dagnet graph' draws each."
                                        : ""));
  if (const std::string map = spec.series ? "" : weight_map(spec, outcome.winner().weights);
      !map.empty()) {
    html += element("p",
                    "Each row is a node, and each column is something that it takes in. A cell has "
                    "the trained weight of that edge: orange above zero, and blue below.") +
            "<div class=\"wide\">" + map + "</div>\n";
  }
  const TextTable weights = weights_table(spec, outcome, most_entries);
  return html + fmt::format("<details{}>{}{}</details>\n",
                            weights.rows.size() <= most_unfolded ? " open" : "",
                            element("summary", "The weights"), html_table(weights));
}

}  // namespace

std::string with_profiles(std::string page, const TextTable& table,
                          const std::vector<std::string>& remarks, const std::vector<Plot>& plots) {
  const std::string opens = "<section id=\"profiles\">\n";
  const std::string closes = "</section>\n";
  if (const std::size_t first = page.find(opens); first != std::string::npos) {
    page.erase(first, page.find(closes, first) + closes.size() - first);
  }
  std::string section =
      opens + element("h2", "Intervals by profile likelihood") + html_table(table);
  std::ranges::for_each(remarks,
                        [&](const std::string& remark) { section += element("p", remark); });
  return page.insert(std::min(page.find(element("h2", "The network")), page.size()),
                     section + figures(plots) + closes);
}

std::string report_page(const Spec& spec, const Outcome& outcome, const PageParts& parts) {
  constexpr std::size_t longest_spec = 100'000;
  std::string html = page_head + element("title", spec.name + " \u00B7 dagnet") +
                     "</head>\n<body>\n" + opening(spec, outcome);
  if (outcome.method) {
    html += method_section(*outcome.method, parts);
  } else if (outcome.series) {
    html += series_section(spec, outcome, parts);
  } else if (outcome.fit) {
    html += fit_section(spec, *outcome.fit, outcome.table.meaning, parts);
  }
  if (outcome.tuning) {
    html += tuning_section(spec, outcome, parts);
  } else {
    html += network_section(spec, outcome, parts.network) + element("h2", "Training") +
            element("p", "It ended with " + training_sentence(spec, outcome)) +
            figures(parts.training_plots);
  }
  html += element("h2", "Repeating the run") + element("pre", parts.command) +
          element("p", "This is the spec as it was run, which this folder has as spec.yaml:");
  html += element(
      "pre",
      parts.spec_text.size() <= longest_spec
          ? parts.spec_text
          : parts.spec_text.substr(0, parts.spec_text.rfind('\n', longest_spec) + 1) + "...");
  return html +
         element("footer", "Written by dagnet " DAGNET_VERSION
                           ". Each plot is also an .svg file in this folder.") +
         "</body>\n</html>\n";
}

}  // namespace dagnet
