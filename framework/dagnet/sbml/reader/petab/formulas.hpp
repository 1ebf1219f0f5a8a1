// The formulas in PEtab's tables, in the words of dagnet's.
#pragma once

#include <dagnet/sbml/reader/math.hpp>
#include <dagnet/sbml/reader/petab/tables.hpp>

namespace dagnet::sbml::petab {

/// A cell that holds one. The row must outlive it. The members throw InputError.
class CellFormula {
 public:
  CellFormula(const Row& row, std::string column);

  std::vector<std::string> names() const;

  /// `value_of` gives nothing for a name that it does not know.
  Text translated(const ::Model& model,
                  const std::function<std::optional<Text>(const std::string&)>& value_of) const;

 private:
  const Row& row_;
  std::string column_;
  std::unique_ptr<ASTNode> math_;
};

}  // namespace dagnet::sbml::petab
