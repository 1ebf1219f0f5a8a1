#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <ranges>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/blocks/instance.hpp>
#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/wiring.hpp>

namespace dagnet {
namespace {

using NewNames = std::map<std::string, std::string>;

[[noreturn]] void refuse_at(Path path, std::string message, std::string hint) {
  throw MistakeError(Mistake{std::move(path), std::move(message), std::move(hint)});
}

std::size_t repeat_count(double count) {
  if (count != std::floor(count) || count < 1) {
    refuse_at({}, fmt::format("expected a whole number from 1 on, found {:g}", count),
              "say how many copies there are");
  }
  if (count > limits::repeats) {
    refuse_at({}, fmt::format("{:g} passes the limit of {}", count, with_commas(limits::repeats)),
              "repeat it less often. For a step in each row of a table, use a 'previous' node");
  }
  return static_cast<std::size_t>(count);
}

void read_option(const std::string& key, const Node::OptionValue& value,
                 const NamedNumbers& constants, Instance& instance) {
  if (std::holds_alternative<std::vector<double>>(value)) {
    refuse_at({}, fmt::format("{} takes one value, not a list", quote(key)), "give one");
  }
  const auto* number = std::get_if<double>(&value);
  const std::string text = number != nullptr ? exact_text(*number) : std::get<std::string>(value);
  if (key == "weights") {
    if (text != "shared" && text != "each") {
      refuse_at({}, fmt::format("expected shared or each, found {}", quote(text)),
                "the start values of the weights stand in the block");
    }
    instance.has_weights_for_each = text == "each";
  } else if (key == "carry") {
    for (const std::string& pair : split(text, ',')) {
      const std::vector<std::string> ends = split(pair, ':');
      if (ends.size() != 2) {
        refuse_at({}, "this is no map from inputs to outputs", "write it like {y: next}");
      }
      instance.carry[std::string(trim(ends[0]))] = trim(ends[1]);
    }
  } else if (key == "repeat") {
    instance.repeat = repeat_count(constant_formula(text, constants));
  } else {
    instance.constants.emplace(key, constant_formula(text, constants));
  }
}

std::string renamed(std::string text, const NewNames& names) {
  std::vector<Term> used = names_in(parse_formula(text));
  std::ranges::sort(used, std::greater(), &Term::offset);
  for (const Term& term : used) {
    text.replace(term.offset, term.name.size(), names.at(term.name));
  }
  return text;
}

std::vector<std::size_t> shape_of(const Weight& weight) {
  return weight.shape.empty() && weight.start.size() > 1 ? std::vector{weight.start.size()}
                                                         : weight.shape;
}

std::size_t entries_in(const std::vector<std::size_t>& shape) {
  const auto times = [](std::size_t a, std::size_t b) {
    return std::min(a * b, limits::value_length + 1);
  };
  return std::accumulate(shape.begin(), shape.end(), std::size_t{1}, times);
}

/// A list of so many, which start as the one does.
Weight stacked(Weight weight, std::size_t count) {
  const Vector start = weight.start;
  weight.shape = chained(std::vector{count}, shape_of(weight));
  if (entries_in(weight.shape) > limits::value_length) {
    refuse_at(
        {"repeat"},
        fmt::format("the weights pass the limit of {} entries", with_commas(limits::value_length)),
        "share them, or repeat the block less often");
  }
  for (std::size_t copy = 1; start.size() > 1 && copy < count; ++copy) {
    append(weight.start, start);
  }
  if (start.empty() && !weight.uniform && weight.shape.size() == 2) {
    weight.start = {0};  // As a vector does.
  }
  return weight;
}

/// The formula for one of such a list. Formulas see a weight of more than two axes as a vector.
std::string part_of(const std::string& list, const std::vector<std::size_t>& shape,
                    std::size_t which) {
  if (shape.size() < 2) {
    return fmt::format("{}[{}]", list, which);
  }
  const std::size_t size = entries_in(shape);
  const std::string entries = fmt::format("{}[{}:{}]", list, which * size, (which + 1) * size);
  return shape.size() == 2 ? fmt::format("reshape({}, {}, {})", entries, shape[0], shape[1])
                           : entries;
}

class InstanceWriter {
 public:
  InstanceWriter(const Instance& instance, const FlatNetwork& body, const Network& around,
                 const Registry& registry, FlatNetwork& flat)
      : instance_(instance),
        body_(body.network),
        around_(around),
        registry_(registry),
        flat_(flat),
        prefix_(instance.node.name + "."),
        copies_(instance.repeat.value_or(1)),
        carry_(instance.carry) {
    if (carry_.empty() && body_.inputs.size() == 1 && instance.repeat) {
      carry_[body_.inputs[0].name] = body_.outputs[0];
    }
    for (const auto& [name, origin] : body.origins) {
      std::shared_ptr<Origin>& own = traced_[origin.get()];
      if (!own) {
        own = std::make_shared<Origin>(*origin);
        own->instances.push_back(instance.path);
      }
      origins_[name] = own;
    }
  }

