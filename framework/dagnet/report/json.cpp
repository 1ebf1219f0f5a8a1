#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/fit_text.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/json/parts.hpp>
#include <dagnet/report/verdict/stability_text.hpp>
#include <dagnet/report/verdict/verdict_text.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/version.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {
namespace {

/// Triangles are filled to squares.
template <class T>
Json layout_json(const Layout<T>& layout, const T& zero) {
  Json json = Json::object();
  for (auto [name, is_triangle, rows, is_scalar, is_matrix] : layout.arrays) {
    for (std::size_t i = 0; is_triangle && i < rows.size(); ++i) {
      rows[i].resize(rows.size(), zero);
    }
    json[name] =
        is_triangle || is_matrix ? Json(rows) : (is_scalar ? Json(rows[0][0]) : Json(rows[0]));
  }
  return json;
}

Json tree_json(const Tree& tree) {
  if (tree.is_text()) {
    const Json number = Json::parse(tree.text, nullptr, false);
    return number.is_number() ? number : Json(tree.text);
  }
  Json json = tree.is_map() ? Json::object() : Json::array();
  for (const Tree& child : tree.children) {
    tree.is_map() ? append(json, child.key, tree_json(child)) : json.push_back(tree_json(child));
  }
  return json;
}

/// It can be read as a method file.
Json method_json(const Method& method, std::size_t order, const Layout<double>& layout) {
  Json json{{"family", family_name(method)}, {"order", order}};
  if (const std::optional<OrderFound> embedded = find_embedded_order(method)) {
    json["embedded_order"] = embedded->order;
  }
  if (!method.scale.empty()) {
    json["scale"] = method.scale;
  }
  Tree wiring{Tree::Kind::map};
  if (method.wiring) {
    write_wiring(*method.wiring, exact_text, wiring);
  }
  json.update(tree_json(wiring));
  json.update(layout_json(layout, 0.0));
  return json;
}

Json method_json(const TrainableMethod& trained, const MethodResult& result) {
  const Method& method = result.method;
  // A spec that names a tableau gets its entries, even if the network turns out to be another step.
  const bool is_unlike = method.family != trained.family;
  Json json = method_json(method, result.order,
                          is_unlike ? trained.named_at(method.weights).layout : method.layout);
  if (result.fractions && method.family != nullptr) {
    json["fractions"] =
        layout_json<std::string>(trained.layout.with(result.fractions->entries), "0");
  } else if (result.fractions) {
    const std::vector<std::string> names = trained.weights.entry_names();
    for (std::size_t i = 0; i < names.size(); ++i) {
      json["fractions"][names[i]] = result.fractions->entries[i];
    }
  }
  return json;
}

Json or_null(const std::optional<double>& value) {
  return value ? Json(*value) : Json();
}

Json rows_json(const std::vector<Accuracy>& rows) {
  Json all = Json::array();
  for (const Accuracy& row : rows) {
    Json json{{"method", row.method},
              {"evaluations", row.evaluations},
              {"digits", row.digits()},
              {"worst_digits", row.worst_digits()},
              {"at_reference_limit", row.at_truth_limit}};
    if (row.tolerance > 0) {
      json["tolerance"] = row.tolerance;
    }
    if (row.evaluations == std::round(row.evaluations)) {
      json["evaluations"] = std::llround(row.evaluations);
    }
    all.push_back(std::move(json));
  }
  return all;
}

Json standing_json(const RivalComparison& comparison) {
  return {{"rival", comparison.rival},
          {"gain", comparison.gain},
          {"gains", comparison.gains},
          {"rivals", comparison.rivals},
          {"worst_member_gain", comparison.worst_member_gain}};
}

Json long_run_json(const LongRun& run) {
  Json json{{"members", run.members},
            {"evaluations_per_interval", run.evaluations},
            {"intervals", run.followed()},
            {"judged_intervals", run.judged}};
  for (const auto& [key, rivals] :
       {std::pair{"against_all", Rivals::all}, {"against_symplectic", Rivals::symplectic}}) {
    const std::optional<LongRunComparison> found = compare_long_run(run, rivals);
    json[key] = found
                    ? Json{{"rival", found->rival}, {"gain", found->gain}, {"since", found->since}}
                    : Json();
  }
  json["not_conserved"] = run.not_conserved;
  for (const LongRun::Track& track : run.tracks) {
    Json drifts = Json::object();
    for (std::size_t k = 0; k < run.invariants.size(); ++k) {
      drifts[run.invariants[k]] = track.drifts[k];
    }
    json["methods"].push_back({{"method", track.method},
                               {"symplectic", track.is_symplectic},
                               {"digits", track.digits},
                               {"drift", drifts}});
  }
  return json;
}

Json verdict_json(const Verdict& verdict, std::size_t stages) {
  const VerdictText text = verdict_text(verdict, stages);
  Json json{{"headline", text.headline},
            {"text", text.prose()},
            {"unseen_members", verdict.has_unseen_members ? verdict.members : 0},
            {verdict.is_adaptive ? "digits" : "evaluations", verdict.points},
            {"against_peers", standing_json(verdict.against_peers)},
            {"against_all", standing_json(verdict.against_all)},
            {"winning_range", nullptr}};
  if (const auto& adaptive = verdict.against_adaptive) {
    json["against_adaptive"] = {
        {"rival", adaptive->rival}, {"gain", adaptive->gain}, {"gains", adaptive->gains}};
  }
  if (verdict.against_family) {
    json["against_family"] = standing_json(*verdict.against_family);
  }
  if (verdict.long_run) {
    json["long_run"] = long_run_json(*verdict.long_run);
  }
  json["left_out"] = verdict.left_out;
  if (!verdict.is_adaptive) {
    json["unstable"] = verdict.instability.has_value();
  }
  if (verdict.is_adaptive) {
    json["steady"] = verdict.steadiness.here && verdict.steadiness.elsewhere;
  }
  if (verdict.wins) {
    json["winning_range"] = {verdict.wins->range.low, verdict.wins->range.high};
  }
  return json;
}

Json stability_json(const StabilityVerdict& verdict) {
  const auto row = [](const StableStep& step) {
    return Json{{"method", step.method},
                {"order", step.order},
                {"evaluations_per_step", step.evaluations},
                {"stable_step", step.h},
                {"internal_amplification", step.amplification}};
  };
  const StableStep& best = verdict.rivals.front();
  const VerdictText text = stability_text(verdict);
  return {{"headline", text.headline},
          {"text", text.prose()},
          {"longest_possible_step", verdict.bound},
          {"shorter_steps_are_stable", verdict.keeps_shorter_steps},
          {"rival", best.method},
          {"ratio", verdict.own.per_evaluation() / best.per_evaluation()},
          {"rivals", mapped(verdict.rivals, row)}};
}

Json self_check_object(const std::optional<SelfCheck>& check) {
  return check ? Json{{"members", check->members},
                      {"digits", check->digits},
                      {"asked", or_null(check->asked)},
                      {"warnings", check->warnings}}
               : Json();
}

Json numbers_object(const std::vector<std::string>& columns, const Matrix& rows,
                    const std::vector<std::pair<std::string, std::size_t>>& counts) {
  Json json{{"columns", columns}};
  for (const auto& [key, count] : counts) {
    json[key] = count;
  }
  Json& all = json["rows"] = Json::array();
  for (std::size_t i = 0; i < rows.rows; ++i) {
    all.push_back(list(rows.row(i)));
  }
  return json;
}

}  // namespace

