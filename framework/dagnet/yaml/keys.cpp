#include <dagnet/yaml/keys.hpp>

namespace dagnet {
namespace {

constexpr bool required = true;

Keys method_keys() {
  return {
      {"stages", Holds::count, "Generates the network of a step with this many stages."},
      {"order", Holds::count,
       "The order conditions to keep. Left out, the sensible orders are tried."},
      {"embedded_order", Holds::count, "Makes a pair, whose error estimate has this order."},
      {"a", Holds::rows, "The weights that form a hand-wired tableau's rows below the diagonal."},
      {"b", Holds::formulas, "The weights that combine its stages."},
      {"e", Holds::formulas,
       "A hand-wired pair's error weights, the last for the slope at the new point."},
      {"fractions",
       Holds::section,
       "Rounds the result to fractions that have the order exactly.",
       {{"max_denominator", Holds::count, "Of the free coefficients; 32 by default."}}},
      {"start", Holds::formulas,
       "Methods to start from: catalogue names, method files or run folders."},
      {"max_coefficient", Holds::number,
       "Bounds every entry of a and b; 50 by default, but none for single steps."},
  };
}

Keys data_keys() {
  return {
      {"csv", Holds::text, "The path of a table with a header."},
      {"columns", Holds::columns,
       "The column or columns of an input or output; by default that of its name."},
      {"validation", Holds::number, "The share of the rows to hold out."},
      {"delimiter", Holds::text,
       "What separates cells, such as \";\", \"tab\" or \"space\"; by default told from the file."},
      {"decimal", Holds::text, "The decimal mark, \".\" or \",\"; by default told from the file."},
      {"header_line", Holds::count,
       "The line of the header; by default found by the columns' names."},
      {"steps",
       Holds::section,
       "Single steps along the true solution.",
       {{"h", Holds::number, "The step size.", {}, required},
        {"interval", Holds::range, "By default the problem's."},
        {"count", Holds::count, "Members of a family; 16 by default."}}},
      {"rollouts",
       Holds::section,
       "Whole integrations.",
       {{"count", Holds::count, "How many; 32 by default."},
        {"evaluations", Holds::range,
         "The lowest and highest budget of right-hand-side evaluations."},
        {"tolerances", Holds::range, "For a pair: the loosest and tightest tolerance."}}},
  };
}

Keys train_keys() {
  return {
      {"optimizer", Holds::choice,
       "By default lm for a least-squares loss of up to 500 weights, else adam."},
      {"iterations", Holds::count, "The most that one start takes."},
      {"starts", Holds::count, "How many times to begin anew; the best result is kept."},
      {"seed", Holds::count, "Of all random choices; 1 by default."},
      {"goal", Holds::number, "A start stops at this loss."},
      {"min_gradient", Holds::number, "A start stops when the gradient's norm is no larger."},
      {"learning_rate", Holds::number, "For gd, gdx and adam; 0.01 by default."},
      {"momentum", Holds::number, "For gdx; 0.9 by default."},
      {"rate_increase", Holds::number, "For gdx, after the loss fell; 1.05 by default."},
      {"rate_decrease", Holds::number, "For gdx, after a rejected step; 0.7 by default."},
      {"max_loss_ratio", Holds::number,
       "gdx rejects a step that raises the loss by more; 1.04 by default."},
      {"batch_size", Holds::count, "For adam: the samples of one iteration; by default all."},
      {"beta1", Holds::number, "For adam: the decay of the mean gradient; 0.9 by default."},
      {"beta2", Holds::number, "For adam: the decay of the mean square; 0.999 by default."},
      {"epsilon", Holds::number, "For adam: keeps the step finite; 1e-8 by default."},
  };
}

Keys evaluate_keys() {
  return {
      {"evaluations", Holds::counts, "The budgets; by default three across the trained range."},
      {"tolerances", Holds::numbers, "For a pair: the tolerances of the table."},
      {"against", Holds::formulas, "The methods in the table; by default the best rivals."},
      {"interval", Holds::range, "By default the problem's."},
      {"count", Holds::count, "Unseen members of a family; 32 by default."},
  };
}

}  // namespace

const Keys& spec_keys() {
  static const Keys keys{
      {"format", Holds::count, "The version of the format: 1."},
      {"name", Holds::text, "By default the file's stem."},
      {"description", Holds::text, "Free text."},
      {"problem", Holds::problem,
       "A differential equation: a map, a path, or the name of a shipped one."},
      {"inputs", Holds::inputs, "[x, y] for scalars, or {state: 4, h: 1} with lengths."},
      {"constants", Holds::constants, "For each name, a number, a list or a list of rows."},
      {"weights", Holds::weights, "For each name, a start value or a map."},
      {"nodes", Holds::nodes,
       "For each name, its type, inputs, activation and the type's options."},
      {"outputs", Holds::formulas, "The names of the nodes that are the network's result."},
      {"method", Holds::section,
       "Reads the weights as a Runge-Kutta tableau, or generates the network.", method_keys()},
      {"data", Holds::section, "What to train on: one of csv, steps and rollouts.", data_keys()},
      {"loss",
       Holds::section,
       "What to minimise.",
       {{"error", Holds::choice, "By default mse, and log_error for rollouts."},
        {"penalties", Holds::formulas, "Formulas of the weights, added to the error."}}},
      {"constraints", Holds::formulas, "Formulas of the weights that must equal zero."},
      {"train", Holds::section, "How to minimise.", train_keys()},
      {"evaluate", Holds::section, "The long-run test of a method.", evaluate_keys()},
  };
  return keys;
}

const Keys& weight_keys() {
  static const Keys keys{
      {"start", Holds::array, "The value at the first start."},
      {"uniform", Holds::range, "Each start draws every entry from this range."},
      {"shape", Holds::counts,
       "[length] or [rows, columns]. Alone: Glorot for a matrix, zero for a vector."},
      {"bounds", Holds::range,
       "Training keeps every entry within them; an end may be inf or -inf."},
      {"fixed", Holds::truth, "If true, it is not trained."},
  };
  return keys;
}

const Keys& problem_keys() {
  static const Keys keys{
      {"format", Holds::count, "The version of the format: 1."},
      {"name", Holds::text, "By default the file's stem."},
      {"description", Holds::text, "Free text."},
      {"state", Holds::formulas, "The names of the variables, like [x, v].", {}, required},
      {"parameters", Holds::parameters,
       "For each name a number, or {uniform: [low, high]} to make a family."},
      {"let", Holds::definitions, "Named subformulas."},
      {"rhs",
       Holds::rhs,
       "The slope of each variable as a formula, or {type: NAME} for a node type.",
       {},
       required},
      {"initial", Holds::formulas, "The value of each variable at the start.", {}, required},
      {"exact", Holds::formulas, "The solution as formulas of t. Left out, it is computed."},
      {"interval", Holds::range, "The first and last time, like [0, 10].", {}, required},
  };
  return keys;
}

const Keys& parameter_keys() {
  static const Keys keys{
      {"uniform", Holds::range, "Drawn once for each trajectory.", {}, required}};
  return keys;
}

const Keys& method_file_keys() {
  static const Keys keys{
      {"format", Holds::count, "The version of the format: 1."},
      {"name", Holds::text, "By default the file's stem."},
      {"description", Holds::text, "Free text."},
      {"source", Holds::text, "Where the coefficients come from."},
      {"a", Holds::rows, "The rows below the diagonal, or the full square.", {}, required},
      {"b", Holds::numbers, "The weight of each stage.", {}, required},
      {"c", Holds::numbers, "The time of each stage; by default the row sums of a."},
      {"b_embedded", Holds::numbers, "The weights of a second solution, for an error estimate."},
      {"order", Holds::count, "The order that the method is meant to have; it is checked."},
      {"embedded_order", Holds::count, "Likewise, of b_embedded."},
      {"fractions",
       Holds::section,
       "As in a result's 'method'; passed over.",
       {{"a", Holds::rows, "As a."}, {"b", Holds::numbers, "As b."}}},
  };
  return keys;
}

}  // namespace dagnet
