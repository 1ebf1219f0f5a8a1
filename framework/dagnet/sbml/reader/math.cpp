#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/sbml/reader/math.hpp>

namespace dagnet::sbml {
namespace {

using Texts = std::vector<Text>;

[[noreturn]] void refuse_math(std::string message, std::string hint = "mend the formula") {
  throw MistakeError(Mistake{.message = std::move(message), .hint = std::move(hint)});
}

Text limited(Text formula) {
  if (formula.text.size() > limits::sbml_formula_bytes) {
    refuse_math("written out, a formula passes the limit of " +
                    count_of(limits::sbml_formula_bytes, "byte"),
                "give parts of it assignment rules of their own");
  }
  return formula;
}

Text infix(const Text& a, const char* symbol, const Text& b, Text::Binding binding) {
  const auto tighter = static_cast<Text::Binding>(binding + 1);
  const bool chains = binding == Text::sum || binding == Text::product;
  return limited({a.as(chains ? binding : tighter) + symbol + b.as(tighter), binding,
                  binding == Text::comparison, a.uses_time || b.uses_time});
}

Text as_known_truth(Text x) {
  x.is_truth = true;
  return x;
}

Text compared(const Text& a, const char* symbol, const Text& b) {
  return infix(a, symbol, b, Text::comparison);
}

template <class Join>
Text folded(const Texts& x, const Text& if_none, Join join) {
  return x.empty() ? if_none : std::accumulate(x.begin() + 1, x.end(), x[0], join);
}

Text one() {
  return number_text(1);
}

Text piecewise(const Texts& x) {
  Text result = x.size() % 2 == 1 ? x.back() : number_text(std::nan(""));
  for (std::size_t k = x.size() / 2; k-- > 0;) {
    result = call("where", {x[2 * k + 1], x[2 * k], result});
  }
  return result;
}

/// Stirling's series from 9 places on, which is exact to 13 digits, rounded to a whole number.
Text factorial(const Text& n) {
  constexpr int shift = 9;
  if (const std::optional<double> known = parse_number(n.text)) {
    return number_text(std::tgamma(*known + 1));
  }
  const Text z = n + number_text(shift);
  const auto term = [&](double divisor, double power) {
    return one() / (number_text(divisor) * infix(z, "^", number_text(power), Text::power));
  };
  Text value = call("exp", {z * call("log", {z}) - z + term(12, 1) - term(360, 3) + term(1260, 5) -
                            term(1680, 7) + term(1188, 9)}) *
               call("sqrt", {Text{"2 * pi", Text::product} * z});
  for (int k = 1; k <= shift; ++k) {
    value = value / (n + number_text(k));
  }
  return call("floor", {value + number_text(0.5)});
}

Text truncated_quotient(const Texts& x) {
  return call("sign", {x[0] / x[1]}) * call("floor", {call("abs", {x[0] / x[1]})});
}

/// Those that are one of ours, perhaps of the reciprocal or with a reciprocal result.
std::optional<Text> plain_function(ASTNodeType_t type, const Texts& x) {
  struct Function {
    const char* name;
    bool inverts_result = false;
    bool inverts_argument = false;
  };
  static const std::map<ASTNodeType_t, Function> all{
      {AST_FUNCTION_ABS, {"abs"}},
      {AST_FUNCTION_CEILING, {"ceil"}},
      {AST_FUNCTION_FLOOR, {"floor"}},
      {AST_FUNCTION_EXP, {"exp"}},
      {AST_FUNCTION_LN, {"log"}},
      {AST_FUNCTION_SIN, {"sin"}},
      {AST_FUNCTION_COS, {"cos"}},
      {AST_FUNCTION_TAN, {"tan"}},
      {AST_FUNCTION_SINH, {"sinh"}},
      {AST_FUNCTION_COSH, {"cosh"}},
      {AST_FUNCTION_TANH, {"tanh"}},
      {AST_FUNCTION_CSC, {"sin", true}},
      {AST_FUNCTION_SEC, {"cos", true}},
      {AST_FUNCTION_COT, {"tan", true}},
      {AST_FUNCTION_CSCH, {"sinh", true}},
      {AST_FUNCTION_SECH, {"cosh", true}},
      {AST_FUNCTION_COTH, {"tanh", true}},
      {AST_FUNCTION_ARCSIN, {"asin"}},
      {AST_FUNCTION_ARCCOS, {"acos"}},
      {AST_FUNCTION_ARCTAN, {"atan"}},
      {AST_FUNCTION_ARCSINH, {"asinh"}},
      {AST_FUNCTION_ARCCOSH, {"acosh"}},
      {AST_FUNCTION_ARCTANH, {"atanh"}},
      {AST_FUNCTION_ARCCSC, {"asin", false, true}},
      {AST_FUNCTION_ARCSEC, {"acos", false, true}},
      {AST_FUNCTION_ARCCOT, {"atan", false, true}},
      {AST_FUNCTION_ARCCSCH, {"asinh", false, true}},
      {AST_FUNCTION_ARCSECH, {"acosh", false, true}},
      {AST_FUNCTION_ARCCOTH, {"atanh", false, true}}};
  const auto found = all.find(type);
  if (found == all.end()) {
    return std::nullopt;
  }
  const Text value =
      call(found->second.name, {found->second.inverts_argument ? one() / x.at(0) : x.at(0)});
  return found->second.inverts_result ? one() / value : value;
}

std::optional<Text> logical(ASTNodeType_t type, const Texts& x) {
  static const std::map<ASTNodeType_t, const char*> relations{
      {AST_RELATIONAL_EQ, " == "},  {AST_RELATIONAL_NEQ, " != "}, {AST_RELATIONAL_LT, " < "},
      {AST_RELATIONAL_LEQ, " <= "}, {AST_RELATIONAL_GT, " > "},   {AST_RELATIONAL_GEQ, " >= "}};
  const auto all_of = [](const Texts& truths) { return folded(truths, one(), std::multiplies()); };
  const auto either = [](const Text& a, const Text& b) { return call("max", {a, b}); };
  if (const auto relation = relations.find(type); relation != relations.end()) {
    Texts pairs;
    for (std::size_t k = 1; k < x.size(); ++k) {
      pairs.push_back(compared(x[k - 1], relation->second, x[k]));
    }
    return all_of(pairs);
  }
  switch (type) {
    case AST_LOGICAL_AND:
      return all_of(mapped(x, as_truth));
    case AST_LOGICAL_OR:
      return folded(mapped(x, as_truth), number_text(0), either);
    case AST_LOGICAL_XOR:
      return folded(mapped(x, as_truth), number_text(0),
                    [](const Text& a, const Text& b) { return compared(a, " != ", b); });
    case AST_LOGICAL_NOT:
      return one() - as_truth(x.at(0));
    case AST_LOGICAL_IMPLIES:
      return either(one() - as_truth(x.at(0)), as_truth(x.at(1)));
    case AST_CONSTANT_TRUE:
    case AST_CONSTANT_FALSE:
      return number_text(type == AST_CONSTANT_TRUE ? 1 : 0);
    default:
      return std::nullopt;
  }
}

std::optional<Text> arithmetic(ASTNodeType_t type, const Texts& x) {
  switch (type) {
    case AST_PLUS:
      return folded(x, number_text(0), std::plus());
    case AST_MINUS:
      return x.size() == 1 ? Text{"-" + x[0].as(Text::power), Text::product, false, x[0].uses_time}
                           : x.at(0) - x.at(1);
    case AST_TIMES:
      return folded(x, one(), std::multiplies());
    case AST_DIVIDE:
      return x.at(0) / x.at(1);
    case AST_POWER:
    case AST_FUNCTION_POWER:
      return infix(x.at(0), "^", x.at(1), Text::power);
    case AST_FUNCTION_ROOT:
      return x.size() == 1 || x[0].text == "2" ? call("sqrt", {x.back()})
                                               : infix(x.at(1), "^", one() / x[0], Text::power);
    case AST_FUNCTION_LOG:
      return x.size() == 1 || x[0].text == "10" ? call("log10", {x.back()})
                                                : call("log", {x.at(1)}) / call("log", {x[0]});
    case AST_FUNCTION_MAX:
    case AST_FUNCTION_MIN:
      return folded(x, x.at(0), [type](const Text& a, const Text& b) {
        return call(type == AST_FUNCTION_MAX ? "max" : "min", {a, b});
      });
    case AST_FUNCTION_QUOTIENT:
      return truncated_quotient({x.at(0), x.at(1)});
    case AST_FUNCTION_REM:
      return x.at(0) - x.at(1) * truncated_quotient(x);
    case AST_FUNCTION_FACTORIAL:
      return factorial(x.at(0));
    case AST_FUNCTION_PIECEWISE:
      return piecewise(x);
    case AST_CONSTANT_E:
      return Text{"exp(1)"};
    case AST_CONSTANT_PI:
      return Text{"pi"};
    case AST_NAME_AVOGADRO:
      return number_text(6.02214179e23);  // As SBML fixes it.
    default:
      return plain_function(type, x);
  }
}

/// The names that a formula sees before the model's: its reaction's, or its function's arguments.
using Locals = std::map<std::string, std::function<Text(const Symbols&)>>;

class Translation {
 public:
  Text of(const ASTNode& math, const Symbols& symbols, const Locals& locals) {
    if (++nodes_ > limits::sbml_formula_bytes) {
      limited({std::string(nodes_, ' ')});
    }
    const std::string name = math.getName() != nullptr ? math.getName() : "";
    if (math.isNumber()) {
      return number_text(math.isInteger() ? static_cast<double>(math.getInteger())
                                          : exact_value(math));
    }
    if (!math.hasCorrectNumberArguments() && math.getType() != AST_FUNCTION_PIECEWISE) {
      const char* own = math.isOperator() ? math.getOperatorName() : name.c_str();
      refuse_math(fmt::format("{} cannot take {}", quote(own),
                              count_of(math.getNumChildren(), "argument")));
    }
    switch (math.getType()) {
      case AST_NAME:
        return locals.contains(name) ? locals.at(name)(symbols) : symbols.value(name);
      case AST_NAME_TIME:
        return symbols.time;
      case AST_FUNCTION:
        return of_function(math, name, symbols, locals);
      case AST_FUNCTION_DELAY:
        return symbols.delayed(of(*math.getChild(1), symbols, locals), [&](const Symbols& earlier) {
          return of(*math.getChild(0), earlier, locals);
        });
      case AST_FUNCTION_RATE_OF:
        return of_rate(*math.getChild(0), symbols, locals);
      default:
        break;
    }
    Texts x;
    for (unsigned k = 0; k < math.getNumChildren(); ++k) {
      x.push_back(of(*math.getChild(k), symbols, locals));
    }
    if (const std::optional<Text> truth = logical(math.getType(), x)) {
      return as_known_truth(*truth);
    }
    const std::optional<Text> value = arithmetic(math.getType(), x);
    return value ? *value
                 : (refuse_math(fmt::format("the function {} is not handled", quote(name)),
                                "write it with those of core SBML"),
                    Text());
  }

