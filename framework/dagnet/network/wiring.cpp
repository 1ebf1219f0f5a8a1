#include <algorithm>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {
namespace {

Edge parse_edge(const std::string& text) {
  Formula whole = parse_formula(text);
  std::vector<Term>& terms = whole.terms;
  const Term last = terms.back();
  if (terms.size() == 1 || names_in(whole).empty()) {
    return {std::nullopt, std::move(whole)};
  }
  const Term source = terms[terms.size() - 2];
  if (last.kind == Term::Kind::operation && source.kind == Term::Kind::name) {
    terms.resize(terms.size() - 2);
    if (last.op == Op::mul) {
      return {std::move(whole), {{source}}, last.offset};
    }
    if (last.op == Op::neg) {
      return {Formula{{Term{.number = -1}}}, {{source}}, last.offset};
    }
  }
  throw MistakeError(
      {.message = fmt::format("{} is not an edge", quote(text)),
       .hint = "write 'source' or 'weight * source'; anything more is a node of type 'formula'",
       .offset = last.offset});
}

std::vector<double> parse_list(std::string_view text) {
  text = trim(text);
  if (text.starts_with('[') && text.ends_with(']')) {
    text = trim(text.substr(1, text.size() - 2));
  }
  std::vector<double> numbers;
  for (const std::string& item : text.empty() ? std::vector<std::string>() : split(text, ',')) {
    numbers.push_back(constant_formula(item));
  }
  return numbers;
}

ParsedOption parse_option(const Option& option, const Node::OptionValue& value) {
  if (const auto* list = std::get_if<std::vector<double>>(&value)) {
    if (option.kind == Option::Kind::formula) {
      return parse_formula("concat(" + join(mapped(*list, exact_text), ", ") + ")");
    }
    if (option.kind != Option::Kind::numbers) {
      throw MistakeError(
          {.message = fmt::format("{} takes one value, not a list", quote(option.name)),
           .hint = "it is " + option.summary});
    }
    return *list;
  }
  const auto* number = std::get_if<double>(&value);
  const std::string text = number != nullptr ? exact_text(*number) : std::get<std::string>(value);
  switch (option.kind) {
    case Option::Kind::number:
      return constant_formula(text);
    case Option::Kind::numbers:
      return parse_list(text);
    case Option::Kind::formula:
      return parse_formula(text);
    case Option::Kind::text:
      break;
  }
  return text;
}

void refer(Wiring& wiring, const Formula& formula, const Path& path) {
  for (const Term& term : names_in(formula)) {
    wiring.references.push_back({term.name, path, term.offset});
  }
}

void parse_options(const Node& node, Wiring& wiring, const Path& path, Mistakes& mistakes) {
  const std::vector<Option>& options = wiring.type->options;
  for (const auto& [name, value] : node.options) {
    if (find_named(options, name) == nullptr) {
      std::vector<std::string> keys = names_of(options);
      keys.insert(keys.begin(), {"type", "inputs", "activation"});
      mistakes.errors.push_back({.path = path / name,
                                 .message = fmt::format("unknown key {} in a node of type {}",
                                                        quote(name), quote(node.type)),
                                 .hint = suggest(name, keys),
                                 .at_key = true});
    }
  }
  for (const Option& option : options) {
    const auto given = node.options.find(option.name);
    if (given == node.options.end() && !option.fallback) {
      mistakes.add(path,
                   fmt::format("a node of type {} needs {}", quote(node.type), quote(option.name)),
                   "add it: " + option.summary);
      continue;
    }
    mistakes.attempt(path / option.name, [&] {
      const ParsedOption& parsed = wiring.options[option.name] =
          parse_option(option, given != node.options.end() ? given->second : *option.fallback);
      if (const auto* formula = std::get_if<Formula>(&parsed)) {
        refer(wiring, *formula, {option.name});
      }
    });
  }
}

/// A formula's inputs are the names in it. Listing them as well says nothing new, and is allowed.
bool repeats_formula(const Node& node, const Wiring& wiring) {
  return wiring.type->arity.most == 0 && std::ranges::all_of(node.inputs, [&](const auto& text) {
           return find_named(wiring.references, trim(text)) != nullptr;
         });
}

template <class T>
const T& option_of(const Wiring& wiring, const std::string& name) {
  const auto found = wiring.options.find(name);
  if (found == wiring.options.end() || !std::holds_alternative<T>(found->second)) {
    throw Error(fmt::format("it reads {}, which it does not declare as an option of that kind",
                            quote(name)));
  }
  return std::get<T>(found->second);
}

bool computes(const NodeType* type, Value (*function)(const NodeInputs&)) {
  const auto* own = type != nullptr ? type->net_input.target<decltype(function)>() : nullptr;
  return own != nullptr && *own == function;
}

}  // namespace

