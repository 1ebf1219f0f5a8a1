#include <algorithm>
#include <cmath>
#include <functional>

#include <fmt/format.h>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/fraction.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/blocks/block.hpp>
#include <dagnet/blocks/flat_network.hpp>
#include <dagnet/blocks/imports.hpp>
#include <dagnet/ode/families/multistep.hpp>
#include <dagnet/ode/method/lowering.hpp>
#include <dagnet/ode/method/order.hpp>
#include <dagnet/spec/method/layout_keys.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/spec/overrides.hpp>
#include <dagnet/spec/problem/problem_section.hpp>
#include <dagnet/yaml/diagnostics.hpp>
#include <dagnet/yaml/network_keys.hpp>
#include <dagnet/yaml/sources.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

/// What a file says, beside its family's layout.
struct MethodText {
  const Family* family = &families().front();
  std::string name;
  std::string description = {};
  std::string source = {};
  std::optional<std::size_t> order = {};
  std::optional<std::size_t> embedded_order = {};
  std::size_t decimals = 0;
  Vector scale = {};
  HandWired wiring = {};
  std::optional<Problem> problem = {};
};

Keys method_file_keys(MethodText& file, Registry& registry) {
  using namespace holds;
  const Keys common{
      format_key(),
      {"name", "By default the file's stem.", text(file.name)},
      {"description", "Free text.", prose(file.description)},
      {"source", "Where the coefficients come from.", prose(file.source)},
      {"family", "It is read first, since it decides which keys there are.", text()},
      {"order", "The order that the method is meant to have; it is checked.",
       count(file.order, 0, 100)},
      {"embedded_order", "Likewise, of its second solution.", count(file.embedded_order, 0, 100)},
      {"decimals", "To how many the source gives the coefficients.", count(file.decimals, 5, 100)},
      {"scale", "For a pair: what each component's error was measured against in training.",
       numbers(file.scale)},
      {"fractions", "As in a result's 'method'; passed over.", map_of(array())},
  };
  if (file.family != nullptr) {
    return chained(common, layout_keys(*file.family, LayoutKey::Use::in_files));
  }
  // A result's 'method' also has the tableau that its spec names, which the network overrules.
  Keys named = layout_keys(families().front(), LayoutKey::Use::in_files);
  std::ranges::for_each(named, [](Key& key) { key.required = false; });
  return chained(common, named, library_keys(registry), network_keys(file.wiring.network),
                 Keys{problem_key(file.problem, registry),
                      {"stages", "The evaluations of a step that has its equation built in.",
                       count(file.wiring.declared_cost, 1, limits::method_stages)}});
}

void check_row_sums(const Field& file, const Tableau& tableau) {
  const std::vector<double> sums = tableau.row_sums();
  for (std::size_t i = 0; file["c"] && i < sums.size(); ++i) {
    if (std::abs(sums[i] - tableau.c[i]) > 1e-12 * (1 + std::abs(sums[i]))) {
      file.mistakes().warn(
          Path{"c"} / i,
          fmt::format("row {} of a does not sum to its c: it gives {:.15g}, and c is {:.15g}",
                      i + 1, sums[i], tableau.c[i]),
          "look for a mistyped coefficient in that row");
    }
  }
}

void check_orders(const Field& file, const MethodText& text, const Method& method) {
  const auto check = [&](const char* key, std::size_t claimed, std::optional<OrderFound> found) {
    if (found && found->near_order < std::min(claimed, highest_tree_order - 1)) {
      file.mistakes().warn(
          {key}, fmt::format("the coefficients have order {}, not {}", found->order, claimed),
          "look for a mistyped one");
    }
  };
  if (text.order) {
    check("order", *text.order, find_order(method, std::min(*text.order, highest_tree_order - 1)));
  }
  if (text.embedded_order) {
    check("embedded_order", *text.embedded_order, find_embedded_order(method));
  }
}

std::optional<Method> read_laid_out(const Field& file, const Family& family) {
  const std::optional<Layout<Field>> layout = read_layout(file, family, LayoutKey::Use::in_files);
  if (!layout) {
    return std::nullopt;
  }
  const Vector values = mapped(layout->flattened(), [](const Field& entry) {
    const double value = entry.number().value_or(0);
    if (std::abs(value) > 1e12) {
      entry.refuse("a coefficient is larger than the limit of 1e12",
                   "no such method can work in double precision; look for a typing mistake");
    }
    return value;
  });
  return make_method(family, layout->with(values));
}

