#include <algorithm>
#include <cctype>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/mistake.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/problem/text/problem_text.hpp>
#include <dagnet/ode/problem/text/reactions.hpp>

namespace dagnet {
namespace {

[[noreturn]] void refuse_reaction(std::size_t offset, std::string message) {
  throw MistakeError(Mistake{.message = std::move(message),
                             .hint = "write a reaction like '2 A + B -> C; k * A^2 * B'",
                             .offset = offset});
}

std::string in_its_place(const std::string& text, std::size_t begin, std::size_t end) {
  return std::string(begin, ' ') + text.substr(begin, end - begin);
}

/// A species, perhaps after its coefficient.
Reaction::Participant participant_in(const std::string& text, std::size_t begin, std::size_t end,
                                     double sign) {
  const auto is_of_name = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c >= 0x80;
  };
  std::size_t first = end = text.find_last_not_of(" \t\n", end - 1) + 1;
  while (first > begin && is_of_name(static_cast<unsigned char>(text[first - 1]))) {
    --first;
  }
  first = std::min(text.find_first_not_of("0123456789", first), end);
  if (end <= begin || first >= end) {
    refuse_reaction(begin, "a species is missing here");
  }
  std::string coefficient = in_its_place(text, begin, first);
  coefficient.resize(coefficient.find_last_not_of(" \t\n*") + 1);
  return {text.substr(first, end - first), first, coefficient.empty() ? "1" : coefficient, sign};
}

void add_side(const std::string& text, std::size_t begin, std::size_t end, double sign,
              Reaction& reaction) {
  if (const std::string_view side = trim(std::string_view(text).substr(begin, end - begin));
      side.empty() || side == "0" || side == "\u2205") {
    return;
  }
  int depth = 0;
  for (std::size_t at = begin; at <= end; ++at) {
    depth += text[at] == '(' ? 1 : (text[at] == ')' ? -1 : 0);
    if (at == end || (text[at] == '+' && depth == 0)) {
      reaction.participants.push_back(
          participant_in(text, std::exchange(begin, at + 1), std::max<std::size_t>(at, 1), sign));
    }
  }
}

using SparseRow = std::map<std::size_t, double>;

void subtract_multiple(SparseRow& row, double factor, const SparseRow& other) {
  for (const auto& [place, value] : other) {
    double& own = row[place];
    own -= factor * value;
    if (std::abs(own) <= 1e-11 * std::abs(factor * value)) {
      row.erase(place);
    }
  }
}

/// For each component that only reactions change, and only by numbers: what each makes of it.
std::map<std::size_t, SparseRow> stoichiometry_of(const ProblemText& text) {
  std::map<std::string, std::size_t> components;
  for (std::size_t i = 0, c = 0; i < text.rhs.size(); c += text.lengths[i++]) {
    if (text.lengths[i] == 1 && trim(text.rhs[i]) == "0") {
      components[text.state[i]] = c;
    }
  }
  std::map<std::size_t, SparseRow> rows;
  for (std::size_t r = 0; r < text.reactions.size(); ++r) {
    for (const auto& [species, offset, coefficient, sign] : text.reactions[r].participants) {
      const auto found = components.find(species);
      const std::optional<double> count = parse_number(trim(coefficient));
      if (found != components.end() && count) {
        subtract_multiple(rows[found->second], -sign, {{r, *count}});
      } else if (found != components.end()) {
        rows.erase(found->second);
        components.erase(found);
      }
    }
  }
  return rows;
}

}  // namespace

Reaction parse_reaction(const std::string& text) {
  const std::size_t semicolon = std::min(text.find(';'), text.size());
  if (trim(std::string_view(text).substr(semicolon)).size() < 2) {
    refuse_reaction(semicolon, "the reaction has no rate");
  }
  for (const std::string_view arrow : {"<->", "<=>", "->", "=>", "\u2192", "\u21CC", "\u2194"}) {
    if (const std::size_t at = text.find(arrow); at < semicolon) {
      Reaction reaction{std::string(trim(text.substr(0, semicolon))),
                        {},
                        in_its_place(text, semicolon + 1, text.size())};
      add_side(text, 0, at, -1, reaction);
      add_side(text, at + arrow.size(), semicolon, 1, reaction);
      return reaction;
    }
  }
  refuse_reaction(0, "the reaction has no arrow");
}

std::vector<std::string> formulas_of(const std::vector<Reaction>& reactions) {
  std::vector<std::string> all;
  for (const Reaction& reaction : reactions) {
    append(all, std::array{reaction.rate},
           mapped(reaction.participants, std::mem_fn(&Reaction::Participant::coefficient)));
  }
  return all;
}

// A species whose row the earlier ones cancel completes a sum.
std::vector<ConservedSum> find_conserved_sums(const ProblemText& text) {
  constexpr std::size_t most_species = 2'000;                        // The elimination may fill in.
  std::map<std::size_t, std::pair<SparseRow, ConservedSum>> pivots;  // By their first reaction.
  std::vector<ConservedSum> sums;
  if (text.state.size() > most_species || !text.mass.empty()) {
    return sums;
  }
  for (auto& [component, row] : stoichiometry_of(text)) {
    throw_if_interrupted();
    ConservedSum sum{{component, 1}};
    while (!row.empty() && pivots.contains(row.begin()->first)) {
      const auto& [other, its_sum] = pivots[row.begin()->first];
      const double factor = row.begin()->second / other.begin()->second;
      subtract_multiple(row, factor, other);
      subtract_multiple(sum, factor, its_sum);
    }
    if (row.empty()) {
      sums.push_back(std::move(sum));
    } else {
      pivots[row.begin()->first] = {row, std::move(sum)};
    }
  }
  return sums;
}

std::string sum_text(const ConservedSum& sum, const std::vector<std::string>& components) {
  std::string text;
  for (const auto& [component, weight] : sum) {
    const std::string size = fmt::format("{:.10g}", std::abs(weight));
    text += (weight < 0 ? (text.empty() ? "-" : " - ") : (text.empty() ? "" : " + ")) +
            (size == "1" ? "" : size + " * ") + components[component];
  }
  return text;
}

}  // namespace dagnet
