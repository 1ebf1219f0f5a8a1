// The formula grammar, from the loosest binding to the tightest:
//
//     comparison = sum [("<" | "<=" | ">" | ">=" | "==" | "!=") sum]
//     sum        = product {("+" | "-") product}
//     product    = signed {("*" | "/" | "@") signed}
//     signed     = ("+" | "-") signed | atom {slice} [("^" | "**") signed]
//     atom       = number | name ["[" digits "]"] | name "(" arguments ")" | "(" comparison ")"
//     name       = letter {letter | digit} {"." (letter | digit) {letter | digit}}
//     slice      = "[" comparison "]" | "[" [comparison] ":" [comparison] [":" [comparison]] "]"
#include <algorithm>
#include <numbers>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula.hpp>

namespace dagnet {
namespace {

struct Symbol {
  std::string_view text;
  Op op;
  bool swapped = false;
};

// Longer spellings come first. The non-ASCII ones are what a paste from a PDF brings.
constexpr auto comparisons = std::to_array<Symbol>({{"<=", Op::less_equal},
                                                    {">=", Op::less_equal, true},
                                                    {"==", Op::equal},
                                                    {"!=", Op::not_equal},
                                                    {"<", Op::less},
                                                    {">", Op::less, true},
                                                    {"\u2264", Op::less_equal},
                                                    {"\u2265", Op::less_equal, true}});
constexpr auto signs = std::to_array<Symbol>(
    {{"+", Op::add}, {"-", Op::sub}, {"\u2212", Op::sub}, {"\u2013", Op::sub}});
constexpr auto products = std::to_array<Symbol>({{"*", Op::mul},
                                                 {"/", Op::div},
                                                 {"@", Op::mul},
                                                 {"\u00D7", Op::mul},
                                                 {"\u00B7", Op::mul},
                                                 {"\u22C5", Op::mul},
                                                 {"\u2217", Op::mul},
                                                 {"\u00F7", Op::div},
                                                 {"\u2044", Op::div}});
constexpr auto powers = std::to_array<Symbol>({{"^", Op::pow}, {"**", Op::pow}});

bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

/// The bytes of the letter that `text` begins with, or 0. Beside ASCII, letters are those of the
/// alphabets from U+00C0 to U+07FF, but for two signs among them, and the scripts from U+3000 on.
std::size_t letter_size(std::string_view text) {
  const unsigned c = text.empty() ? 0 : static_cast<unsigned char>(text[0]);
  if (c == '_' || ((c | 0x20U) >= 'a' && (c | 0x20U) <= 'z')) {
    return 1;
  }
  const bool sign = text.starts_with("\u00D7") || text.starts_with("\u00F7");
  const std::size_t size = c >= 0xC3 && c <= 0xDF && !sign ? 2 : (c >= 0xE3 && c <= 0xED ? 3 : 0);
  return text.starts_with("\u00B5") ? 2 : std::min(size, text.size());
}

std::size_t name_size(std::string_view text) {
  std::size_t size = letter_size(text);
  while (size > 0 && size < text.size()) {
    const std::size_t at = size + (text[size] == '.' && size + 1 < text.size() ? 1 : 0);
    const std::size_t more = is_digit(text[at]) ? 1 : letter_size(text.substr(at));
    if (more == 0) {
      break;
    }
    size = at + more;
  }
  return size;
}

bool is_pi(std::string_view name) {
  return name == "pi" || name == "\u03C0";
}

class Parser {
 public:
  Parser(std::string_view text, const std::vector<std::string>& functions, bool has_delay)
      : text_(text), functions_(functions), has_delay_(has_delay) {}

  Formula parse() {
    comparison();
    if (!rest().empty()) {
      unexpected();
    }
    return std::move(formula_);
  }

 private:
  [[noreturn]] static void fail(std::size_t offset, std::string message, std::string hint) {
    throw MistakeError(
        Mistake{.message = std::move(message), .hint = std::move(hint), .offset = offset});
  }

  [[noreturn]] void unexpected() {
    const std::string_view found = rest();
    const bool operand = name_size(found) > 0 || is_digit(found[0]) || found[0] == '(';
    std::string hint = "the operators are + - * / ^ @ and comparisons";
    if (operand) {
      hint = "an operator is missing before it; write a product with *";
    } else if (found[0] == ')') {
      hint = "it closes no '('";
    } else if (found[0] == ',') {
      hint = "write decimals with a point, and a list in [brackets]";
    }
    fail(at_, fmt::format("unexpected {} in the formula", quote(found)), hint);
  }

