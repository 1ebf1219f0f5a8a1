// A method and its rivals over many times the trained interval. The error of a symplectic method
// grows in proportion to the time, and that of others with its square, so a lead may not last.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <dagnet/exec/kernel.hpp>
#include <dagnet/ode/method/method.hpp>
#include <dagnet/ode/problem/problem.hpp>

namespace dagnet {

constexpr std::size_t long_run_intervals = 100;

/// A method with equal steps, or with step-size control if it has a tolerance.
struct SteppedMethod {
  Method method;
  double tolerance = 0;
};

/// Lists by time have an entry for each interval that was followed, for all time up to its end.
struct LongRun {
  struct Track {
    std::string method;
    bool is_symplectic = false;
    bool is_adaptive = false;
    Vector digits = {};
    std::vector<Vector> drifts = {};  ///< Of each invariant: its largest change in any member.
  };

  std::size_t members = 0;
  std::size_t evaluations = 0;  ///< In each interval.
  std::vector<Track> tracks;    ///< The trained method's, and then its rivals'.
  std::vector<std::string> invariants;
  Vector true_drifts;                      ///< Of the true solution, at the end.
  std::vector<std::string> not_conserved;  ///< The invariants that it does not keep.

  /// Over so many intervals, the best method has a digit, and an error that the truth can show.
  std::size_t judged = 0;
  bool ends_at_truth_limit = false;  ///< `judged` ends where the truth cannot show the error.
  std::string stop;  ///< Why the true solution could not be followed all the way, if so.
  bool ends_for_cost = false;

  std::size_t followed() const { return tracks.front().digits.size(); }
};

/// How the trained method stands against the best of some rivals, as far as the run is judged.
struct LongRunComparison {
  std::string rival;      ///< The best at the end.
  double gain = 0;        ///< At the end.
  std::size_t since = 1;  ///< From this interval on, the same side is ahead.
};

enum class Rivals { all, symplectic };

std::optional<LongRunComparison> compare_long_run(const LongRun& run, Rivals rivals);

/// The trained method, and the best rivals at the end: one that is not symplectic, and one that is.
std::vector<const LongRun::Track*> shown_tracks(const LongRun& run);

/// The first competitor is the trained method. The problem's interval takes `evaluations`.
LongRun run_long(const Problem& problem, const std::vector<SteppedMethod>& competitors,
                 std::size_t evaluations, const Backend& backend);

}  // namespace dagnet
