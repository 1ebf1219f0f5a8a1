// An SBML file, read by libSBML and flattened.
#pragma once

#include <memory>

#include <sbml/SBMLTypes.h>

#include <dagnet/yaml/tree.hpp>

namespace dagnet::sbml {

class Document {
 public:
  /// Throws InputError if the file is broken, passes a limit, or needs a package that is not
  /// handled.
  explicit Document(const Source& source);

  const ::Model& model() const { return *document_->getModel(); }

  /// With the element's line.
  [[noreturn]] void refuse(const SBase& element, const std::string& message,
                           const std::string& hint) const;

 private:
  struct Unflattened {};
  Document(const Source& source, Unflattened);

  [[noreturn]] void refuse_at(std::size_t line, const std::string& message,
                              const std::string& hint) const;
  void check_nesting() const;
  void require_no_errors() const;
  void check_packages() const;
  std::size_t count_submodels(const std::string& name, const SBase& user, std::size_t depth) const;
  void flatten();

  std::shared_ptr<const Source> source_;
  std::unique_ptr<SBMLDocument> document_;
};

}  // namespace dagnet::sbml
