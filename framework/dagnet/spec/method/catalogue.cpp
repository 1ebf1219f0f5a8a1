#include <algorithm>

#include <dagnet/base/shipped.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/ode/families/multistep.hpp>
#include <dagnet/spec/method/catalogue.hpp>
#include <dagnet/spec/method/method_file.hpp>
#include <dagnet/yaml/sources.hpp>

namespace dagnet {

Method catalogue_method(const std::string& name) {
  static const Registry registry = [] {
    Registry built_in;
    register_builtin_nodes(built_in);
    return built_in;
  }();
  std::vector<std::string> warnings;
  return load_any_method(name, nullptr, registry, warnings);
}

const std::vector<Method>& catalogue() {
  static const std::vector<Method> methods = [] {
    std::vector<Method> all =
        mapped(chained(shipped_names("methods/"), classical_multistep_names()), catalogue_method);
    std::ranges::stable_sort(all, {}, &Method::cost);
    return all;
  }();
  return methods;
}

const std::vector<Method>& catalogue_for(bool second_order) {
  static const std::vector<Method> general = [] {
    std::vector<Method> all = catalogue();
    std::erase_if(all, std::mem_fn(&Method::is_second_order));
    return all;
  }();
  return second_order ? catalogue() : general;
}

bool is_in_catalogue(const std::string& name) {
  return shipped_source("methods/" + name + ".yaml") ||
         std::ranges::count(classical_multistep_names(), name) > 0;
}

}  // namespace dagnet
