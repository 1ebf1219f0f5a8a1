#include <filesystem>

#include <fmt/format.h>
#include <sbml/conversion/ConversionProperties.h>
#include <sbml/packages/comp/common/CompExtensionTypes.h>
#include <sbml/xml/XMLInputStream.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/document.hpp>
#include <dagnet/yaml/diagnostics.hpp>
#include <dagnet/yaml/sources.hpp>

namespace dagnet::sbml {
namespace {

/// libSBML wants a declaration, and the text is UTF-8 by now, whatever its own says.
std::string with_declaration(const std::string& text) {
  const std::size_t end = text.starts_with("<?xml") ? text.find("?>") : std::string::npos;
  return R"(<?xml version="1.0" encoding="UTF-8"?>)" +
         text.substr(end == std::string::npos ? 0 : end + 2);
}

/// Its own words come after those of the rule that is broken.
std::string gist_of(const SBMLError& error) {
  const std::vector<std::string> lines = split(trim(error.getMessage()), '\n');
  const std::string last(trim(lines.back()));
  return one_line(lines.size() > 1 && !last.starts_with("Reference:")
                      ? error.getShortMessage() + ": " + last
                      : error.getShortMessage());
}

}  // namespace

Document::Document(const Source& source, Unflattened)
    : source_(std::make_shared<const Source>(source)) {
  if (const std::size_t at = source.text.find("<!DOCTYPE"); at < source.text.find("<sbml")) {
    throw LocatedError({source_, at}, "an SBML file has no DOCTYPE, and entities are not read",
                       "remove it");
  }
  check_nesting();
  document_.reset(readSBMLFromString(with_declaration(source.text).c_str()));
  check_packages();
  require_no_errors();
  if (document_->getLevel() < 2 || document_->getModel() == nullptr) {
    refuse(*document_,
           document_->getLevel() < 2 ? "level 1 of SBML is not read" : "the file has no model",
           "give a model of level 2 or 3");
  }
}

Document::Document(const Source& source) : Document(source, Unflattened()) {
  if (document_->isPackageEnabled("comp")) {
    count_submodels("", model(), 0);
    flatten();
  }
}

void Document::refuse(const SBase& element, const std::string& message,
                      const std::string& hint) const {
  refuse_at(element.getLine(), message, hint);
}

void Document::refuse_at(std::size_t line, const std::string& message,
                         const std::string& hint) const {
  const std::string& text = source_->text;
  std::size_t offset = 0;
  for (; line > 1 && text.find('\n', offset) != std::string::npos; --line) {
    offset = text.find('\n', offset) + 1;
  }
  throw LocatedError({source_, std::min(text.find_first_not_of(" \t", offset), text.size())},
                     message, hint);
}

/// libSBML reads formulas by recursion, and turns a long sum into a deep tree.
void Document::check_nesting() const {
  const std::string text = with_declaration(source_->text);
  XMLErrorLog log;
  XMLInputStream stream(text.c_str(), false, "", &log);
  std::vector<std::size_t> operands;  // Of each open element, together with those around it.
  while (stream.isGood() && !stream.peek().isEOF()) {
    const XMLToken token = stream.next();
    if (token.isStart()) {
      const bool is_math = token.getURI().ends_with("MathML");
      operands.push_back(operands.empty() || !is_math ? 0 : ++operands.back());
      if (operands.size() > limits::xml_depth || operands.back() > limits::sbml_operands) {
        refuse_at(token.getLine(),
                  fmt::format("this passes the limit of {}",
                              operands.size() > limits::xml_depth
                                  ? count_of(limits::xml_depth, "level") + " of nesting"
                                  : count_of(limits::sbml_operands, "operand")),
                  "give parts of the formula assignment rules of their own");
      }
    }
    operands.resize(operands.size() - (token.isEnd() && !operands.empty() ? 1 : 0));
  }
}

void Document::require_no_errors() const {
  for (unsigned k = 0; k < document_->getNumErrors(); ++k) {
    const SBMLError& error = *document_->getError(k);
    // Drawings and notes play no part.
    const bool matters = error.getPackage() != "layout" && error.getPackage() != "render" &&
                         !(error.getErrorId() > NotesNotInXHTMLNamespace - 1 &&
                           error.getErrorId() <= InvalidNotesContent);
    if ((error.isError() || error.isFatal()) && matters) {
      refuse_at(error.getLine(), "this is no valid SBML: " + gist_of(error),
                "mend the file, or write it again from the program that made it");
    }
  }
}

void Document::check_packages() const {
  const XMLNamespaces* spaces = document_->getNamespaces();
  for (int k = 0; spaces != nullptr && document_->getLevel() == 3 && k < spaces->getLength(); ++k) {
    const std::string uri = spaces->getURI(k);
    const std::vector<std::string> parts = split(uri, '/');
    // As in http://www.sbml.org/sbml/level3/version1/comp/version1
    const std::string name =
        parts.size() == 8 && parts[3] == "sbml" ? parts[6] : spaces->getPrefix(k);
    if (name == "fbc") {
      refuse(*document_, "the package 'fbc' is for flux balance, which has no course in time",
             "use a program for linear programming, such as COBRApy");
    }
    if (!name.empty() && name != "comp" && name != "l3v2extendedmath" && !uri.ends_with("/core") &&
        document_->getPackageRequired(uri)) {
      refuse(*document_,
             fmt::format("the model requires the package {}, which is not handled", quote(name)),
             "export it with core SBML and 'comp' alone");
    }
  }
}

/// Of the model of this name, or of the main one. It also vets each file that flattening will open.
std::size_t Document::count_submodels(const std::string& name, const SBase& user,
                                      std::size_t depth) const {
  if (depth > limits::block_depth) {
    refuse(user,
           fmt::format("submodels contain themselves, or pass the limit of {}",
                       count_of(limits::block_depth, "level")),
           "flatten some of them");
  }
  const auto* comp = dynamic_cast<const CompSBMLDocumentPlugin*>(document_->getPlugin("comp"));
  if (const ExternalModelDefinition* external =
          comp != nullptr ? comp->getExternalModelDefinition(name) : nullptr) {
    const std::string given = external->getSource();
    const std::string local =
        given.starts_with("file:") ? given.substr(given.starts_with("file:///") ? 7 : 5) : given;
    const std::string path = beside(source_->origin, local);
    if (local.find(':') != std::string::npos || local.starts_with("//") ||
        !std::filesystem::is_regular_file(path)) {
      refuse(
          *external,
          fmt::format("{} is no local file, and nothing is fetched from a network", quote(given)),
          "put that model beside this one, and name its file here");
    }
    const Document other(read_source(path), Unflattened());
    return other.count_submodels(external->getModelRef(), other.model(), depth + 1);
  }
  const ::Model* own = name.empty() || name == model().getId()
                           ? &model()
                           : (comp != nullptr ? comp->getModelDefinition(name) : nullptr);
  if (own == nullptr) {
    refuse(user, "there is no model " + quote(name), "mend the reference");
  }
  const auto* parts = dynamic_cast<const CompModelPlugin*>(own->getPlugin("comp"));
  std::size_t count = 0;
  for (unsigned k = 0; parts != nullptr && k < parts->getNumSubmodels(); ++k) {
    const Submodel& part = *parts->getSubmodel(k);
    count += 1 + count_submodels(part.getModelRef(), part, depth + 1);
    if (count > limits::sbml_submodels) {
      refuse(part, "this passes the limit of " + count_of(limits::sbml_submodels, "submodel"),
             "flatten some of them");
    }
  }
  return count;
}

void Document::flatten() {
  document_->setLocationURI("file:" + absolute_path(source_->origin));
  ConversionProperties properties;
  properties.addOption("flatten comp", true);
  properties.addOption("performValidation", false);
  properties.addOption("leavePorts", false);
  if (document_->convert(properties) != LIBSBML_OPERATION_SUCCESS) {
    require_no_errors();
    refuse(model(), "the submodels cannot be flattened", "check their replacements and deletions");
  }
}

}  // namespace dagnet::sbml