bool is_derivative(const NodeType* type) {
  return computes(type, NodeInputs::derivative);
}

bool is_previous(const NodeType* type) {
  return computes(type, NodeInputs::previous);
}

std::string describe(const Arity& arity) {
  if (arity.least == arity.most) {
    return count_of(arity.least, "input");
  }
  return arity.most == Arity{}.most ? "at least " + count_of(arity.least, "input")
                                    : fmt::format("{} to {} inputs", arity.least, arity.most);
}

Wiring parse_node(const Node& node, const Registry& registry, const Path& path,
                  Mistakes& mistakes) {
  const std::size_t before = mistakes.errors.size();
  const auto unknown = [&](const char* key, const char* kind, const std::string& name,
                           const auto& known) {
    mistakes.add(path / key, fmt::format("unknown {} {}", kind, quote(name)),
                 suggest(name, names_of(known)) + " 'dagnet list nodes' shows them all");
  };
  Wiring wiring;
  wiring.type = find_named(registry.types(), node.type);
  if (node.activation != "identity") {
    wiring.activation = find_named(registry.activations(), node.activation);
    if (wiring.activation == nullptr) {
      unknown("activation", "activation", node.activation, registry.activations());
    }
  }
  bool has_edges = true;
  if (wiring.type == nullptr) {
    unknown("type", "node type", node.type, registry.types());
  } else {
    parse_options(node, wiring, path, mistakes);
    has_edges = !repeats_formula(node, wiring);
    const Arity arity = wiring.type->arity;
    if (has_edges && (node.inputs.size() < arity.least || node.inputs.size() > arity.most)) {
      mistakes.add(path / "inputs",
                   fmt::format("{} takes {}, and {} has {}", quote(node.type), describe(arity),
                               quote(node.name), node.inputs.size()),
                   "it computes " + wiring.type->summary);
    }
  }
  for (std::size_t i = 0; has_edges && i < node.inputs.size(); ++i) {
    mistakes.attempt(path / "inputs" / i, [&] {
      const Edge& edge = wiring.edges.emplace_back(parse_edge(node.inputs[i]));
      refer(wiring, edge.weight.value_or(Formula{}), Path{"inputs"} / i);
      refer(wiring, edge.source, Path{"inputs"} / i);
    });
  }
  wiring.sound = mistakes.errors.size() == before;
  return wiring;
}

std::size_t NodeInputs::size() const {
  return data_.values.size();
}

const Value& NodeInputs::operator[](std::size_t index) const {
  if (index >= size()) {
    throw Error(fmt::format("it reads input {} of {}; its arity allows too few", index, size()));
  }
  return data_.values[index];
}

std::span<const Value> NodeInputs::from(std::size_t index) const {
  return std::span(data_.values).subspan(std::min(index, size()));
}

double NodeInputs::number(const std::string& option) const {
  return option_of<double>(data_.wiring, option);
}

const std::vector<double>& NodeInputs::numbers(const std::string& option) const {
  return option_of<std::vector<double>>(data_.wiring, option);
}

const std::string& NodeInputs::text(const std::string& option) const {
  return option_of<std::string>(data_.wiring, option);
}

Value NodeInputs::formula(const std::string& option) const {
  Mistakes mistakes;
  Value value = 0;
  mistakes.attempt({option}, [&] {
    const Quantity found = evaluate(option_of<Formula>(data_.wiring, option), data_.meanings);
    value = found.listed();
    data_.matrix = found.matrix ? ValueShape{value.size(), found.columns()} : data_.matrix;
  });
  mistakes.throw_if_any();
  return value;
}

/// Lowering puts the memory in place of this, for every row but the first.
Value NodeInputs::previous(const NodeInputs& in) {
  return in.formula("first");
}

// NOLINTNEXTLINE(readability-convert-member-functions-to-static): it reads best as in.refuse().
void NodeInputs::refuse(const std::string& option, const std::string& what,
                        const std::string& what_to_do) const {
  throw MistakeError(Mistake{{option}, what, what_to_do});
}

}  // namespace dagnet
