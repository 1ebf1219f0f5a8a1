// A problem, in a spec or in a file of its own.
#pragma once

#include <dagnet/ode/problem/problem.hpp>
#include <dagnet/yaml/diagnostics.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

/// The key `problem`, whose tree is in place: see open_problem. One that has mistakes leaves the
/// target empty. One that is to be fitted is only read, into `to_fit`. Only such a one, and one
/// that `is_to_tune`, may have events and doses.
Key problem_key(std::optional<Problem>& target, const Registry& registry,
                std::optional<ProblemText>* to_fit = nullptr, bool is_to_tune = false);

/// Gives a map this name, unless it has one.
Tree with_name(Tree tree, const Tree& name);

/// The tree of a problem that is given by path or shipped name, with its `name` filled in.
Tree problem_tree(const std::string& reference, const Source* from,
                  std::vector<Diagnostic>& mistakes);

/// The problem in such a tree, which may also be that of a spec. The overrides are keys of the
/// problem.
Tree problem_in(Tree tree, const std::vector<std::string>& overrides,
                std::vector<Diagnostic>& found);

/// Of the tree that problem_in() gives. Throws InputError, also for the mistakes `found` before.
Problem load_problem(const Tree& tree, const Registry& registry,
                     const std::vector<Diagnostic>& found, std::vector<std::string>& warnings);

/// By shipped name or path.
Problem load_problem(const std::string& reference, const Registry& registry);

namespace holds {

/// The first and the last time, as the user gives them.
Holds interval(Range& target);

/// A formula for each name.
Holds definitions(std::vector<Definition>& target);

}  // namespace holds

/// Turns such an interval, read from `field`, into the problem's inner times. One that was left out
/// is the problem's own. Any must lie where its solution is known.
void settle_interval(const Field& field, const std::optional<Problem>& problem, Range& interval);

}  // namespace dagnet
