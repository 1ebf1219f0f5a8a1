#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/error.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula_text.hpp>

namespace dagnet {
namespace {

enum Binding { of_choice, of_sum, of_product, of_name };

bool is_comparison(Op op) {
  return op >= Op::less && op <= Op::not_equal;
}

/// For each language a function's name, or a formula of its operands. Empty is dagnet's own name.
using Spellings = std::array<const char*, 3>;

std::string spelling_of(Op op, Language language) {
  static const std::map<Op, Spellings> all{
      {Op::abs, {"fabs", "", ""}},
      {Op::min, {"fmin", "", "minimum"}},
      {Op::max, {"fmax", "", "maximum"}},
      {Op::pow, {"", "{0}**{1}", "power"}},
      {Op::asin, {"", "", "arcsin"}},
      {Op::acos, {"", "", "arccos"}},
      {Op::atan, {"", "", "arctan"}},
      {Op::atan2, {"", "", "arctan2"}},
      {Op::asinh, {"", "", "arcsinh"}},
      {Op::acosh, {"", "", "arccosh"}},
      {Op::atanh, {"", "", "arctanh"}},
      {Op::log1p, {"", "merge(2 * atanh({0} / (2 + {0})), log(1 + {0}), abs({0}) < 0.5)", ""}},
      {Op::expm1,
       {"", "merge(2 * exp({0} / 2) * sinh({0} / 2), exp({0}) - 1, abs({0}) < 0.5)", ""}},
      {Op::log2, {"", "log({0}) / log(2.0_dp)", ""}},
      {Op::cbrt, {"", "sign(abs({0})**(1.0_dp / 3), {0})", ""}},
      {Op::floor, {"", "aint({0}) - merge(1, 0, {0} < aint({0}))", ""}},
      {Op::ceil, {"", "aint({0}) + merge(1, 0, {0} > aint({0}))", ""}},
      {Op::mod,
       {"fmod({0}, {1}) + (fmod({0}, {1}) * copysign(1, {1}) < 0 ? {1} : 0)", "modulo", ""}},
      {Op::sign,
       {"(double)({0} > 0) - ({0} < 0)", "merge(sign(1.0_dp, {0}), {0}, abs({0}) > 0)", ""}}};
  const auto found = all.find(op);
  return found == all.end() ? "" : found->second[static_cast<std::size_t>(language)];
}

bool repeats_operands(const std::string& spelling) {
  return spelling.find("{0}") != spelling.rfind("{0}");
}

/// Where a line may be broken: at blanks, and in a long run of calls after an opening bracket.
std::vector<std::string> words_of(const std::string& statement) {
  constexpr std::size_t long_word = 40;
  std::vector<std::string> words(1);
  for (const char c : statement) {
    const std::string& last = words.back();
    if (c == ' ' || (last.size() > long_word && last.back() == '(')) {
      words.emplace_back();
    }
    words.back() += c;
  }
  return words;
}

}  // namespace

std::string literal(double value) {
  const std::string text = exact_text(value);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

std::string literals(std::span<const double> values, std::size_t indent) {
  std::vector<std::string> words(values.size());
  std::ranges::transform(values, words.begin(), literal);
  return std::string(trim(wrapped(join(words, ", "), indent)));
}

std::string filled(std::string text, const std::map<std::string, std::string>& values) {
  for (const auto& [key, value] : values) {
    text = replace_all(std::move(text), fmt::format("@{}@", key), value);
  }
  return text;
}

std::string number_text(double value, Language language) {
  // For Fortran, the bits of the double as a whole number, which needs no module.
  constexpr std::array highest{"HUGE_VAL", "transfer(9218868437227405312_8, 1.0_dp)", "np.inf"};
  constexpr std::array lowest{"-HUGE_VAL", "transfer(-4503599627370496_8, 1.0_dp)", "-np.inf"};
  constexpr std::array nans{"NAN", "transfer(9221120237041090560_8, 1.0_dp)", "np.nan"};
  if (!std::isfinite(value)) {
    return (std::isnan(value) ? nans : (value > 0 ? highest : lowest))
        .at(static_cast<std::size_t>(language));
  }
  return literal(value) + (language == Language::fortran ? "_dp" : "");
}

Statements::Statements(Language language, const Exprs& roots, std::size_t indent)
    : language_(language), indent_(indent), first_indent_(indent), graph_(graph_of(roots)) {
  if (graph_ == nullptr) {
    return;
  }
  // This many operations fit into a Fortran statement. It also bounds the recursion below.
  constexpr std::size_t largest = 100;
  std::vector<std::size_t> uses(graph_->size());
  std::vector<std::size_t> sizes(graph_->size());
  const std::vector<Id> ids = graph_->reachable(roots);
  for (const Expr root : roots) {
    uses[root.id()] += root.is_number() ? 0U : 1U;
  }
  for (const Id id : ids) {
    const std::size_t each = repeats_operands(spelling_of(graph_->node(id).op, language)) ? 2 : 1;
    std::ranges::for_each(graph_->operands(id), [&](Id operand) { uses[operand] += each; });
  }
  needs_name_.resize(graph_->size());
  for (const Id id : ids) {
    if (is_primitive(graph_->node(id).op)) {
      sizes[id] = 1;
      for (const Id operand : graph_->operands(id)) {
        sizes[id] += needs_name_[operand] ? 0 : sizes[operand];
      }
      needs_name_[id] = uses[id] > 1 || sizes[id] > largest;
    }
  }
}

std::string Statements::text_of(Expr expr) {
  name_shared_parts(expr, [&](Id id) { return id != expr.id(); });
  return piece_of(expr).text;
}

void Statements::name_shared_parts(Expr expr, const std::function<bool(Id)>& chosen) {
  if (expr.is_number()) {
    return;
  }
  // Names are given in the graph's order, so that no piece has to wait for one.
  std::vector<Id> wanted;
  std::vector<Id> open{expr.id()};
  std::set<Id> seen;
  while (!open.empty()) {
    const Id id = open.back();
    open.pop_back();
    if (!names_.contains(id) && seen.insert(id).second) {
      append(open, graph_->operands(id));
      wanted.push_back(id);
    }
  }
  std::ranges::sort(wanted);
  for (const Id id : wanted) {
    if (needs_name_[id] && chosen(id)) {
      names_[id] = define(piece_of(graph_->expr(id)).text);
    }
  }
}

std::string Statements::define(const std::string& text, std::string name) {
  name = name.empty() ? fmt::format("v{}", defined_.size() + 1) : name;
  defined_.push_back(name);
  assign((language_ == Language::c ? "const double " : "") + name, text);
  return name;
}

std::string Statements::name_of(Expr expr) {
  if (expr.is_number() || names_.contains(expr.id())) {
    return text_of(expr);
  }
  std::string name = define(text_of(expr));
  call_it(expr, name);
  return name;
}

void Statements::assign(const std::string& target, const std::string& text) {
  constexpr std::size_t room = 90;
  const bool is_long = indent_ + target.size() + text.size() > room;
  add(language_ == Language::python && is_long
          ? fmt::format("{} = ({})", target, text)
          : fmt::format("{} = {}{}", target, text, language_ == Language::c ? ";" : ""));
}

void Statements::add(const std::string& statement, int step) {
  constexpr std::size_t room = 97;
  indent_ -= step < 0 ? 2 : 0;
  std::string line(indent_, ' ');
  bool is_first = true;
  for (const std::string& word : words_of(statement)) {
    if (!std::exchange(is_first, false) && line.size() + word.size() > room) {
      text_ += line + (language_ == Language::fortran ? " &\n" : "\n");
      line.assign(indent_ + 3, ' ');
    }
    line += word;
  }
  text_ += line + "\n";
  indent_ += step > 0 ? 2 : 0;
}

std::string Statements::finish() const {
  constexpr std::size_t in_a_line = 12;
  std::string declarations;
  for (std::size_t first = 0; language_ == Language::fortran && first < defined_.size();
       first += in_a_line) {
    const auto names = slice(defined_, first, std::min(in_a_line, defined_.size() - first));
    declarations += fmt::format("{:{}}real(dp) :: {}\n", "", first_indent_, join(names, ", "));
  }
  return declarations + text_;
}

bool Statements::is_inline(Expr expr, Op op) const {
  return !expr.is_number() && !names_.contains(expr.id()) && graph_->node(expr.id()).op == op;
}

std::string Statements::operand(Expr expr, int binding) {
  const Piece piece = piece_of(expr);
  return piece.binding < binding ? "(" + piece.text + ")" : piece.text;
}

std::string Statements::condition_of(Expr expr) {
  const Op op = graph_->node(expr.id()).op;
  if (!is_comparison(op) || !is_inline(expr, op)) {
    return language_ == Language::fortran ? fmt::format("abs({}) > 0", piece_of(expr).text)
                                          : operand(expr, of_sum) + " != 0";
  }
  const auto side = [&](std::size_t which) -> std::string {
    const Expr own = graph_->operand(expr.id(), which);
    // A derivative may ask whether a magnitude is infinite.
    if (own.is(HUGE_VAL) && language_ != Language::fortran) {
      return language_ == Language::c ? "INFINITY" : "np.inf";
    }
    return operand(own, of_sum);
  };
  return fmt::format(
      "{} {} {}", side(0),
      op == Op::not_equal && language_ == Language::fortran ? "/=" : primitive(op).name, side(1));
}

/// Sums are turned to run from left to right, and a negative factor gives its sign to the sum.
Statements::Piece Statements::sum_of(Op op, Expr a, Expr b) {
  if (op == Op::add && (is_inline(b, Op::add) || is_inline(b, Op::sub) ||
                        (is_inline(a, Op::mul) && !b.is_number() && names_.contains(b.id())))) {
    std::swap(a, b);
  }
  const std::string left = operand(a, of_sum);
  Piece right = piece_of(b);
  const bool is_negative = right.text.starts_with('-') && (b.is_number() || is_inline(b, Op::mul));
  if (is_negative) {
    right = {right.text.substr(1), of_product};
  }
  return {fmt::format("{} {} {}", left, (op == Op::add) != is_negative ? "+" : "-",
                      right.binding < of_product ? "(" + right.text + ")" : right.text),
          of_sum};
}

Statements::Piece Statements::function_of(Op op, const Exprs& x) {
  const std::string spelling =
      own_spellings_.contains(op) ? own_spellings_.at(op) : spelling_of(op, language_);
  if (spelling.find('{') != std::string::npos) {
    return {fmt::format(fmt::runtime(spelling), operand(x.front(), of_name),
                        operand(x.back(), of_name)),
            of_sum};
  }
  const std::string name = spelling.empty() ? std::string(primitive(op).name) : spelling;
  const bool is_numpys = language_ == Language::python && op != Op::erf && op != Op::erfc;
  return {fmt::format("{}{}({})", is_numpys ? "np." : "", name,
                      join(mapped(x, [&](Expr e) { return piece_of(e).text; }), ", ")),
          of_name};
}

Statements::Piece Statements::piece_of(Expr expr) {
  if (expr.is_number()) {
    return {number_text(expr.number(), language_), std::signbit(expr.number()) ? of_sum : of_name};
  }
  if (const auto found = names_.find(expr.id()); found != names_.end()) {
    return {found->second, of_name};
  }
  const Op op = graph_->node(expr.id()).op;
  Exprs x = graph_->exprs(graph_->operands(expr.id()));
  if (op == Op::add || op == Op::sub) {
    return sum_of(op, x[0], x[1]);
  }
  if (op == Op::mul && (x[0].is_number() || x[1].is_number())) {
    std::ranges::stable_partition(x, &Expr::is_number);
    const Piece factor = piece_of(x[0]);
    return {factor.text + " * " + operand(x[1], of_name),
            std::min<int>(factor.binding, of_product)};
  }
  if (op == Op::mul || op == Op::div) {
    return {fmt::format("{} {} {}", operand(x[0], of_product), primitive(op).name,
                        operand(x[1], of_name)),
            of_product};
  }
  if (op == Op::neg) {
    return {"-" + operand(x[0], of_name), of_sum};
  }
  if (op != Op::where && !is_comparison(op)) {
    return function_of(op, x);
  }
  const std::string condition = condition_of(op == Op::where ? x[0] : expr);
  const std::string yes = operand(op == Op::where ? x[1] : 1, of_sum);
  const std::string no = operand(op == Op::where ? x[2] : 0, of_sum);
  if (language_ == Language::c) {
    return {fmt::format("{} ? {} : {}", condition, yes, no), of_choice};
  }
  return {language_ == Language::fortran ? fmt::format("merge({}, {}, {})", yes, no, condition)
                                         : fmt::format("np.where({}, {}, {})", condition, yes, no),
          of_name};
}

}  // namespace dagnet