  void write() {
    check();
    for (Constant constant : body_.constants) {
      constant.name = declare(constant.name, prefix_);
      flat_.network.constants.push_back(std::move(constant));
    }
    std::ranges::for_each(body_.weights, [this](const Weight& weight) { add_weight(weight); });
    for (std::size_t copy = 0; copy < copies_; ++copy) {
      throw_if_interrupted();
      write_copy(copy, instance_.repeat ? fmt::format("{}{}.", prefix_, copy + 1) : prefix_);
    }
    for (const std::string& output : distinct(body_.outputs)) {
      if (names_.at(output) != prefix_ + output) {
        add_node({prefix_ + output, "summation", {names_.at(output)}}, own_origin_);
      }
    }
    add_node({instance_.node.name,
              "summation",
              {names_.at(body_.outputs[0])},
              instance_.node.activation},
             own_origin_);
  }

 private:
  void check() const {
    const std::vector<std::string> inputs = names_of(body_.inputs);
    for (const auto& [input, output] : instance_.carry) {
      if (std::ranges::count(inputs, input) == 0) {
        throw MistakeError(Mistake{{"carry", input},
                                   fmt::format("{} is no input of the block", quote(input)),
                                   suggest(input, inputs) + " Write {input: output}",
                                   0,
                                   true});
      }
      if (std::ranges::count(chained(body_.outputs, inputs), output) == 0) {
        refuse_at({"carry", input}, fmt::format("{} is no output of the block", quote(output)),
                  suggest(output, body_.outputs));
      }
    }
    for (const Weight& weight : around_.weights) {
      if (weight.name.starts_with(prefix_) &&
          find_named(body_.weights, weight.name.substr(prefix_.size())) == nullptr) {
        refuse_at({"type"},
                  fmt::format("'weights' names {}, and this block has no such weight",
                              quote(weight.name)),
                  suggest(weight.name.substr(prefix_.size()), names_of(body_.weights)));
      }
    }
    if (carry_.empty() && copies_ > 1) {
      refuse_at({"repeat"}, "'repeat' needs 'carry'",
                "say what each instance takes from the one before, like 'carry: {y: next}'");
    }
    const std::size_t each = body_.nodes.size() + body_.weights.size() + carry_.size();
    if (flat_.origins.size() + copies_ * each > limits::block_nodes) {
      refuse_at({"repeat"},
                fmt::format("written out, the blocks pass the limit of {}",
                            count_of(limits::block_nodes, "node")),
                "repeat them less often, or make them smaller");
    }
  }

  const std::string& declare(const std::string& name, const std::string& prefix) {
    flat_.origins.emplace(prefix + name, origins_.at(name));
    return names_[name] = prefix + name;
  }

  const std::string& add_node(Node node, std::shared_ptr<const Origin> origin) {
    flat_.origins[node.name] = std::move(origin);
    return flat_.network.nodes.emplace_back(std::move(node)).name;
  }

  /// What the network around says of the weight goes first.
  void add_weight(const Weight& written) {
    Weight weight = instance_.has_weights_for_each ? stacked(written, copies_) : written;
    const auto own = std::span(flat_.network.weights).first(around_.weights.size());
    Weight* given = find_named(own, prefix_ + written.name);
    if (given == nullptr) {
      weight.name = declare(written.name, prefix_);
      flat_.network.weights.push_back(std::move(weight));
      return;
    }
    names_[written.name] = given->name;
    if (instance_.has_weights_for_each && !shape_of(*given).empty() &&
        entries_in(shape_of(*given)) != entries_in(weight.shape)) {
      refuse_at(
          {"weights"},
          fmt::format("the lengths do not agree: {} needs {} for these copies, and is given {}",
                      quote(given->name), count_of(entries_in(weight.shape), "number"),
                      entries_in(shape_of(*given))),
          "under the spec's 'weights', give it a value for each copy, or one for all");
    }
    given->shape = shape_of(*given).empty() || instance_.has_weights_for_each ? shape_of(weight)
                                                                              : given->shape;
    given->bounds = given->bounds ? given->bounds : weight.bounds;
    if (given->start.empty() && !given->uniform) {
      given->start = weight.start;
      given->uniform = weight.uniform;
    }
  }

