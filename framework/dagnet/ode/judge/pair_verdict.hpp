// How a trained pair stands against the catalogue's pairs: the work for equal accuracy.
#pragma once

#include <vector>

#include <dagnet/ode/judge/verdict.hpp>

namespace dagnet {

/// The tolerances of `evaluate`, or else a few across those of the training data. Loosest first.
Vector test_tolerances(const Study& study);

/// Which of the pairs is best on the truth's members with the real controller, which rejects steps.
/// One whose error does not fall steadily with the tolerance on another equation is a last resort.
std::size_t choose_pair(const Study& study, const std::vector<Method>& pairs,
                        const TrueSolutions& truth, const Backend& backend);

Evaluation evaluate_pair(const Study& study, const Method& trained, const TrueSolutions& unseen,
                         const Backend& backend);

}  // namespace dagnet
