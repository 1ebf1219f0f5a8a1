#include <utility>

#include <fmt/format.h>

#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

thread_local const Caller* current_caller = nullptr;

bool is_python() {
  return current_caller->language == Caller::Language::python;
}

std::string own_name(const std::string& name, const std::string& usual) {
  return current_caller != nullptr && current_caller->names.contains(name)
             ? current_caller->names.at(name)
             : usual;
}

}  // namespace

Caller::Caller(Language its_language, std::map<std::string, std::string> its_names)
    : language(its_language),
      names(std::move(its_names)),
      outer_(std::exchange(current_caller, this)) {}

Caller::~Caller() {
  current_caller = outer_;
}

std::string option_name(const std::string& name) {
  if (current_caller == nullptr) {
    return "--" + name;
  }
  return own_name(name, name == "set" ? "overrides" : replace_all(name, "-", "_"));
}

std::string option(const std::string& name) {
  return option_name(name) + (current_caller == nullptr ? "" : (is_python() ? "=" : "()"));
}

std::string switch_option(const std::string& name) {
  return option(name) + (current_caller != nullptr && is_python() ? "True" : "");
}

std::string set_option(const std::string& key, const std::string& value) {
  if (current_caller == nullptr) {
    return fmt::format("--set {}={}", key, value);
  }
  return is_python() ? fmt::format("overrides={{'{}': {}}}", key, value)
                     : fmt::format("the override \"{}={}\"", key, value);
}

std::string file_name(const std::string& path) {
  return own_name(path, one_line(path));
}

std::string file_place(const std::string& path, std::size_t line) {
  return own_name(path, fmt::format("{}:{}", one_line(path), line));
}

}  // namespace dagnet
