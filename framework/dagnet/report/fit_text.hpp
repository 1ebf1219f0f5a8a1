// What a reader should know of a fit, in sentences.
#pragma once

#include <string>
#include <vector>

#include <dagnet/spec/run.hpp>

namespace dagnet {

/// A flat start, weights that the data cannot determine, and what the standard errors mean.
std::vector<std::string> fit_remarks(const Spec& spec, const Outcome& outcome);

std::string likelihood_sentence(const LikelihoodScore& score);

}  // namespace dagnet
