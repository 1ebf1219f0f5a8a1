// What the files that write JSON share.
#pragma once

#include <nlohmann/json.hpp>

#include <dagnet/spec/run.hpp>

namespace dagnet {

using Json = nlohmann::ordered_json;

std::string dump(const Json& json);

/// Adds a key that is known to be new, without the search that makes a large object quadratic.
void append(Json& object, const std::string& key, Json value);

Json list(std::span<const double> values);

/// Each weight's part of `entries`, in the weight's shape.
Json by_weight(const WeightLayout& layout, std::span<const double> entries, bool with_fixed);

void add_fit(Json& json, const Spec& spec, const FitSummary& fit, const Vector& weights);
void add_likelihood(Json& json, const Spec& spec, const LikelihoodScore& score,
                    const Vector& weights);
void add_search(Json& json, const SearchAccount& search);
void add_series(Json& json, const MeasuredSeries& series, const Outcome& outcome);
void add_tuning(Json& json, const Spec& spec, const Tuning& tuning);
void add_table(Json& json, const TableAccount& table);

}  // namespace dagnet