  bool is_declared(const std::string& name) const {
    return find_named(around_.inputs, name) != nullptr ||
           find_named(around_.constants, name) != nullptr ||
           find_named(around_.weights, name) != nullptr ||
           find_named(around_.nodes, name) != nullptr;
  }

  /// A name is passed on as it is, and so is a component that the block differentiates by, since
  /// the paths to it lie outside. But inputs that share an edge must be told apart.
  bool is_passed_on(const std::string& input, const std::string& edge) const {
    const std::vector<Term> terms = parse_formula(edge).terms;
    const auto differentiates = [&](const Node& node) {
      return is_derivative(find_named(registry_.types(), node.type)) && node.inputs[1] == input;
    };
    return terms.size() == 1 && is_declared(terms[0].name) &&
           (!terms[0].component || std::ranges::any_of(body_.nodes, differentiates)) &&
           std::ranges::count(instance_.node.inputs, edge) == 1;
  }

  void bind_inputs(std::size_t copy, const std::string& prefix) {
    const NewNames before = names_;
    for (std::size_t i = 0; i < body_.inputs.size(); ++i) {
      const std::string& name = body_.inputs[i].name;
      const std::string& edge = instance_.node.inputs[i];
      const bool is_carried = carry_.contains(name);
      if (copy > 0 && is_carried) {
        // The value of the copy before is its first output, after the activation.
        const std::string& output = carry_.at(name);
        const std::string activation =
            output == body_.outputs[0] ? instance_.node.activation : "identity";
        names_[name] =
            add_node({prefix + name, "summation", {before.at(output)}, activation}, own_origin_);
      } else if (copy == 0 && !is_carried && is_passed_on(name, edge)) {
        names_[name] = edge;
      } else if (copy == 0) {
        const Origin origin{instance_.path / "inputs" / i, {}, Node{"", "", {edge}}};
        names_[name] = add_node({(is_carried ? prefix : prefix_) + name, "summation", {edge}},
                                std::make_shared<Origin>(origin));
      }
    }
  }

  void write_copy(std::size_t copy, const std::string& prefix) {
    bind_inputs(copy, prefix);
    for (const Weight& weight :
         std::span(body_.weights)
             .first(instance_.has_weights_for_each ? body_.weights.size() : 0)) {
      const std::string part = part_of(prefix_ + weight.name, shape_of(weight), copy);
      names_[weight.name] = shape_of(weight).empty()
                                ? part
                                : add_node({fmt::format("{}{}.{}", prefix_, copy + 1, weight.name),
                                            "formula",
                                            {},
                                            "identity",
                                            {{"expr", part}}},
                                           own_origin_);
    }
    std::ranges::for_each(body_.nodes, [&](const Node& node) { declare(node.name, prefix); });
    for (Node node : body_.nodes) {
      node.name = names_.at(node.name);
      std::ranges::for_each(node.inputs, [&](std::string& edge) { edge = renamed(edge, names_); });
      for (const Option& option : find_named(registry_.types(), node.type)->options) {
        const auto given = node.options.find(option.name);
        auto* text =
            given != node.options.end() ? std::get_if<std::string>(&given->second) : nullptr;
        if (option.kind == Option::Kind::formula && text != nullptr) {
          *text = renamed(*text, names_);
        }
      }
      flat_.network.nodes.push_back(std::move(node));
    }
  }

  const Instance& instance_;
  const Network& body_;
  const Network& around_;
  const Registry& registry_;
  FlatNetwork& flat_;
  std::string prefix_;
  std::size_t copies_;
  std::map<std::string, std::string> carry_;
  std::shared_ptr<const Origin> own_origin_ = std::make_shared<Origin>(Origin{instance_.path});
  std::map<const Origin*, std::shared_ptr<Origin>> traced_;  ///< The body's, with this instance.
  std::map<std::string, std::shared_ptr<const Origin>> origins_;  ///< Those, by the body's names.
  NewNames names_;  ///< What the body's names stand for in the copy at hand.
};

}  // namespace

std::optional<Instance> read_instance(const Node& node, const Registry& registry, const Path& path,
                                      const NamedNumbers& constants, Mistakes& mistakes) {
  const std::size_t before = mistakes.errors.size();
  Instance instance{node, path};
  if (parse_node(node, registry, path, mistakes).sound) {
    for (const auto& option : node.options) {
      mistakes.attempt(path / option.first,
                       [&] { read_option(option.first, option.second, constants, instance); });
    }
  }
  return mistakes.errors.size() == before ? std::optional(instance) : std::nullopt;
}

void write_instance(const Instance& instance, const FlatNetwork& body, const Network& around,
                    const Registry& registry, FlatNetwork& flat) {
  InstanceWriter(instance, body, around, registry, flat).write();
}

}  // namespace dagnet