std::optional<Method> read_wired(const Field& file, MethodText& text, const Registry& registry) {
  HandWired& wiring = text.wiring;
  const std::optional<FlatNetwork> flat = flatten(wiring.network, registry, file.mistakes());
  if (!flat) {
    return std::nullopt;
  }
  wiring.network = flat->network;
  for (const Weight& weight : wiring.network.weights) {
    if (weight.start.empty()) {
      file["weights"][weight.name].refuse(
          fmt::format("the weight {} has no value", quote(weight.name)),
          "a method file gives each its value; a spec trains them");
    }
  }
  if (!file.mistakes().errors.empty()) {
    trace_back(file.mistakes(), flat->network, flat->origins);
    return std::nullopt;
  }
  try {
    const Step step = lower_step(wiring.network, registry, text.problem ? &*text.problem : nullptr,
                                 wiring.declared_cost);
    require_cost(step);
    WeightLayout layout;
    std::ranges::for_each(wiring.network.weights,
                          [&](const Weight& weight) { layout.add(weight); });
    wiring.problem = step.scope().own_problem ? write_yaml(file["problem"].tree()) : "";
    return wired_method(step, std::move(wiring), layout, layout.draw(0, 0));
  } catch (const MistakeError& error) {
    file_network_mistakes(file, error.mistakes);
    trace_back(file.mistakes(), flat->network, flat->origins);
    return std::nullopt;
  }
}

std::optional<Method> read_method_file(const Field& file, MethodText text, Registry registry,
                                       bool is_trusted) {
  file.check_format();
  if (file["family"] && file["family"].tree().text == Method::bdf_name) {
    return Method::bdf();
  }
  if (file["family"]) {
    family_key(text.family).holds.read(file["family"]);
    text.family = family_of_keys(text.family, file);
    if (!file.mistakes().errors.empty()) {
      return std::nullopt;
    }
  } else if (file["nodes"] || file["method"]) {
    throw MistakeError(Mistake{{file["nodes"] ? "nodes" : "method"},
                               "this is a spec, and no method file",
                               "train it, and name its run folder. A method file that holds a "
                               "network says 'family: network'",
                               0,
                               true});
  }
  read_keys(file, method_file_keys(text, registry));
  std::optional<Method> method =
      text.family != nullptr ? read_laid_out(file, *text.family) : read_wired(file, text, registry);
  if (!method || !file.mistakes().errors.empty()) {
    return std::nullopt;
  }
  method->name = text.name;
  method->description = text.description;
  method->source = text.source;
  method->decimals = text.decimals;
  method->scale = text.scale;
  if (!is_trusted) {
    if (method->tableau) {
      check_row_sums(file, *method->tableau);
    }
    check_orders(file, text, *method);
  }
  return method;
}

/// Points from what SciPy, MATLAB or another package calls a method to the nearest of ours.
void refuse_foreign_name(const std::string& name) {
  constexpr const char* stiff = "rodas5p";
  static const std::map<std::string, std::string> ours{
      {"rk23", "bs3"},      {"ode23", "bs3"},      {"rk45", "dp5"},        {"ode45", "dp5"},
      {"dopri5", "dp5"},    {"ode78", "verner8"},  {"ode89", "verner9"},   {"ode113", "verner9"},
      {"adams", "verner9"}, {"dopri8", "pd8"},     {"rkf45", "fehlberg5"}, {"ode23s", "rodas3"},
      {"ode23t", "rodas3"}, {"ode23tb", "rodas3"}, {"ode15s", "bdf"},      {"ode15i", "bdf"},
      {"radau", stiff},     {"radau5", stiff},     {"bdf", "bdf"},         {"lsoda", stiff},
      {"lsode", "bdf"},     {"vode", "bdf"},       {"cvode", "bdf"},       {"ida", "bdf"},
      {"dassl", "bdf"}};
  const std::string key = lower_case(name);
  const bool differs_in_case = key != name && shipped_source("methods/" + key + ".yaml");
  if (differs_in_case || ours.contains(key)) {
    throw MistakeError(Mistake{
        .message = fmt::format("{} is another solver's name for a method", quote(name)),
        .hint = fmt::format("here, try {}{}{}, or name none to have one chosen for each member",
                            option("method"), option("method").starts_with("-") ? " " : "",
                            quote(differs_in_case ? key : ours.at(key)))});
  }
}

}  // namespace

