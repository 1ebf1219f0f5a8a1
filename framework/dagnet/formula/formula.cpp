// Evaluation of parsed formulas.
#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/expr/broadcast.hpp>
#include <dagnet/formula/formula.hpp>

namespace dagnet {
namespace {

Value pop(std::vector<Value>& stack) {
  Value top = std::move(stack.back());
  stack.pop_back();
  return top;
}

Value value_of(const Term& term, std::vector<Value>& stack, const Lookup& lookup) {
  switch (term.kind) {
    case Term::Kind::number:
      return term.number;
    case Term::Kind::name:
      return term.component ? lookup(term.name)[*term.component] : lookup(term.name);
    case Term::Kind::sum:
      return sum(pop(stack));
    case Term::Kind::operation:
      break;
  }
  std::array<Value, 3> x{0, 0, 0};
  for (std::size_t i = primitive(term.op).arity; i-- > 0;) {
    x[i] = pop(stack);
  }
  return term.swapped ? broadcast(term.op, x[1], x[0]) : broadcast(term.op, x[0], x[1], x[2]);
}

}  // namespace

std::vector<std::string> summands_of(std::string_view text) {
  std::vector<std::size_t> signs{text.size()};
  for (const Term& term : parse_formula(text).terms) {
    const std::string_view before = text.substr(0, term.offset);
    if (term.kind == Term::Kind::operation && (term.op == Op::add || term.op == Op::sub) &&
        std::ranges::count(before, '(') == std::ranges::count(before, ')')) {
      signs.push_back(term.offset);
    }
  }
  std::ranges::sort(signs);
  return mapped(signs, [&, from = std::size_t{0}](std::size_t sign) mutable {
    const std::size_t first = std::exchange(from, sign + 1);
    return std::string(trim(text.substr(first, sign - first)));
  });
}

std::vector<Term> names_in(const Formula& formula) {
  std::vector<Term> names;
  std::ranges::copy_if(formula.terms, std::back_inserter(names),
                       [](const Term& term) { return term.kind == Term::Kind::name; });
  return names;
}

Value evaluate(const Formula& formula, const Lookup& lookup) {
  std::vector<Value> stack;
  for (const Term& term : formula.terms) {
    try {
      stack.push_back(value_of(term, stack, lookup));
    } catch (const MistakeError& error) {
      Mistake mistake = error.mistakes.front();
      mistake.offset = term.offset;
      throw MistakeError(mistake);
    }
  }
  return pop(stack);
}

double constant_formula(std::string_view text) {
  if (const auto number = parse_number(text)) {
    return *number;
  }
  const Value value = evaluate(parse_formula(text), [](const std::string& name) -> const Value& {
    throw MistakeError(
        Mistake{.message = fmt::format("expected a number, found the name {}", quote(name)),
                .hint = "write a number or a constant formula, such as 1e-3 or pi/128"});
  });
  const double number = value.scalars()[0].number();
  if (!std::isfinite(number)) {
    throw MistakeError(
        {.message = fmt::format("{} is not a finite number", quote(text)),
         .hint = "look for a division by zero, an overflow or a root of a negative"});
  }
  return number;
}

}  // namespace dagnet
