#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/train/flat_start.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>
#include <dagnet/train/summary.hpp>

namespace dagnet {
namespace {

LoweredNetwork lower_or_throw(const Network& network, const Registry& registry) {
  Mistakes mistakes;
  LoweredNetwork lowered = lower_for_rows(network, registry, mistakes);
  mistakes.throw_if_any();
  return lowered;
}

void check_row(const Vector& row, std::size_t wanted, const std::string& what) {
  if (row.size() != wanted || !all_finite(row)) {
    throw InputError(fmt::format("{} has {}; it needs {}, all finite", what,
                                 count_of(row.size(), "number"), wanted));
  }
}

Samples samples_of(const Dataset& data, const LoweredNetwork& network) {
  if (data.inputs.empty() || data.inputs.size() != data.targets.size()) {
    throw InputError(fmt::format(
        "the data has {} of inputs and {} of targets; give the same number, and at least one",
        count_of(data.inputs.size(), "row"), data.targets.size()));
  }
  Samples samples(data.inputs.size(), network.input_size, network.output_scalars().size());
  Vector row;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (data.inputs[i].size() != samples.inputs || data.targets[i].size() != samples.targets ||
        !all_finite(data.inputs[i]) || !all_finite(data.targets[i])) {
      check_row(data.inputs[i], samples.inputs, fmt::format("row {} of the inputs", i));
      check_row(data.targets[i], samples.targets, fmt::format("row {} of the targets", i));
    }
    row = data.inputs[i];
    row.insert(row.end(), data.targets[i].begin(), data.targets[i].end());
    samples.table.set_sample(i, row);
  }
  samples.seal();
  samples.sequences.assign(network.memory ? 1 : 0, {0, samples.size()});
  return samples;
}

}  // namespace

/// A fit with a graph of its own, which no other thread adds to.
struct Fit {
  Fit(LoweredNetwork lowered, const Dataset& given, const TrainOptions& options)
      : network(std::move(lowered)), data(split_samples(samples_of(given, network), 0, 0)) {
    Mistakes mistakes;
    settings = settle(network, options, ErrorKind::mse, LossOver::rows, mistakes);
    if (settings.error == ErrorKind::log_error || settings.error == ErrorKind::principal_error) {
      mistakes.add({"loss", "error"}, "this is the error of a method",
                   "train a spec with train_spec");
    }
    mistakes.throw_if_any();
    task = fit_task(network, settings, data.training, {});
  }

  LoweredNetwork network;
  SampleSplit data;
  Settings settings;
  Task task;
};

struct Model::Compiled {
  Compiled(Network given, Registry types)
      : description(std::move(given)),
        registry(std::move(types)),
        network(lower_or_throw(description, registry)),
        outputs(network, {}) {}

  Network description;
  Registry registry;
  LoweredNetwork network;
  Predictor outputs;

  /// The last gradient's kernels, since callers mostly ask again with the same loss and data.
  mutable std::mutex mutex;
  mutable std::unique_ptr<Fit> last_fit;
  mutable std::pair<Dataset, LossOptions> last_request;
};

Model::Model(const Network& network, const Registry& registry)
    : compiled_(std::make_shared<Compiled>(network, registry)),
      weights_(compiled_->network.weights.draw(TrainOptions().seed, 0)) {}

WeightValues Model::weights() const {
  return by_name(compiled_->network.weights, weights_, true);
}

void Model::set_weights(const WeightValues& values) {
  const LoweredNetwork& network = compiled_->network;
  Vector changed = weights_;
  for (const auto& [name, entries] : values) {
    const auto found = network.names.find(name);
    if (found == network.names.end() || found->second.kind != Named::Kind::weight) {
      throw InputError(fmt::format("the network has no weight {}; {}", quote(name),
                                   suggest(name, names_of(network.weights.blocks))));
    }
    const WeightBlock& block = network.weights.blocks[found->second.index];
    check_row(entries, block.size, "the value for " + quote(name));
    if (!block.fixed) {
      std::ranges::copy(entries, &changed[block.offset]);
    } else if (entries != block.start) {
      throw InputError(
          fmt::format("the weight {} is fixed; change it in the Network", quote(name)));
    }
  }
  weights_ = std::move(changed);
}

std::vector<double> Model::evaluate(const std::vector<double>& inputs) const {
  check_row(inputs, compiled_->network.input_size, "the row of inputs");
  Table in(1, inputs.size());
  in.set_sample(0, inputs);
  in.pad();
  const Table out = compiled_->outputs.run(weights_, in);
  Vector outputs(out.columns());
  std::ranges::generate(outputs, [&, c = 0U]() mutable { return out(0, c++); });
  if (!all_finite(outputs)) {
    const LoweredNode* node = compiled_->network.first_non_finite(inputs, weights_);
    throw Error(fmt::format("{} is not finite for these inputs and weights",
                            node != nullptr ? "the node " + quote(node->name) : "an output"));
  }
  return outputs;
}

Gradient Model::gradient(const Dataset& data, const LossOptions& loss) const {
  const std::scoped_lock lock(compiled_->mutex);
  const auto& [last_data, last_loss] = compiled_->last_request;
  if (!compiled_->last_fit || data.inputs != last_data.inputs ||
      data.targets != last_data.targets || loss.error != last_loss.error ||
      loss.penalties != last_loss.penalties) {
    compiled_->last_fit =
        std::make_unique<Fit>(lower_or_throw(compiled_->description, compiled_->registry), data,
                              TrainOptions{.loss = loss});
    compiled_->last_request = {data, loss};
  }
  const Objective& objective = *compiled_->last_fit->task.objective;
  Vector slopes(weights_.size());
  const double value = objective.gradient(weights_, slopes);
  if (!std::isfinite(value) || !all_finite(slopes)) {
    throw Error("the loss or its gradient is not finite. " + objective.diagnose(weights_));
  }
  return {value, by_name(compiled_->network.weights, slopes, false)};
}

Summary Model::train(const Dataset& data, const TrainOptions& options, const Observer& observer) {
  const Fit fit(lower_or_throw(compiled_->description, compiled_->registry), data, options);
  Session session{.observer = observer};
  SearchPlan plan = plain_plan(fit.network.weights, fit.settings.options, 1);
  plan.starts.front() = weights_;
  session.log(LogLevel::info,
              fmt::format("training {} with {}", count_of(weights_.size(), "weight"),
                          fit.settings.options.optimizer));
  std::vector<Start> starts = search(fit.task, plan, session);
  require_a_survivor(fit.task, starts);
  leave_flat_start(fit.network, fit.settings, fit.data.training, fit.task, plan, starts, session);
  const Start& best = starts[ranking(starts).front()];
  weights_ = best.weights;
  return summary_of(fit.network.weights, best,
                    summarize_fit(fit.network, fit.settings, fit.data, fit.task, best));
}

}  // namespace dagnet
