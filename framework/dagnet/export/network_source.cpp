#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/export/export.hpp>
#include <dagnet/export/network_source.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/formula/formula_text.hpp>
#include <dagnet/version.hpp>

namespace dagnet {
namespace {

/// An array that a function fills.
struct ResultArray {
  std::string name;
  Exprs values;
};

/// By rows, with a row for each output. It takes as few sweeps as it can.
Exprs input_jacobian(const LoweredNetwork& network) {
  const Exprs outputs = network.output_scalars();
  const Exprs inputs = network.graph->inputs(0, network.input_size);
  Exprs all(outputs.size() * inputs.size());
  for (std::size_t i = 0; i < outputs.size() && outputs.size() < inputs.size(); ++i) {
    std::ranges::copy(gradient(outputs[i], inputs), &all[i * inputs.size()]);
  }
  for (std::size_t j = 0; j < inputs.size() && outputs.size() >= inputs.size(); ++j) {
    const Exprs column = push_forward(outputs, std::array{inputs[j]}, std::array{Expr(1)});
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      all[i * inputs.size() + j] = column[i];
    }
  }
  return all;
}

/// The statements of a function of `inputs`, and of `memory` if the network has one. The first of
/// that is 0 before the first row.
class FunctionBody {
 public:
  FunctionBody(const TrainedNetwork& trained, std::vector<ResultArray> results, Language language,
               std::size_t indent)
      : trained_(trained),
        graph_(*trained.network.graph),
        is_c_(language == Language::c),
        results_(std::move(results)),
        roots_(all_roots()),
        statements_(language, roots_, indent) {
    for (const Id id : graph_of(roots_) != nullptr ? graph_.reachable(roots_) : std::vector<Id>()) {
      visit(id);
    }
  }

  std::string text() && {
    for (const auto& [array, values] : results_) {
      for (std::size_t k = 0; k < values.size(); ++k) {
        statements_.assign(entry(array, k), statements_.text_of(values[k]));
      }
    }
    // The memory is read until here.
    const std::vector<std::string> next = mapped(trained_.network.memory.after, [&](Expr x) {
      return statements_.define(is_c_ ? statements_.text_of(x)
                                      : "np.copy(" + statements_.text_of(x) + ")");
    });
    for (std::size_t k = 0; !next.empty() && k <= next.size(); ++k) {
      statements_.assign(entry("memory", k), k == 0 ? "1" : next[k - 1]);
    }
    return statements_.finish();
  }

 private:
  Exprs all_roots() const {
    Exprs roots = trained_.network.memory.after;
    std::ranges::for_each(results_, [&](const ResultArray& own) { append(roots, own.values); });
    return roots;
  }

  std::string entry(const std::string& array, std::size_t index) const {
    return fmt::format("{}[{}{}]", array, is_c_ ? "" : "..., ", index);
  }

  std::string weights_name() const { return trained_.identifier + "_weights"; }

  void visit(Id id) {
    const auto [op, x] = graph_.node(id);
    if (op == Op::weight) {
      statements_.call_it(id, fmt::format("{}[{}]", weights_name(), x[0]));
    } else if (op == Op::input && x[0] + 1 == RowMemory::first_input) {
      statements_.call_it(id, fmt::format("(1 - {})", entry("memory", 0)));
    } else if (op == Op::input) {
      statements_.call_it(id, x[0] < RowMemory::first_input
                                  ? entry("inputs", x[0])
                                  : entry("memory", 1 + x[0] - RowMemory::first_input));
    } else if (op == Op::result) {
      statements_.call_it(id, entry(fmt::format("product{}", products_.at(x[0])), x[1]));
    } else if (op == Op::call) {
      add_product(id);
    }
  }

  /// A wide matrix stays a loop, or the text would have a term for each of its entries.
  void add_product(Id id) {
    const Call& call = graph_.call_at(id);
    const auto [first, count] = call.routine->hidden_weights();
    if (count == 0) {
      throw InputError(
          "a node of the network calls a function of its plug-in, which has no source text. Write "
          "that node with Values");
    }
    const std::size_t rows = call.routine->results();
    const std::size_t columns = call.arguments.size();
    const bool is_transposed = call.routine->joined_by(1).first == 1 && columns > 1;
    const std::size_t number = products_[id] = products_.size() + 1;
    const std::string factors = join(
        mapped(graph_.exprs(call.arguments), [&](Expr x) { return statements_.text_of(x); }), ", ");
    if (is_c_) {
      statements_.add(fmt::format("const double factors{}[] = {{{}}};", number, factors));
      statements_.add(fmt::format("double product{}[{}] = {{0}};", number, rows));
      statements_.add(fmt::format("for (int i = 0; i < {}; ++i) {{", rows), 1);
      statements_.add(fmt::format("for (int j = 0; j < {}; ++j) {{", columns), 1);
      statements_.add(fmt::format(
          "product{0}[i] += {1}[{2} + {3}] * factors{0}[j];", number, weights_name(), first,
          is_transposed ? fmt::format("{} * j + i", rows) : fmt::format("{} * i + j", columns)));
      statements_.add("}", -1);
      statements_.add("}", -1);
      return;
    }
    statements_.add(
        fmt::format("factors{} = np.stack(np.broadcast_arrays({}), axis=-1)", number, factors));
    statements_.add(fmt::format("product{0} = (factors{0} @ {1}[{2}:{3}].reshape({4}, -1){5})",
                                number, weights_name(), first, first + count,
                                is_transposed ? columns : rows, is_transposed ? "" : ".T"));
  }

