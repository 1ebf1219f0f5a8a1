// What to do with a run.
#pragma once

#include <string>

namespace dagnet {

struct Outcome;
struct Spec;

/// A command of `dagnet`.
struct NextStep {
  std::string verb = {};
  std::string options = {};
  std::string rival = {};  ///< If set, the command is for this catalogue method, and not the run.

  /// `run` is the run's folder, as a shell needs it typed.
  std::string command(const std::string& run) const {
    return "dagnet " + verb + " " + (rival.empty() ? run : rival) + " " + options;
  }
};

/// After a verdict that is no win, it is the better way.
NextStep next_step(const Spec& spec, const Outcome& outcome);

}  // namespace dagnet
