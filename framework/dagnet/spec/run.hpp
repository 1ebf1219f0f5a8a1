// Runs a spec: loads its data, trains it, and sums up.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include <dagnet/ode/fit/series_fit.hpp>
#include <dagnet/ode/method_training.hpp>
#include <dagnet/ode/train/method_task.hpp>
#include <dagnet/ode/tune/tuner.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/train/fit.hpp>
#include <dagnet/train/flat_start.hpp>

namespace dagnet {

struct Outcome {
  std::vector<Start> starts;
  std::size_t best = 0;
  std::optional<FitSummary> fit = {};
  std::optional<SeriesResult> series = {};
  std::optional<MethodResult> method = {};
  std::optional<Tuning> tuning = {};
  Fingerprints made_from = {};
  FlatStart flat_start = {};
  TableAccount table = {};
  std::optional<SearchAccount> search = {};  ///< Of a likelihood.

  const Start& winner() const { return starts[best]; }
};

/// A fit's loss, at a tolerance for its integrations.
struct FitLoss {
  Task task;
  std::function<LikelihoodScore(const Vector&)> likelihood;  ///< Only for a fit that has one.
  std::function<double(const Vector&)> work;  ///< About how many nanoseconds the loss takes.
};

/// A spec with its data loaded. The spec and the session must outlive it.
class Run {
 public:
  /// Throws InputError if the data is missing or wrong.
  Run(const Spec& spec, Session& session);

  /// What the first start minimises. It lasts as long as the run.
  Task first_task();

  // Of a fit. They are integrated in a way that suits these weights.
  FitLoss loss_at(const Vector& weights, double tolerance);
  /// The weights must minimise the loss.
  FitSummary summarize(const Vector& weights);

  Outcome train();

  const Backend& backend() const { return session_.backend; }

  /// Of a fit; empty for a method.
  const SampleSplit& data() const { return data_; }

  /// The data's is that of the numbers read, and of the methods that the spec starts from.
  const Fingerprints& fingerprints() const { return made_from_; }

  /// What a file of for_each_input() held when the run began.
  const std::string& input(const std::string& path) const { return inputs_.at(path); }

 private:
  void load_table(const CsvData& csv);
  void log_notes() const;
  Fingerprints take_fingerprints();

  const Spec& spec_;
  Session& session_;
  SampleSplit data_;
  TableAccount table_;
  std::uint64_t data_fingerprint_ = 0;
  std::map<std::string, std::string> inputs_;
  Fingerprints made_from_ = {};
  std::optional<Simulator> simulator_;
  std::optional<Study> study_;
  std::optional<MethodTasks> tasks_;
};

}  // namespace dagnet