 private:
  /// libSBML multiplies a mantissa by a power of ten, which rounds twice.
  static double exact_value(const ASTNode& math) {
    return math.getType() == AST_REAL_E
               ? parse_number(fmt::format("{}e{}", math.getMantissa(), math.getExponent()))
                     .value_or(math.getReal())
               : math.getReal();
  }

  /// A reaction's own parameter does not change, and a function's argument stands for what it was
  /// given.
  Text of_rate(const ASTNode& target, const Symbols& symbols, const Locals& locals) {
    if (target.getType() != AST_NAME) {
      refuse_math("rateOf takes one identifier");
    }
    Symbols rates = symbols;
    rates.value = symbols.rate;
    const Text rate = of(target, rates, locals);
    return locals.contains(target.getName()) && depth_ == 0 ? number_text(0) : rate;
  }

  Text of_function(const ASTNode& math, const std::string& name, const Symbols& symbols,
                   const Locals& locals) {
    const FunctionDefinition* function = symbols.model.getFunctionDefinition(name);
    if (function == nullptr || function->getBody() == nullptr ||
        function->getNumArguments() != math.getNumChildren()) {
      refuse_math(fmt::format("the model has no function {} of {}", quote(name),
                              count_of(math.getNumChildren(), "argument")));
    }
    if (++depth_ > limits::block_depth) {
      refuse_math(fmt::format("the function {} calls itself, or passes the limit of {}",
                              quote(name), count_of(limits::block_depth, "level")));
    }
    Locals arguments;
    for (unsigned k = 0; k < math.getNumChildren(); ++k) {
      const char* own = function->getArgument(k)->getName();
      arguments[own != nullptr ? own : ""] = [&, k](const Symbols& seen) {
        return of(*math.getChild(k), seen, locals);
      };
    }
    Text value = of(*function->getBody(), symbols, arguments);
    --depth_;
    return value;
  }

