#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <dagnet/base/text.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/report/schema.hpp>
#include <dagnet/train/optimize/optimizer.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {
namespace {

using Schema = nlohmann::ordered_json;

Schema of_type(const std::vector<std::string>& types) {
  return {{"type", types.size() == 1 ? Schema(types[0]) : Schema(types)}};
}

/// YAML takes some names and formulas for numbers or truth values; dagnet takes them as written.
Schema any_text() {
  return of_type({"string", "number", "boolean"});
}

/// A string is a constant formula.
Schema any_number() {
  return of_type({"number", "string"});
}

Schema any_of(const std::vector<Schema>& forms) {
  return {{"anyOf", forms}};
}

Schema list_of(const Schema& item) {
  return {{"type", "array"}, {"items", item}};
}

Schema one_or_more(const Schema& item) {
  return any_of({item, list_of(item)});
}

Schema map_of(const Schema& value) {
  return {{"type", "object"}, {"additionalProperties", value}};
}

Schema described(Schema schema, std::string_view description) {
  schema["description"] = description;
  return schema;
}

Schema option_schema(const Option& option) {
  const Schema value = option.kind == Option::Kind::numbers
                           ? one_or_more(any_number())
                           : (option.kind == Option::Kind::number ? any_number() : any_text());
  return described(value,
                   option.summary + (option.fallback ? "; by default " + *option.fallback : ""));
}

/// The type chooses which further keys there are.
Schema node_schema(const Registry& registry) {
  Schema node{{"type", "object"}, {"required", {"type"}}};
  node["properties"] = {
      {"type", {{"enum", names_of(registry.types())}, {"description", "The net-input function."}}},
      {"inputs",
       described(one_or_more(any_text()), "Edges: each is 'source' or 'weight * source'.")},
      {"activation",
       {{"enum", names_of(registry.activations())},
        {"description", "Applied to the net input; identity by default."}}}};
  for (const NodeType& type : registry.types()) {
    Schema own{{"additionalProperties", false}};
    own["properties"] = {
        {"type", {{"description", fmt::format("{} ({})", type.summary, describe(type.arity))}}},
        {"inputs", true},
        {"activation", true}};
    for (const Option& option : type.options) {
      own["properties"][option.name] = option_schema(option);
      if (!option.fallback) {
        own["required"].push_back(option.name);
      }
    }
    node["allOf"].push_back(
        {{"if", {{"properties", {{"type", {{"const", type.name}}}}}, {"required", {"type"}}}},
         {"then", own}});
  }
  return node;
}

Schema section_schema(const Keys& keys);

Schema value_schema(const Key& key) {
  const Schema node{{"$ref", "#/definitions/node"}};
  Schema count{{"type", {"integer", "string"}}, {"minimum", 0}};
  Schema array = one_or_more(one_or_more(any_number()));
  switch (key.holds) {
    case Holds::text:
      return any_text();
    case Holds::choice:
      return {{"enum", key.name == "error" ? error_names() : names_of(optimizer_types())}};
    case Holds::truth:
      return any_of({of_type({"boolean"}), {{"enum", {"yes", "no"}}}});
    case Holds::number:
      return any_number();
    case Holds::count:
      return count;
    case Holds::range:
      return {{"type", "array"}, {"items", any_number()}, {"minItems", 2}, {"maxItems", 2}};
    case Holds::numbers:
      return one_or_more(any_number());
    case Holds::counts:
      return one_or_more(count);
    case Holds::array:
      return array;
    case Holds::formulas:
      return one_or_more(any_text());
    case Holds::rows:
      return one_or_more(one_or_more(any_text()));
    case Holds::section:
      return section_schema(key.keys);
    case Holds::inputs:
      return any_of({one_or_more(any_text()), map_of(count)});
    case Holds::constants:
      return map_of(array);
    case Holds::weights:
      return map_of(any_of({array, section_schema(weight_keys())}));
    case Holds::nodes:
      return map_of(node);
    case Holds::problem:
      return any_of({of_type({"string"}), section_schema(problem_keys())});
    case Holds::parameters:
      return map_of(any_of({any_number(), section_schema(parameter_keys())}));
    case Holds::definitions:
      return map_of(any_text());
    case Holds::rhs:
      return any_of({one_or_more(any_text()), node});
    case Holds::columns:
      break;
  }
  return map_of(one_or_more(any_text()));
}

Schema section_schema(const Keys& keys) {
  Schema section{{"type", "object"}, {"additionalProperties", false}};
  for (const Key& key : keys) {
    section["properties"][std::string(key.name)] = described(value_schema(key), key.description);
    if (key.required) {
      section["required"].push_back(key.name);
    }
  }
  return section;
}

}  // namespace

std::string spec_schema(const Registry& registry) {
  Schema schema{{"$schema", "http://json-schema.org/draft-07/schema#"},
                {"title", "dagnet spec"},
                {"description", "A network, and how to train it."}};
  schema.update(section_schema(spec_keys()));
  schema["definitions"]["node"] = node_schema(registry);
  return schema.dump(2, ' ', false, Schema::error_handler_t::replace) + "\n";
}

}  // namespace dagnet
