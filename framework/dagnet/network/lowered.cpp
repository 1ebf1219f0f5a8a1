#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/network/lowered.hpp>

namespace dagnet {
namespace {

const std::vector all_kinds{Named::Kind::input, Named::Kind::constant, Named::Kind::weight,
                            Named::Kind::node};

Exprs scalars_of(const std::vector<LoweredNode>& nodes) {
  Exprs scalars;
  std::ranges::for_each(nodes,
                        [&](const LoweredNode& own) { append(scalars, own.value.scalars()); });
  return scalars;
}

Value formula_among(const LoweredNetwork& network, const std::string& text,
                    const std::vector<Named::Kind>& kinds) {
  const auto value = [&](const Term& term) -> Quantity {
    const auto found = network.names.find(term.name);
    if (found == network.names.end() || std::ranges::count(kinds, found->second.kind) == 0) {
      throw MistakeError(
          Mistake{.message = found == network.names.end()
                                 ? fmt::format("unknown name {}", quote(term.name))
                                 : fmt::format("{} is no weight or constant", quote(term.name)),
                  .hint = suggest(term.name, network.sorted_names(kinds))});
    }
    // A name whose own definition has a mistake is already reported; any value will do for it.
    const Named& named = found->second;
    return named.value ? component_of(*named.value, named.matrix_columns, term.component)
                       : Value(1);
  };
  return evaluate(parse_formula(text), Meanings{value}).listed();
}

}  // namespace

std::vector<std::string> LoweredNetwork::sorted_names(const std::vector<Named::Kind>& kinds) const {
  std::vector<std::string> found;
  for (const auto& [name, named] : names) {
    if (std::ranges::count(kinds, named.kind) > 0) {
      found.push_back(name);
    }
  }
  std::ranges::sort(found);
  return found;
}

std::vector<std::string> LoweredNetwork::sorted_names() const {
  return sorted_names(all_kinds);
}

Exprs LoweredNetwork::output_scalars() const {
  return scalars_of(outputs);
}

Value LoweredNetwork::formula_of_weights(const std::string& text) const {
  return formula_among(*this, text, {Named::Kind::constant, Named::Kind::weight});
}

Value LoweredNetwork::formula(const std::string& text) const {
  return formula_among(*this, text, all_kinds);
}

std::vector<std::size_t> LoweredNetwork::leaves_behind(const Exprs& roots, Op kind) const {
  Exprs all = roots;
  for (std::size_t before = 0; memory && all.size() > before;) {
    before = all.size();
    const std::vector<std::size_t> read = leaves_of(all, Op::input);
    all = roots;
    for (const std::size_t index : read) {
      if (index >= RowMemory::first_input) {
        all.push_back(memory.after.at(index - RowMemory::first_input));
      }
    }
  }
  return leaves_of(all, kind);
}

const LoweredNode* LoweredNetwork::first_non_finite(std::span<const double> sample,
                                                    std::span<const double> weight_values) const {
  if (memory) {
    return nullptr;
  }
  const std::vector<double> values = evaluate(scalars_of(nodes), sample, weight_values);
  std::size_t next = 0;
  for (const LoweredNode& own : nodes) {
    const auto part = std::span(values).subspan(next, own.value.size());
    if (!std::ranges::all_of(part, [](double x) { return std::isfinite(x); })) {
      return &own;
    }
    next += part.size();
  }
  return nullptr;
}

void warn_of_unused_weights(const LoweredNetwork& network, Mistakes& mistakes,
                            const Exprs& others) {
  std::vector<std::size_t> used = chained(
      network.leaves_behind(chained(network.output_scalars(), network.residuals), Op::weight),
      leaves_of(others, Op::weight));
  std::ranges::sort(used);
  for (const WeightBlock& block : network.weights.blocks) {
    const auto first = std::ranges::lower_bound(used, block.offset);
    if (!block.fixed && (first == used.end() || *first >= block.offset + block.size)) {
      mistakes.warn({"weights", block.name},
                    fmt::format("no output depends on the weight {}", quote(block.name)),
                    "put it on an edge, or remove it");
    }
  }
}

}  // namespace dagnet