  /// What is left, after any blanks.
  std::string_view rest() {
    at_ = std::min(text_.find_first_not_of(" \t\n", at_), text_.size());
    return text_.substr(at_);
  }

  bool take(std::string_view token) {
    const bool found = rest().starts_with(token);
    at_ += found ? token.size() : 0;
    return found;
  }

  std::optional<Term> take_operator(std::span<const Symbol> symbols) {
    for (const Symbol& symbol : symbols) {
      if (take(symbol.text)) {
        return Term{.kind = Term::Kind::operation,
                    .offset = at_ - symbol.text.size(),
                    .op = symbol.op,
                    .swapped = symbol.swapped};
      }
    }
    return std::nullopt;
  }

  void close(std::string_view bracket, std::size_t opened) {
    if (take(bracket)) {
      return;
    }
    if (!rest().empty()) {
      unexpected();
    }
    fail(opened, fmt::format("this '{}' is never closed", text_[opened]),
         fmt::format("add the '{}'. Inside [...] or {{...}}, quote a formula that has a comma",
                     bracket));
  }

  void comparison() {
    sum();
    if (const auto term = take_operator(comparisons)) {
      sum();
      formula_.terms.push_back(*term);
      if (const auto second = take_operator(comparisons)) {
        fail(second->offset, "comparisons cannot be chained", "write (a < b) * (b < c)");
      }
    }
  }

  void sum() {
    product();
    while (const auto term = take_operator(signs)) {
      product();
      formula_.terms.push_back(*term);
    }
  }

  void product() {
    signed_power();
    while (auto term = take_operator(products)) {
      if (text_[term->offset] == '@') {
        term->kind = Term::Kind::product;
      }
      // A PDF gives up 2 x 10^-3 without its superscript, which would come to 17.
      if (const bool pasted = text_[term->offset] != '*' && text_[term->offset] != '/';
          pasted && rest().starts_with("10") &&
          std::ranges::any_of(std::span(signs).subspan(1), [&](const Symbol& minus) {
            return rest().substr(2).starts_with(minus.text);
          })) {
        fail(at_, "this may be a power of ten that has lost its superscript",
             "write it like 2e-3, or put blanks around the minus");
      }
      signed_power();
      formula_.terms.push_back(*term);
    }
  }

  // Every cycle of the grammar passes through here, so this bounds the recursion.
  void signed_power() {
    if (++depth_ > limits::formula_depth) {
      fail(at_, fmt::format("the formula passes the depth limit of {}", limits::formula_depth),
           "name its inner parts, as nodes or under 'let'");
    }
    if (auto sign = take_operator(signs)) {
      signed_power();
      if (sign->op == Op::sub) {
        sign->op = Op::neg;
        formula_.terms.push_back(*sign);
      }
    } else {
      atom();
      while (take("[")) {
        slice();
      }
      if (const auto term = take_operator(powers)) {
        signed_power();
        formula_.terms.push_back(*term);
      }
    }
    --depth_;
  }

  void atom() {
    const std::string_view next = rest();
    const std::size_t begin = at_;
    if (take("(")) {
      comparison();
      close(")", begin);
    } else if (const std::size_t size = name_size(next)) {
      at_ += size;
      named(next.substr(0, size), begin);
    } else if (!next.empty() && (is_digit(next[0]) || next[0] == '.')) {
      number();
    } else {
      fail(at_,
           next.empty() ? "the formula ends too early"
                        : fmt::format("unexpected {} in the formula", quote(next)),
           "a number, a name or '(' must come here");
    }
  }

  void skip_all(std::string_view characters) {
    at_ = std::min(text_.find_first_not_of(characters, at_), text_.size());
  }

  void number() {
    const std::size_t begin = at_;
    skip_all("0123456789.");
    if (text_.substr(at_).find_first_of("eEdD") == 0) {
      std::size_t digits = at_ + 1;
      const auto* sign = std::ranges::find_if(
          signs, [&](const Symbol& s) { return text_.substr(digits).starts_with(s.text); });
      digits += sign == signs.end() ? 0 : sign->text.size();
      if (digits < text_.size() && is_digit(text_[digits])) {
        at_ = digits;
        skip_all("0123456789");
      }
    }
    const std::string_view written = text_.substr(begin, at_ - begin);
    const auto value = parse_number(written);
    if (!value) {
      fail(begin, fmt::format("{} is not a number that a double can hold", quote(written)),
           "write it like 0.25 or 1e-3");
    }
    formula_.terms.push_back({.offset = begin, .number = *value});
  }