std::string result_json(const Spec& spec, const Outcome& outcome) {
  const Start& best = outcome.winner();
  Json json{{"format", current_format},
            {"dagnet", DAGNET_VERSION},
            {"name", spec.name},
            {"loss", best.loss},
            {"iterations", best.iterations},
            {"stop_reason", name_of(best.stop)},
            {"weights", by_weight(spec.network.weights, best.weights, true)}};
  if (outcome.fit) {
    add_fit(json, spec, *outcome.fit, best.weights);
    json["remarks"] = fit_remarks(spec, outcome);
  }
  if (spec.series) {
    add_series(json, *spec.series, outcome);
  }
  if (outcome.search) {
    add_search(json, *outcome.search);
  }
  if (spec.csv || spec.series) {
    add_table(json, outcome.table);
  }
  if (const FlatStart& flat = outcome.flat_start; flat.was_left || !flat.weights.empty()) {
    const std::vector<std::string> names = spec.network.weights.entry_names();
    json["flat_start"] = {
        {"other_starts", flat.starts_tried},
        {"weights", mapped(flat.weights, [&](std::size_t entry) { return names[entry]; })}};
  }
  if (outcome.tuning) {
    const Method& method = outcome.tuning->choice.method;
    json["method"] = method.is_bdf ? Json{{"family", Method::bdf_name}}
                                   : method_json(method, find_order(method).order, method.layout);
    add_tuning(json, spec, *outcome.tuning);
  }
  if (outcome.method) {
    json["method"] = method_json(spec.method.value(), *outcome.method);
    json["evaluations_per_step"] = outcome.method->method.fixed.evaluation_count();
    json["tied"] = outcome.method->tied;
    if (const auto& stability = outcome.method->stability) {
      json["stable_step"] = stability->own.h;
      json["internal_amplification"] = stability->own.amplification;
      json["verdict"] = stability_json(*stability);
    }
    if (const auto& evaluation = outcome.method->evaluation) {
      json["evaluation"] = rows_json(evaluation->table);
      json["verdict"] = verdict_json(evaluation->verdict, outcome.method->method.fixed.stages());
    }
  }
  Json starts = Json::array();
  for (const Start& start : outcome.starts) {
    if (!start.is_dropped() && std::isfinite(start.loss)) {
      starts.push_back({{"loss", start.loss},
                        {"iterations", start.iterations},
                        {"stop_reason", name_of(start.stop)},
                        {"weights", by_weight(spec.network.weights, start.weights, true)}});
    }
  }
  json["fingerprints"] = {{"spec", std::to_string(outcome.made_from.spec)},
                          {"data", std::to_string(outcome.made_from.data)}};
  json["dropped_starts"] = std::ranges::count_if(outcome.starts, &Start::is_dropped);
  json["starts"] = std::move(starts);
  return dump(json);
}