Method read_method(Source source, const Registry& registry, std::vector<std::string>& warnings) {
  const std::string stem = decode_text(stem_of(source.origin));
  const bool is_shipped = source.is_shipped;  // The tests check those.
  std::vector<Diagnostic> found;
  Tree tree = parse_yaml(std::move(source), found);
  if (tree.kind == Tree::Kind::empty) {
    throw LocatedError(tree.where, "the method file is empty",
                       "'dagnet export rk4 --to yaml' prints one to begin with");
  }
  Mistakes mistakes;
  std::optional<Method> method;
  mistakes.attempt({}, [&] {
    open_imports(tree, found);
    open_problem(tree, found);
    method = read_method_file({&tree, {}, mistakes}, {.name = stem}, registry, is_shipped);
  });
  if (!method || !found.empty()) {
    throw LocatedError(tree, mistakes.errors, found);
  }
  for (const Mistake& warning : mistakes.warnings) {
    warnings.push_back(render(locate(tree, warning), "warning"));
  }
  return std::move(*method);
}

Method load_any_method(const std::string& reference, const Source* from, const Registry& registry,
                       std::vector<std::string>& warnings) {
  if (std::optional<Method> computed = classical_multistep(reference)) {
    return std::move(*computed);
  }
  if (!path_exists(from != nullptr ? beside(from->origin, reference) : reference)) {
    if (reference == Method::bdf_name) {
      return Method::bdf();
    }
    refuse_foreign_name(reference);
  }
  return read_method(find_source(reference, from, "methods/", "method.yaml"), registry, warnings);
}

void require_network(const Method& method) {
  if (method.is_bdf) {
    throw MistakeError(
        Mistake{.message = "the method 'bdf' is no network of one step, so it cannot be analysed, "
                           "exported or trained against",
                .hint = "it serves 'solve', and 'compare' with tolerances; here, take 'rodas5p'"});
  }
}

Method load_method(const std::string& reference, const Source* from, const Registry& registry,
                   std::vector<std::string>& warnings) {
  Method method = load_any_method(reference, from, registry, warnings);
  require_network(method);
  return method;
}

std::string family_name(const Method& method) {
  return method.is_bdf ? Method::bdf_name
                       : (method.family != nullptr ? method.family->name : no_family);
}

void write_wiring(const HandWired& wiring, const std::function<std::string(double)>& number_text,
                  Tree& file) {
  if (wiring.declared_cost > 0) {
    file.add("stages", Tree::of(std::to_string(wiring.declared_cost)));
  }
  if (!wiring.problem.empty()) {
    std::vector<Diagnostic> none;
    file.add("problem", parse_yaml({"problem", wiring.problem}, none));
  }
  write_network(wiring.network, number_text, file);
}

std::string write_method(const Method& method) {
  Tree file;
  const std::optional<OrderFound> embedded =
      method.is_bdf ? std::nullopt : find_embedded_order(method);
  const auto number = [](auto count) { return Tree::of(std::to_string(count)); };
  for (const auto& [key, value] :
       {std::pair{"format", number(current_format)},
        {"name", Tree::string(method.name)},
        {"description", Tree::string(method.description)},
        {"source", Tree::string(method.source)},
        {"family", Tree::string(family_name(method))},
        {"order", method.is_bdf ? Tree() : number(find_order(method).order)},
        {"embedded_order", embedded ? number(embedded->order) : Tree()},
        {"decimals", method.decimals > 0 ? number(method.decimals) : Tree()}}) {
    if (!value.text.empty()) {
      file.add(key, value);
    }
  }
  if (!method.scale.empty()) {
    file.add("scale", Tree::list_of(mapped(method.scale, exact_text)));
  }
  if (method.wiring) {
    write_wiring(*method.wiring, shortest_text, file);
  } else if (!method.is_bdf) {
    write_layout(method.layout.with(mapped(method.layout.flattened(), shortest_text)), file);
  }
  return write_yaml(file);
}

}  // namespace dagnet
