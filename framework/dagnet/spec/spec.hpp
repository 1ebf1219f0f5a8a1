// A spec that has been read, checked and lowered.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/blocks/flat_network.hpp>
#include <dagnet/data/csv_samples.hpp>
#include <dagnet/ode/fit/series.hpp>
#include <dagnet/ode/train/study.hpp>
#include <dagnet/ode/tune/target.hpp>
#include <dagnet/sbml/petab.hpp>
#include <dagnet/train/drawn_samples.hpp>
#include <dagnet/yaml/diagnostics.hpp>
#include <dagnet/yaml/keys.hpp>
#include <dagnet/yaml/tree.hpp>

namespace dagnet {

/// Its parts refer to each other, so it stays where it is made.
struct Spec {
  Spec() = default;
  Spec(const Spec&) = delete;
  Spec& operator=(const Spec&) = delete;

  std::string name;
  std::string description;
  Tree tree;      ///< As it is run: overrides applied, the problem in place, paths made absolute.
  Tree expanded;  ///< The same with a generated network written out; else empty.
  std::vector<std::string> warnings;  ///< Whole messages, with their places.

  Registry registry;                      ///< With the spec's blocks.
  Network description_of_network;         ///< With the instances of blocks written out.
  std::optional<Network> with_instances;  ///< As it was written, if it has any.
  Origins origins;
  LoweredNetwork network;
  Settings settings;
  std::optional<CsvData> csv;
  std::optional<SampleData> sample;
  std::optional<PetabTables> petab;  ///< If it was translated from such a problem.

  std::optional<MeasuredSeries> series;  ///< Its equation is in there, and `problem` is empty.
  std::optional<Problem> problem;
  std::optional<Target> target;
  std::optional<StepPorts> ports;
  std::optional<TrainableMethod> method;
  MethodOptions method_options;
  std::optional<StepsData> steps;
  std::optional<RolloutsData> rollouts;
  std::optional<SpectrumData> spectrum;
  EvaluateOptions evaluate;

  const Tree& whole() const { return expanded.is_map() ? expanded : tree; }

  /// Only for a spec with a method.
  Study study() const { return study(method_options); }
  Study study(const MethodOptions& options) const;

  bool has_data() const {
    return csv || sample || series || target || steps || rollouts || spectrum ||
           settings.error == ErrorKind::principal_error;
  }

  /// Throws LocatedError if the spec has nothing to train on.
  void require_data() const;
};

/// The spec without blocks, and with a generated network written out.
Tree written_out(const Spec& spec);

/// The keys of a spec, for their shapes alone.
const Keys& spec_keys();

/// Calls visit(path) for each file that the problem, the series or the spectrum of a spec's tree is
/// read from.
void for_each_input(Tree& spec, const std::function<void(Tree&)>& visit);

/// Throws LocatedError with all the mistakes that it finds. The table of `data.csv` is not opened.
std::unique_ptr<const Spec> read_spec(Source source, const std::vector<std::string>& overrides,
                                      const Registry& registry);

/// Of a tree that is already parsed, with the mistakes `found` in that. `name` is the default one.
/// A recipe is a spec that tuning has written. It may train across doses.
std::unique_ptr<const Spec> read_spec(Tree given, std::string name,
                                      const std::vector<std::string>& overrides,
                                      const Registry& registry, std::vector<Diagnostic> found = {},
                                      bool is_recipe = false);

}  // namespace dagnet
