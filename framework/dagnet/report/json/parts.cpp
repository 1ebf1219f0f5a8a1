#include <dagnet/report/json/parts.hpp>

namespace dagnet {

std::string dump(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

void append(Json& object, const std::string& key, Json value) {
  object.get_ref<Json::object_t&>().emplace_back(key, std::move(value));
}

Json list(std::span<const double> values) {
  return Vector(values.begin(), values.end());
}

namespace {

Json nested(std::span<const double> values, std::span<const std::size_t> shape) {
  if (shape.size() < 2) {
    return shape.empty() ? Json(values[0]) : list(values);
  }
  Json parts = Json::array();
  const std::size_t size = values.size() / shape[0];
  for (std::size_t first = 0; first < values.size(); first += size) {
    parts.push_back(nested(values.subspan(first, size), shape.subspan(1)));
  }
  return parts;
}

}  // namespace

Json by_weight(const WeightLayout& layout, std::span<const double> entries, bool with_fixed) {
  Json object = Json::object();
  for (const WeightBlock& block : layout.blocks) {
    if (block.fixed && !with_fixed) {
      continue;
    }
    append(object, block.name, nested(block.values(entries), block.shape));
  }
  return object;
}

}  // namespace dagnet
