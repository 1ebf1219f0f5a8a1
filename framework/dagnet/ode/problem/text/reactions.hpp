// Reactions as a chemist writes them, and the sums that they conserve.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace dagnet {

/// Its formulas have blanks in place of the text before them, so that a mistake is shown where it
/// is.
struct Reaction {
  struct Participant {
    std::string species;
    std::size_t offset;
    std::string coefficient;
    double sign;  ///< -1 on the left.
  };

  std::string equation;
  std::vector<Participant> participants;
  std::string rate;
};

/// "E + S <-> ES; kf * E * S - kr * ES". Throws MistakeError.
Reaction parse_reaction(const std::string& text);

/// The rates and the coefficients.
std::vector<std::string> formulas_of(const std::vector<Reaction>& reactions);

/// The weight of each component in it.
using ConservedSum = std::map<std::size_t, double>;

struct ProblemText;

/// A basis of the sums that no reaction changes, of the species that nothing else gives a slope.
std::vector<ConservedSum> find_conserved_sums(const ProblemText& text);

/// "E + ES".
std::string sum_text(const ConservedSum& sum, const std::vector<std::string>& components);

}  // namespace dagnet