  const TrainedNetwork& trained_;
  Graph& graph_;
  bool is_c_;
  std::vector<ResultArray> results_;
  Exprs roots_;
  Statements statements_;
  std::map<Id, std::size_t> products_;
};

/// "x, state (4)".
std::string ports_text(const std::vector<Input>& ports) {
  const auto text_of = [](const Input& port) {
    return port.length == 1 ? port.name : fmt::format("{} ({})", port.name, port.length);
  };
  return ports.empty() ? "none" : join(mapped(ports, text_of), ", ");
}

std::string network_header(const TrainedNetwork& trained, std::string_view mark,
                           const std::string& how_to_call) {
  const LoweredNetwork& network = trained.network;
  const auto port_of = [](const LoweredNode& node) { return Input{node.name, node.value.size()}; };
  // Python reads an encoding from the first two lines, so those are ours.
  return comment_of(
      mark, fmt::format("A trained network.\nWritten by dagnet {}.\n\n", DAGNET_VERSION) +
                wrapped("Name: " + trained.name) +
                (trained.description.empty() ? "" : wrapped(trained.description)) + "\n" +
                wrapped("Inputs: " + ports_text(network.inputs)) +
                wrapped("Outputs: " + ports_text(mapped(network.outputs, port_of))) +
                std::string(trim(wrapped(
                    "Both lie end to end in that order, and a matrix by rows. " + how_to_call))));
}

std::string weights_statement(const TrainedNetwork& trained, Language language) {
  if (trained.weights.empty()) {
    return {};
  }
  const std::string numbers =
      join(mapped(trained.weights, [&](double x) { return number_text(x, language); }), ", ");
  Statements statements(language, {}, 0);
  statements.add(
      language == Language::c
          ? fmt::format("static const double {}_weights[] = {{{}}};", trained.identifier, numbers)
          : fmt::format("{}_weights = np.array([{}])", trained.identifier, numbers));
  return "\n" + statements.finish();
}

std::vector<ResultArray> result_arrays(const TrainedNetwork& trained, bool with_jacobian) {
  std::vector<ResultArray> arrays{{"outputs", trained.network.output_scalars()}};
  if (with_jacobian) {
    arrays.push_back({"jacobian", input_jacobian(trained.network)});
  }
  return arrays;
}

constexpr const char* c_with_memory = R"(
#define @name@_memory_size @memory@

void @name@_row(double *memory, const double *inputs, double *outputs) {
@body@}

static double @name@_memory[@name@_memory_size];

void @name@_reset(void) { @name@_memory[0] = 0; }

void @name@(const double *inputs, double *outputs) { @name@_row(@name@_memory, inputs, outputs); }
)";

constexpr const char* numpy_function = R"(

def @function@(inputs):
    inputs = np.asarray(inputs, dtype=float)
    is_bare = @inputs@ == 1 and inputs.shape[-1:] != (1,)
    if is_bare:
        inputs = inputs[..., None]
    if inputs.shape[-1:] != (@inputs@,):
        raise ValueError(f"the last axis must have the length @inputs@, and the shape is {inputs.shape}")
    outputs = np.empty((*inputs.shape[:-1], @outputs@))
@prepare@    with np.errstate(all="ignore"):  # Both sides of a `where` are computed.
@body@    return @result@
)";

constexpr const char* numpy_rows = R"(        memory = np.zeros((*inputs.shape[:-2], @memory@))
        all_inputs, all_outputs = np.atleast_2d(inputs, outputs)
        for row in range(all_inputs.shape[-2]):
            inputs, outputs = all_inputs[..., row, :], all_outputs[..., row, :]
@body@        outputs = all_outputs if is_bare or all_inputs.size > @inputs@ else outputs
)";

void refuse_jacobian_with_memory(const TrainedNetwork& trained) {
  if (trained.with_jacobian && trained.network.memory) {
    throw InputError(
        "a network with a 'previous' node has no one Jacobian, since its outputs depend on earlier "
        "rows too. "
        "For the slope by this row's input, make a 'derivative' node an output");
  }
}

}  // namespace

