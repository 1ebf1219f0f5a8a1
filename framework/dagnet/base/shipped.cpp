#include <dagnet/base/files.hpp>
#include <dagnet/base/shipped.hpp>

namespace dagnet {

std::vector<std::string> shipped_names(std::string_view folder) {
  std::vector<std::string> names;
  for (const ShippedFile& file : shipped_files()) {
    if (file.name.starts_with(folder) && file.name.ends_with(".yaml") &&
        file.name.find('/', folder.size()) == std::string_view::npos) {
      names.push_back(stem_of(std::string(file.name)));
    }
  }
  return names;
}

}  // namespace dagnet
