#include <mutex>

#include <dlfcn.h>
#include <fmt/format.h>

#include <dagnet/base/error.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/import.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

/// The module lies beside this library.
void* load_reader() {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&load_reader), &library);
  const std::string path = beside(library.dli_fname, "libdagnet_sbml.so");
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (module == nullptr) {
    throw InputError(
        path_exists(path)
            ? fmt::format("the reader of SBML cannot be loaded: {}. On Debian, install libsbml5",
                          dlerror())  // NOLINT(concurrency-mt-unsafe): glibc's is safe.
            : "this dagnet was built without libSBML. Install it, on Debian with 'apt-get install "
              "libsbml5-dev', and build dagnet again");
  }
  return module;
}

}  // namespace

bool is_sbml(const std::string& path) {
  return lower_case(path).ends_with(".xml") || lower_case(path).ends_with(".sbml");
}

void with_reader(const char* name, const std::function<void(void* function)>& use) {
  static std::mutex mutex;  // libSBML has registries that all its calls share.
  const std::scoped_lock lock(mutex);
  use(dlsym(load_reader(), name));
}

Source imported(const Source& model) {
  Tree problem;
  with_reader("dagnet_read_sbml", [&](void* read) {
    reinterpret_cast<decltype(&dagnet_read_sbml)>(read)(model, problem);
  });
  return {model.name + " as 'dagnet import' prints it", write_yaml(problem), model.origin};
}

}  // namespace dagnet