bool is_reserved_word(const std::string& name) {
  constexpr std::string_view words =
      " False None True and as assert async auto await break case char class const continue def "
      "default del do double elif else enum except extern finally float for from global goto if "
      "import in inline int is lambda long main nonlocal not or pass raise register restrict "
      "return "
      "short signed sizeof static struct switch try typedef union unsigned void volatile while "
      "with "
      "yield erfc exp2 fabs fma fmax fmin fmod gamma j0 j1 lgamma logb nan remainder rint round "
      "tgamma "
      "trunc y0 y1 math np range inputs outputs memory jacobian ";
  return words.find(" " + name + " ") != std::string_view::npos ||
         std::ranges::count(formula_functions(), name, &Primitive::name) > 0;
}

std::string network_in_c(const TrainedNetwork& trained) {
  refuse_jacobian_with_memory(trained);
  const std::string& name = trained.identifier;
  const auto body = [&](bool with_jacobian) {
    const std::string text =
        FunctionBody(trained, result_arrays(trained, with_jacobian), Language::c, 2).text();
    return (text.find("inputs[") == std::string::npos ? "  (void)inputs;\n" : "") + text;
  };
  const std::size_t memory = trained.network.memory.before.size();
  std::string how = "The two arrays must not overlap.";
  how +=
      memory == 0
          ? ""
          : fmt::format(
                " Call {0} for each row in turn, and {0}_reset before another sequence. For "
                "several "
                "sequences at once, give each an array of {0}_memory_size zeros, and call {0}_row.",
                name);
  how += trained.with_jacobian ? fmt::format(
                                     " {}_jacobian also sets jacobian[{} * i + j] to the "
                                     "derivative of output i by input j.",
                                     name, trained.network.input_size)
                               : "";
  const std::string first =
      memory > 0
          ? filled(c_with_memory,
                   {{"name", name}, {"memory", std::to_string(memory + 1)}, {"body", body(false)}})
          : fmt::format("\nvoid {}(const double *inputs, double *outputs) {{\n{}}}\n", name,
                        body(false));
  const std::string second = trained.with_jacobian
                                 ? fmt::format(
                                       "\nvoid {}_jacobian(const double *inputs, double *outputs, "
                                       "double *jacobian) {{\n{}}}\n",
                                       name, body(true))
                                 : "";
  const bool has_weights = first.find(name + "_weights[") != std::string::npos;
  return network_header(trained, "//", how) + "#include <math.h>\n" +
         (has_weights ? weights_statement(trained, Language::c) : "") + first + second;
}

std::string network_in_numpy(const TrainedNetwork& trained) {
  refuse_jacobian_with_memory(trained);
  const LoweredNetwork& network = trained.network;
  const std::size_t outputs = network.output_scalars().size();
  const std::string result = outputs == 1 ? "outputs[..., 0] if is_bare else outputs" : "outputs";
  const auto function = [&](bool with_jacobian) {
    const std::string body = FunctionBody(trained, result_arrays(trained, with_jacobian),
                                          Language::python, network.memory ? 12 : 8)
                                 .text();
    const std::string text =
        filled(numpy_function,
               {{"function", trained.identifier + (with_jacobian ? "_jacobian" : "")},
                {"prepare", with_jacobian
                                ? fmt::format("    jacobian = np.empty((*inputs.shape[:-1], {}))\n",
                                              outputs * network.input_size)
                                : ""},
                {"body", network.memory ? filled(numpy_rows, {{"body", body}}) : body},
                {"result", with_jacobian ? "jacobian.reshape(*outputs.shape, @inputs@)" : result}});
    return filled(text, {{"inputs", std::to_string(network.input_size)},
                         {"outputs", std::to_string(outputs)},
                         {"memory", std::to_string(network.memory.before.size() + 1)}});
  };
  std::string how = network.memory ? "They are the last axis. The axis before that is the rows of "
                                     "a sequence, and any others tell sequences apart."
                                   : "They are the last axis, and any other axes are rows.";
  how += network.input_size == 1 ? " For a single input, the last axis may be left out." : "";
  how += trained.with_jacobian ? fmt::format(
                                     " {}_jacobian gives the derivatives, with an axis for the "
                                     "outputs and then one for the inputs.",
                                     trained.identifier)
                               : "";
  const std::string functions = function(false) + (trained.with_jacobian ? function(true) : "");
  std::string special;
  for (const std::string name : {"erf", "erfc"}) {
    if (functions.find(name + "(") != std::string::npos) {
      special += fmt::format("\n{0} = np.vectorize(math.{0}, otypes=[float])\n", name);
    }
  }
  return network_header(trained, "#", how) + (special.empty() ? "" : "import math\n\n") +
         "import numpy as np\n" + special + weights_statement(trained, Language::python) +
         functions;
}

}  // namespace dagnet
