#include <algorithm>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/train/objective/penalties.hpp>
#include <dagnet/train/objective/rows/losses.hpp>
#include <dagnet/train/search/settings.hpp>

namespace dagnet {
namespace {

void lower_formulas(const LoweredNetwork& network, LossOver over, Settings& settings,
                    Mistakes& mistakes) {
  const TrainOptions& options = settings.options;
  for (std::size_t i = 0; i < options.loss.penalties.size(); ++i) {
    mistakes.attempt(Path{"loss", "penalties"} / i, [&] {
      const Exprs terms = network.formula(options.loss.penalties[i]).scalars();
      const bool varies = !leaves_of(terms, Op::input).empty();
      if (varies && over != LossOver::rows) {
        throw MistakeError(Mistake{
            .message = "this penalty depends on the network's inputs, and the data has no rows",
            .hint = "name only weights, constants, and nodes that are made of those"});
      }
      append(varies ? settings.row_penalties : settings.penalties, terms);
    });
  }
  for (std::size_t i = 0; i < options.constraints.size(); ++i) {
    mistakes.attempt(Path{"constraints"} / i, [&] {
      append(settings.constraints, network.formula_of_weights(options.constraints[i]).scalars());
    });
  }
}

void check_numbers(const TrainOptions& o, std::size_t weights, Mistakes& mistakes) {
  const auto require = [&](const char* key, bool holds, const std::string& range) {
    if (!holds) {
      mistakes.add({"train", key}, fmt::format("'{}' is out of range", key), "it must be " + range);
    }
  };
  const std::size_t most_starts = std::min(limits::starts, limits::table_cells / (8 * weights + 1));
  require("starts", o.starts.value_or(1) >= 1 && o.starts.value_or(1) <= most_starts,
          "from 1 to the limit of " + with_commas(most_starts));
  require("iterations", o.iterations.value_or(0) <= limits::iterations,
          "within the limit of " + with_commas(limits::iterations));
  require("learning_rate", o.learning_rate.value_or(1) > 0, "above 0");
  require("min_gradient", o.min_gradient >= 0, "0 or more");
  require("rate_increase", o.rate_increase >= 1, "1 or more");
  require("rate_decrease", o.rate_decrease > 0 && o.rate_decrease < 1, "between 0 and 1");
  require("max_loss_ratio", o.max_loss_ratio >= 1, "1 or more");
  require("epsilon", o.epsilon > 0, "above 0");
  for (const auto& [key, share] :
       {std::pair{"momentum", o.momentum}, {"beta1", o.beta1}, {"beta2", o.beta2}}) {
    require(key, share >= 0 && share < 1, "at least 0 and below 1");
  }
}

std::string default_optimizer(const Settings& settings, const LoweredNetwork& network,
                              LossOver over) {
  const TrainOptions& given = settings.options;
  if (given.learning_rate || given.batch_size > 0 ||
      !(is_modest(network) || over == LossOver::groups)) {
    return "adam";
  }
  if (is_least_squares(settings.error)) {
    return "lm";
  }
  // With more weights, a step of minimax takes most of a second.
  constexpr std::size_t few_weights = 200;
  const bool is_minimax = settings.error == ErrorKind::max_abs && over == LossOver::rows;
  return is_minimax && network.weights.count <= few_weights ? "minimax" : "adam";
}

void check_minimax(const Settings& settings, std::size_t weights, LossOver over) {
  const auto refuse = [](std::string message, std::string hint) {
    throw MistakeError(Mistake{{"train", "optimizer"}, std::move(message), std::move(hint)});
  };
  if (settings.error != ErrorKind::max_abs) {
    refuse("minimax minimises the largest residual", "add 'loss: {error: max_abs}', or use lm");
  }
  if (over != LossOver::rows) {
    refuse("minimax needs the rows of a table, a sample or single steps", "use lbfgs or adam");
  }
  if (weights > limits::minimax_weights) {
    refuse(fmt::format("{} pass minimax's limit of {}", count_of(weights, "weight"),
                       limits::minimax_weights),
           "use lbfgs or adam");
  }
}

void choose_optimizer(Settings& settings, const LoweredNetwork& network, LossOver over) {
  const std::size_t weights = network.weights.count;
  TrainOptions& options = settings.options;
  if (options.optimizer.empty()) {
    options.optimizer = default_optimizer(settings, network, over);
  }
  if (options.optimizer == "minimax") {
    check_minimax(settings, weights, over);
  }
  const bool lm = optimizer_type(options.optimizer).name == "lm";
  if (lm && !is_least_squares(settings.error)) {
    throw MistakeError(
        Mistake{{"train", "optimizer"},
                fmt::format("lm minimises sums of squares, and {} is none", options.loss.error),
                "use adam or gdx, or the error mse or sse"});
  }
  if (lm && weights > limits::lm_weights && over != LossOver::groups) {
    throw MistakeError(Mistake{{"train", "optimizer"},
                               fmt::format("{} pass lm's limit of {}", count_of(weights, "weight"),
                                           with_commas(limits::lm_weights)),
                               "use adam"});
  }
  if (options.optimizer == "cma" && weights > limits::cma_weights) {
    throw MistakeError(Mistake{
        {"train", "optimizer"},
        fmt::format("{} pass cma's limit of {}", count_of(weights, "weight"), limits::cma_weights),
        "use lm or adam"});
  }
  if (options.batch_size > 0 && settings.error == ErrorKind::max_abs) {
    throw MistakeError(Mistake{{"train", "batch_size"},
                               "max_abs cannot be estimated from a batch",
                               "remove 'batch_size'"});
  }
}

}  // namespace

bool is_modest(const LoweredNetwork& network) {
  // So many products carry the memory's derivatives from row to row, and take a second to compile.
  constexpr std::size_t most_products = 500'000;
  const std::size_t memory = network.memory.before.size();
  return network.weights.count <= limits::modest_weights &&
         memory * memory * network.weights.count <= most_products;
}

Settings settle(const LoweredNetwork& network, TrainOptions options, ErrorKind default_error,
                LossOver over, Mistakes& mistakes) {
  Settings settings{std::move(options), default_error, {}, {}};
  LossOptions& loss = settings.options.loss;
  mistakes.attempt(
      {}, [&] { settings.error = loss.error.empty() ? default_error : error_kind(loss.error); });
  loss.error = name_of(settings.error);
  if (settings.error == ErrorKind::cross_entropy) {
    mistakes.attempt({}, [&] { require_probabilities(network); });
  }
  mistakes.attempt({}, [&] { choose_optimizer(settings, network, over); });
  check_numbers(settings.options, network.weights.count, mistakes);
  lower_formulas(network, over, settings, mistakes);
  return settings;
}

Task make_task(const Settings& settings, std::shared_ptr<const Objective> error,
               std::size_t weights, std::vector<Range> bounds, std::vector<Expr> more_equations,
               const Backend& backend, const std::vector<Limit>& limits) {
  more_equations.insert(more_equations.end(), settings.constraints.begin(),
                        settings.constraints.end());
  return {with_penalties(with_priors(std::move(error), settings.priors), settings.penalties,
                         weights, backend),
          std::make_shared<Constraints>(std::move(more_equations), std::move(bounds), weights,
                                        backend, limits),
          settings.options,
          backend,
          false,
          false,
          settings.scales_of_search};
}

SearchPlan plain_plan(const WeightLayout& weights, const TrainOptions& options,
                      std::size_t default_starts) {
  SearchPlan plan{.starts = {},
                  .iterations = options.iterations.value_or(
                      optimizer_type(options.optimizer).default_iterations)};
  for (std::size_t number = 0; number < options.starts.value_or(default_starts); ++number) {
    plan.starts.push_back(weights.draw(options.seed, number));
  }
  return plan;
}

}  // namespace dagnet