  void named(std::string_view name, std::size_t begin) {
    if (is_pi(name)) {
      formula_.terms.push_back({.offset = begin, .number = std::numbers::pi});
      return;
    }
    if (take("(")) {
      function(name, begin);
      return;
    }
    Term term{.kind = Term::Kind::name, .offset = begin, .name = std::string(name)};
    const std::size_t end_of_name = at_;
    const bool has_bracket = take("[");
    const std::string_view digits = rest().substr(0, rest().find_first_not_of("0123456789"));
    at_ += digits.size();
    if (has_bracket && !digits.empty() && digits.size() <= 9 && take("]")) {
      term.component = std::stoul(std::string(digits));
    } else {
      at_ = end_of_name;
    }
    formula_.terms.push_back(std::move(term));
  }

  void slice() {
    Term term{.kind = Term::Kind::slice, .offset = at_ - 1};
    std::size_t colons = 0;
    do {
      if (!rest().empty() && rest()[0] != ':' && rest()[0] != ']') {
        comparison();
        term.bounds[colons] = true;
      }
    } while (colons < 2 && take(":") && ++colons > 0);
    term.is_index = colons == 0;
    if (term.is_index && !term.bounds[0]) {
      fail(at_, "expected the number of a component", "write it like state[2], counted from 0");
    }
    if (rest().starts_with(',')) {
      fail(at_, "a bracket takes one index",
           "write X[0][1] for an entry, and transpose(X)[1] for a column");
    }
    close("]", term.offset);
    formula_.terms.push_back(std::move(term));
  }

  void function(std::string_view name, std::size_t begin) {
    const std::size_t opened = at_ - 1;
    const std::span<const Primitive> primitives = formula_functions();
    const std::span<const VectorFunction> of_vectors = vector_functions();
    const bool is_own = !is_built_in_function(name) && std::ranges::count(functions_, name) > 0;
    const Primitive* rule = find_named(primitives, name);
    const VectorFunction* other = is_own ? nullptr : find_named(of_vectors, name);
    const bool is_delay = has_delay_ && !is_own && name == delay_function;
    if (!is_own && !is_delay && rule == nullptr && other == nullptr) {
      fail(begin, fmt::format("unknown function {}", quote(name)),
           name == "ln"
               ? "the natural logarithm is 'log'"
               : suggest(name, chained(names_of(primitives), names_of(of_vectors), functions_)));
    }
    std::size_t count = 0;
    do {
      comparison();
      ++count;
    } while (take(","));
    close(")", opened);
    const std::size_t arity = other != nullptr
                                  ? std::clamp(count, other->least, other->most)
                                  : (rule != nullptr ? rule->arity : (is_delay ? 2 : 1));
    if (count != arity) {
      fail(begin, fmt::format("{} takes {}, not {}", name, count_of(arity, "argument"), count),
           count < arity ? "add what is missing" : "remove what is too much");
    }
    formula_.terms.push_back(
        rule == nullptr ? Term{.kind = is_delay ? Term::Kind::delay : Term::Kind::function,
                               .offset = begin,
                               .name = std::string(name),
                               .arguments = is_own ? 0 : count}
                        : Term{.kind = Term::Kind::operation, .offset = begin, .op = rule->op});
  }

  std::string_view text_;
  const std::vector<std::string>& functions_;
  bool has_delay_;
  std::size_t at_ = 0;
  std::size_t depth_ = 0;
  Formula formula_;
};

}  // namespace

Formula parse_formula(std::string_view text, const std::vector<std::string>& functions,
                      bool has_delay) {
  return Parser(text, functions, has_delay).parse();
}

bool is_built_in_function(std::string_view name) {
  const auto reserves = [&](const VectorFunction& f) { return f.is_reserved && f.name == name; };
  return std::ranges::count(formula_functions(), name, &Primitive::name) > 0 ||
         std::ranges::any_of(vector_functions(), reserves);
}

bool is_dotted_name(std::string_view text) {
  return !text.empty() && name_size(text) == text.size() && !is_pi(text);
}

bool is_name(std::string_view text) {
  return is_dotted_name(text) && text.find('.') == std::string_view::npos;
}

}  // namespace dagnet
