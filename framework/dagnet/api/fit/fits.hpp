// What can be asked of a fit beside training it: its loss as a function, and its profiles.
#pragma once

#include <dagnet/api/context.hpp>
#include <dagnet/spec/run.hpp>

namespace dagnet::api {

/// A spec that fits data, with those loaded.
class LoadedFit {
 public:
  /// Throws InputError if it is none.
  LoadedFit(const Context& context, const SpecName& name);

  const Spec& spec() const { return *spec_; }
  Session& session() { return session_; }
  Run& run() { return run_; }

  /// Those of its run folder, or else the spec's start values.
  const Vector& weights() const { return weights_; }

  /// Of a run folder. Throws InputError if its data has changed, or it can have no standard errors.
  FitSummary summary();

 private:
  SpecName name_;
  std::unique_ptr<const Spec> spec_;
  Session session_;
  Run run_;
  Vector weights_;
};

/// What `train` minimises, for another optimiser or a sampler. Several threads may call it at once.
class FitObjective {
 public:
  /// If it `is_scaled`, it takes each weight on its scale.
  FitObjective(const Context& context, const SpecName& name, bool is_scaled, double tolerance);

  std::vector<std::string> names;
  Vector start;
  std::vector<Range> bounds;

  /// Where the loss is not defined it is infinite, and the gradient 0. That may be empty.
  double evaluate(std::span<const double> weights, std::span<double> gradient) const;

 private:
  LoadedFit fit_;
  Task task_;
};

struct ProfileResult {
  std::string json;
  std::string text;
  bool is_in_report;
};

/// Of the weights or entries that are named, or else of all. Adds them to the run's report.
ProfileResult profile(const Context& context, const SpecName& run,
                      const std::vector<std::string>& weights);

}  // namespace dagnet::api