  std::size_t depth_ = 0;
  std::size_t nodes_ = 0;
};

}  // namespace

Text number_text(double value) {
  if (!std::isfinite(value)) {
    return {std::isnan(value) ? "0 / 0" : (value > 0 ? "1 / 0" : "-1 / 0"), Text::product};
  }
  return {exact_text(value), std::signbit(value) ? Text::product : Text::atom};
}

Text operator+(const Text& a, const Text& b) {
  return a.text == "0" ? b : infix(a, " + ", b, Text::sum);
}

Text operator-(const Text& a, const Text& b) {
  return b.text == "0" ? a : infix(a, " - ", b, Text::sum);
}

Text operator*(const Text& a, const Text& b) {
  return a.text == "1" ? b : (b.text == "1" ? a : infix(a, " * ", b, Text::product));
}

Text operator/(const Text& a, const Text& b) {
  return infix(a, " / ", b, Text::product);
}

Text call(const std::string& function, const std::vector<Text>& arguments) {
  return limited({function + "(" + join(mapped(arguments, std::mem_fn(&Text::text)), ", ") + ")",
                  Text::atom, false, std::ranges::any_of(arguments, &Text::uses_time)});
}

Text as_truth(const Text& x) {
  return x.is_truth ? x : compared(x, " != ", number_text(0));
}

Text translated(const ASTNode& math, const Symbols& symbols,
                const std::map<std::string, Text>& locals) {
  Locals own;
  for (const auto& entry : locals) {
    own[entry.first] = [&entry](const Symbols&) { return entry.second; };
  }
  return Translation().of(math, symbols, own);
}

void for_each_node(const ASTNode* math, const std::function<void(const ASTNode&)>& visit) {
  if (math != nullptr) {
    visit(*math);
    for (unsigned k = 0; k < math->getNumChildren(); ++k) {
      for_each_node(math->getChild(k), visit);
    }
  }
}

bool is_linear_in(const ASTNode& math, const std::string& id) {
  std::vector<unsigned> naming;
  for (unsigned k = 0; k < math.getNumChildren(); ++k) {
    bool names = false;
    for_each_node(math.getChild(k), [&](const ASTNode& node) {
      names = names || (node.getType() == AST_NAME && node.getName() == id);
    });
    naming.insert(naming.end(), names ? 1 : 0, k);
  }
  const ASTNodeType_t type = math.getType();
  const bool keeps_it =
      naming.empty() || type == AST_PLUS || type == AST_MINUS ||
      (naming.size() == 1 && (type == AST_TIMES || (type == AST_DIVIDE && naming[0] == 0)));
  return keeps_it && std::ranges::all_of(
                         naming, [&](unsigned k) { return is_linear_in(*math.getChild(k), id); });
}

}  // namespace dagnet::sbml
