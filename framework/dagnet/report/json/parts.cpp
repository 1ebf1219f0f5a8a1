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

Json by_weight(const WeightLayout& layout, std::span<const double> entries, bool with_fixed) {
  Json object = Json::object();
  for (const WeightBlock& block : layout.blocks) {
    if (block.fixed && !with_fixed) {
      continue;
    }
    const std::span<const double> values = block.values(entries);
    Json value = block.shape.empty() ? Json(values[0])
                                     : (block.shape.size() == 1 ? list(values) : Json::array());
    for (std::size_t row = 0; block.shape.size() == 2 && row < block.shape[0]; ++row) {
      value.push_back(list(values.subspan(row * block.shape[1], block.shape[1])));
    }
    append(object, block.name, std::move(value));
  }
  return object;
}

}  // namespace dagnet