std::string check_json(const Problem& problem, const std::vector<std::string>& warnings) {
  return dump({{"name", problem.name},
               {"warnings", warnings},
               {"state", problem.text().state},
               {"parameters", names_of(problem.parameters)},
               {"conserved", mapped(problem.conserved_sums(), [&](const ConservedSum& sum) {
                  return sum_text(sum, problem.state);
                })}});
}

std::string check_json(const Spec& spec, const std::optional<GradientCheck>& check,
                       const Vector& weights, const std::optional<LikelihoodScore>& likelihood) {
  Json json{{"name", spec.name}, {"warnings", spec.warnings}};
  if (check) {
    json["loss"] = check->loss;
  }
  if (likelihood) {
    add_likelihood(json, spec, *likelihood, weights);
  }
  if (check && check->gradient.size() == spec.network.weights.count) {
    json["gradient"] = by_weight(spec.network.weights, check->gradient, false);
    json["finite_differences"] = {{"agree", !check->wrong_entry},
                                  {"tested", check->tested},
                                  {"kinks", check->kinks},
                                  {"worst_difference", check->worst_difference}};
  }
  return dump(json);
}

std::string analysis_json(const std::string& name, const std::string& family,
                          const Analysis& analysis) {
  return dump(
      {{"name", name},
       {"family", family},
       {"stages", analysis.stages},
       {"evaluations_per_step", analysis.evaluations_per_step},
       {"order", analysis.order.order},
       {"embedded_order", analysis.embedded_order ? Json(analysis.embedded_order->order) : Json()},
       {"symplectic", analysis.is_symplectic},
       {"order_is_measured", !analysis.order.measured_on.empty()},
       {"near_order", analysis.order.near_order},
       {"near_order_residual", analysis.order.near_residual},
       {"principal_error_norm", or_null(analysis.principal_error_norm)},
       {"real_stability_interval", or_null(analysis.real_stability_interval)},
       {"imaginary_stability_interval", or_null(analysis.imaginary_stability_interval)},
       {"a_stable", analysis.is_a_stable()},
       {"stability_angle", or_null(analysis.stability_angle)},
       {"r_infinity", or_null(analysis.r_infinity)},
       {"work_per_step", analysis.cost},
       {"ssp_coefficient", or_null(analysis.ssp_coefficient)},
       {"largest_coefficient", or_null(analysis.largest_coefficient)}});
}

std::string comparison_json(const std::vector<Accuracy>& rows, const std::string& problem,
                            std::size_t members) {
  return dump({{"problem", problem}, {"members", members}, {"evaluation", rows_json(rows)}});
}

std::string tables_json(const std::vector<std::pair<std::string, TextTable>>& tables) {
  Json json;
  for (const auto& [key, table] : tables) {
    Json& rows = json[key] = Json::array();
    for (const auto& row : table.rows) {
      Json& object = rows.emplace_back(Json::object());
      for (std::size_t j = 0; j < row.size(); ++j) {
        const auto number = j >= table.text_columns ? parse_number(row[j]) : std::nullopt;
        object[table.header[j]] = number ? Json(std::llround(*number)) : Json(row[j]);
      }
    }
  }
  return dump(json);
}

std::string numbers_json(const std::vector<std::string>& columns, const Matrix& rows,
                         const std::vector<std::pair<std::string, std::size_t>>& counts,
                         const std::optional<SelfCheck>* check) {
  Json json = numbers_object(columns, rows, counts);
  if (check != nullptr) {
    json["check"] = self_check_object(*check);
  }
  return dump(json);
}

std::string self_check_json(const std::optional<SelfCheck>& check) {
  return self_check_object(check).dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string string_json(const std::string& text) {
  return Json(text).dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string prediction_json(const std::vector<std::string>& columns, const Matrix& rows,
                            const TextsByPort& classes, std::size_t skipped_rows) {
  Json json = numbers_object(columns, rows, {{"skipped_rows", skipped_rows}});
  for (const auto& [output, names] : classes) {
    json["classes"][output] =
        mapped(names, [](const std::string& name) { return name.empty() ? Json() : Json(name); });
  }
  return dump(json);
}

std::string text_json(const std::string& key, const std::string& text) {
  return dump(Json::object({{key, text}}));
}

}  // namespace dagnet
