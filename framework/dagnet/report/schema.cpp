#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <dagnet/base/text.hpp>
#include <dagnet/network/wiring.hpp>
#include <dagnet/report/schema.hpp>
#include <dagnet/spec/spec.hpp>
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
  const Schema value =
      option.kind == Option::Kind::numbers
          ? one_or_more(any_number())
          : (option.kind == Option::Kind::number ? any_number() : one_or_more(any_text()));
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

Schema value_schema(const Holds& holds) {
  using Kind = Holds::Kind;
  const std::vector<Schema> parts = mapped(holds.parts, value_schema);
  switch (holds.kind) {
    case Kind::text:
      return any_text();
    case Kind::choice:
      return {{"enum", holds.choices}};
    case Kind::truth:
      return any_of({of_type({"boolean"}), {{"enum", {"yes", "no"}}}});
    case Kind::number:
      return any_number();
    case Kind::count:
      return {{"type", {"integer", "string"}}, {"minimum", 0}};
    case Kind::range:
      return {{"type", "array"}, {"items", any_number()}, {"minItems", 2}, {"maxItems", 2}};
    case Kind::list:
      return one_or_more(parts[0]);
    case Kind::map:
      return map_of(parts[0]);
    case Kind::either:
      return any_of(parts);
    case Kind::section:
      return section_schema(holds.keys);
    case Kind::node:
      break;
  }
  return {{"$ref", "#/definitions/node"}};
}

Schema section_schema(const Keys& keys) {
  Schema section{{"type", "object"}, {"additionalProperties", false}};
  for (const Key& key : keys) {
    section["properties"][key.name] = described(value_schema(key.holds), key.description);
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
  // Where there are blocks, a type may have any name.
  Schema& open = schema["definitions"]["node_or_instance"] = node_schema(registry);
  open["properties"]["type"] = any_of({open["properties"]["type"], any_text()});
  schema["else"]["properties"]["nodes"] = map_of(value_schema(holds::node()));
  schema["if"] = any_of({{{"required", {"blocks"}}}, {{"required", {"import"}}}});
  const Schema instance{{"$ref", "#/definitions/node_or_instance"}};
  schema["properties"]["nodes"]["additionalProperties"] = instance;
  schema["properties"]["blocks"]["additionalProperties"]["properties"]["nodes"]
        ["additionalProperties"] = instance;
  return schema.dump(2, ' ', false, Schema::error_handler_t::replace) + "\n";
}

}  // namespace dagnet
