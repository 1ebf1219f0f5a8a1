#include <algorithm>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/petab/formulas.hpp>

namespace dagnet::sbml::petab {
namespace {

/// Of brackets and of signs. libSBML's parser and its trees recurse.
std::size_t depth_of(const std::string& text) {
  std::size_t depth = 0;
  std::size_t most = 0;
  for (const char c : text) {
    depth += c == '(' ? 1 : 0;
    depth -= c == ')' && depth > 0 ? 1 : 0;
    most = std::max(most, depth);
  }
  return most;
}

/// Whether it has one like a^b^c, which SBML and PEtab read differently.
bool has_chained_power(const std::string& text) {
  std::vector<bool> is_in_exponent{false};  // At each depth of brackets.
  char before = '(';
  for (const char c : text) {
    if (c == '(') {
      is_in_exponent.push_back(false);
    } else if (c == ')' && is_in_exponent.size() > 1) {
      is_in_exponent.pop_back();
    } else if (c == '^' && is_in_exponent.back()) {
      return true;
    } else if (std::string_view("^+-*/,<>=&|").find(c) != std::string_view::npos && before != '^') {
      is_in_exponent.back() = c == '^';
    }
    before = c == ' ' ? before : c;
  }
  return false;
}

/// PEtab has the base last, and without one means the natural logarithm.
void mend_functions(ASTNode& math) {
  for (unsigned k = 0; k < math.getNumChildren(); ++k) {
    mend_functions(*math.getChild(k));
  }
  const std::string name = math.getType() == AST_FUNCTION ? math.getName() : "";
  if (name == "petab_log" && math.getNumChildren() == 2) {
    ASTNode* argument = math.getChild(0);
    math.removeChild(0);
    math.addChild(argument);
    math.setType(AST_FUNCTION_LOG);
  } else if (name == "petab_log") {
    math.setType(AST_FUNCTION_LN);
  } else if (name == "log2") {
    math.setType(AST_FUNCTION_LOG);
    auto two = std::make_unique<ASTNode>();
    two->setValue(2);
    math.prependChild(two.release());
  }
}

/// With the names of functions as libSBML's parser knows them.
std::string in_words_of_sbml(const std::string& text) {
  static const std::map<std::string, std::string> names{
      {"log", "petab_log"}, {"Abs", "abs"}, {"Max", "max"}, {"Min", "min"}};
  std::string found;
  std::string word;
  for (const char c : replace_all(text, "**", "^") + ")") {
    if (std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' ||
        (c == ' ' && names.contains(std::string(trim(word))))) {
      word += c;
    } else {
      const auto other = names.find(std::string(trim(word)));
      found += (c == '(' && other != names.end() ? other->second : word) + c;
      word.clear();
    }
  }
  found.pop_back();
  return found;
}

}  // namespace

CellFormula::CellFormula(const Row& row, std::string column)
    : row_(row), column_(std::move(column)) {
  const std::string text = in_words_of_sbml(row[column_]);
  const auto operations = std::ranges::count_if(
      text, [](char c) { return std::string_view("+-*/^!&|").find(c) != std::string_view::npos; });
  if (depth_of(text) > limits::xml_depth ||
      static_cast<std::size_t>(operations) > limits::sbml_operands) {
    row.refuse(column_, "the formula is nested too deeply, or has too many operations",
               "Give its parts assignment rules in the model");
  }
  if (has_chained_power(text)) {
    row.refuse(column_, "a power of a power can be read in two ways", "Put in parentheses");
  }
  L3ParserSettings settings;
  settings.setParseUnits(false);
  settings.setParseAvogadroCsymbol(false);
  settings.setComparisonCaseSensitivity(true);
  math_.reset(SBML_parseL3FormulaWithSettings(text.c_str(), &settings));
  if (!math_) {
    row.refuse(column_, text.empty() ? "the cell is empty" : quote(row[column_]) + " is no formula",
               "Write one like 2 * A + offset");
  }
  mend_functions(*math_);
}

std::vector<std::string> CellFormula::names() const {
  std::vector<std::string> all;
  for_each_node(math_.get(), [&](const ASTNode& node) {
    if (node.getType() == AST_NAME || node.getType() == AST_NAME_TIME) {
      all.emplace_back(node.getName());
    }
  });
  return all;
}

Text CellFormula::translated(
    const ::Model& model,
    const std::function<std::optional<Text>(const std::string&)>& value_of) const {
  const auto unhandled = [&](const auto&...) -> Text {
    row_.refuse(column_, "delay and rateOf are not handled here", "Give the model a rule for that");
  };
  const auto value = [&](const std::string& id) {
    const std::optional<Text> found = value_of(id);
    if (!found) {
      row_.refuse(column_, quote(id) + " is neither in the model nor among the parameters",
                  "Define it, or mend the name");
    }
    return found.value();
  };
  try {
    return sbml::translated(*math_,
                            {model, {"t", Text::atom, false, true}, value, unhandled, unhandled});
  } catch (const MistakeError& error) {
    row_.refuse(column_, error.mistakes[0].message, "To go on, " + error.mistakes[0].hint);
  }
}

}  // namespace dagnet::sbml::petab
