#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

std::string describe_all(const std::vector<Mistake>& mistakes) {
  std::vector<std::string> lines;
  lines.reserve(mistakes.size());
  for (const Mistake& mistake : mistakes) {
    lines.push_back(describe(mistake));
  }
  return join(lines, "\n");
}

}  // namespace

Path operator/(Path path, std::string key) {
  path.push_back(std::move(key));
  return path;
}

Path operator/(Path path, std::size_t position) {
  return std::move(path) / std::to_string(position);
}

std::string describe(const Mistake& mistake) {
  const std::string where = mistake.path.empty() ? "" : join(mistake.path, ".") + ": ";
  return where + mistake.message + (mistake.hint.empty() ? "" : "; " + mistake.hint);
}

MistakeError::MistakeError(std::vector<Mistake> found)
    : InputError(describe_all(found)), mistakes(std::move(found)) {}

MistakeError::MistakeError(Mistake found) : MistakeError(std::vector{std::move(found)}) {}

void Mistakes::add(Path path, std::string message, std::string hint) {
  errors.push_back({std::move(path), std::move(message), std::move(hint)});
}

void Mistakes::warn(Path path, std::string message, std::string hint) {
  warnings.push_back({std::move(path), std::move(message), std::move(hint), 0, true});
}

void Mistakes::adopt(const Path& path, const MistakeError& error) {
  for (Mistake mistake : error.mistakes) {
    mistake.path.insert(mistake.path.begin(), path.begin(), path.end());
    errors.push_back(std::move(mistake));
  }
}

void Mistakes::throw_if_any() const {
  if (!errors.empty()) {
    throw MistakeError(errors);
  }
}

}  // namespace dagnet
