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

/// The last so many of the stack, taken off it.
std::vector<Quantity> pop(std::vector<Quantity>& stack, std::size_t count) {
  const auto first = stack.end() - static_cast<std::ptrdiff_t>(count);
  std::vector<Quantity> top(std::make_move_iterator(first), std::make_move_iterator(stack.end()));
  stack.erase(first, stack.end());
  return top;
}

Quantity slice_of(const Term& term, std::vector<Quantity>& stack, const Algebra& algebra) {
  const std::vector<Quantity> x =
      pop(stack, 1 + static_cast<std::size_t>(std::ranges::count(term.bounds, true)));
  auto next = x.begin();
  const auto bound = [&](std::size_t which) {
    return term.bounds[which] ? std::optional(*++next) : std::nullopt;
  };
  return algebra.sliced(x[0], {bound(0), bound(1), bound(2), term.is_index});
}

Quantity value_of(const Term& term, std::vector<Quantity>& stack, const Meanings& meanings) {
  const Algebra& algebra = meanings.algebra;
  switch (term.kind) {
    case Term::Kind::number:
      return Value(term.number);
    case Term::Kind::name:
      return meanings.value(term);
    case Term::Kind::slice:
      return slice_of(term, stack, algebra);
    case Term::Kind::product: {
      const std::vector<Quantity> x = pop(stack, 2);
      return algebra.product(x[0], x[1]);
    }
    case Term::Kind::delay: {
      const std::vector<Quantity> x = pop(stack, 2);
      return meanings.delay(x[0], x[1]);
    }
    case Term::Kind::function: {
      if (term.arguments == 0) {
        return Algebra::apply(meanings.function(term.name), pop(stack, 1)[0]);
      }
      const std::span<const VectorFunction> functions = vector_functions();
      return (algebra.*find_named(functions, term.name)->apply)(pop(stack, term.arguments));
    }
    case Term::Kind::operation:
      break;
  }
  std::vector<Quantity> x = pop(stack, primitive(term.op).arity);
  if (term.swapped) {
    std::swap(x[0], x[1]);
  }
  return algebra.apply(term.op, x);
}

}  // namespace

std::vector<std::string> summands_of(std::string_view text, const Formula& parsed) {
  std::vector<std::size_t> signs{text.size()};
  for (const Term& term : parsed.terms) {
    const std::string_view before = text.substr(0, term.offset);
    if (term.kind == Term::Kind::operation && (term.op == Op::add || term.op == Op::sub) &&
        std::ranges::count(before, '(') + std::ranges::count(before, '[') ==
            std::ranges::count(before, ')') + std::ranges::count(before, ']')) {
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

Quantity evaluate(const Formula& formula, const Meanings& meanings) {
  std::vector<Quantity> stack;
  for (const Term& term : formula.terms) {
    try {
      stack.push_back(value_of(term, stack, meanings));
    } catch (const MistakeError& error) {
      Mistake mistake = error.mistakes.front();
      mistake.offset = term.offset;
      throw MistakeError(mistake);
    }
  }
  return std::move(stack.back());
}

Quantity component_of(const Value& whole, std::size_t columns,
                      std::optional<std::size_t> component) {
  if (component && columns > 0) {
    return Algebra().sliced(Quantity::of(whole, columns),
                            {Value(static_cast<double>(*component)), {}, {}, true});
  }
  return component ? whole[*component] : Quantity::of(whole, columns);
}

Value evaluate(const Formula& formula, const Lookup& lookup) {
  const auto value = [&](const Term& term) {
    return component_of(lookup(term.name), 0, term.component);
  };
  return evaluate(formula, Meanings{value}).listed();
}

double constant_formula(std::string_view text, const NamedNumbers& numbers) {
  if (const auto number = parse_number(text)) {
    return *number;
  }
  const Value value = evaluate(parse_formula(text), [&](const std::string& name) -> const Value& {
    if (!numbers.contains(name)) {
      throw MistakeError(
          Mistake{.message = fmt::format("expected a number, found the name {}", quote(name)),
                  .hint = "write a number or a constant formula, such as 1e-3 or pi/128"});
    }
    return numbers.at(name);
  });
  if (value.size() > 1) {
    throw MistakeError(
        Mistake{.message = fmt::format("{} is a vector, and one number is needed", quote(text)),
                .hint = "write a number or a constant formula, such as 1e-3 or pi/128"});
  }
  const double number = value.scalars()[0].number();
  if (!std::isfinite(number)) {
    throw MistakeError(
        {.message = fmt::format("{} is not a finite number", quote(text)),
         .hint = "look for a division by zero, an overflow or a root of a negative"});
  }
  return number;
}

}  // namespace dagnet
