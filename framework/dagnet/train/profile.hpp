// Intervals by profile likelihood: one weight is held at other and other values, the rest are
// fitted anew, and the interval ends where the loss has risen too far.
#pragma once

#include <dagnet/train/search/session.hpp>
#include <dagnet/train/uncertainty.hpp>

namespace dagnet {

struct Profile {
  struct End {
    enum class Kind {
      found,
      bound,      ///< The loss is still low at the weight's bound.
      flat,       ///< It is still low many powers of ten away.
      undefined,  ///< It is still low where the model can no longer be evaluated or fitted.
    };
    Kind kind;
    double value;                ///< Unless it is found, how far the profile was followed.
    bool is_past_gap = false;    ///< It is that of another minimum, beyond a ridge.
    bool follows_stall = false;  ///< A refit on the way failed, and may have lost the valley.
  };

  std::size_t entry;
  std::array<End, 2> ends;
  Vector values = {};  ///< Rising.
  Vector losses = {};
};

/// A fit whose minimum is known.
struct ProfiledFit {
  Task task;
  Vector weights;
  Vector first_weights;        ///< Where the search began, which tells their usual sizes.
  std::vector<Vector> others;  ///< Further minima.
  Deviance deviance;
  double coverage;  ///< An interval ends where the deviance's root is this.
  Vector standard_errors;
};

struct Profiles {
  std::vector<Profile> profiles;
  std::optional<Start> better = {};  ///< Weights with a clearly lower loss, if it met some.
};

Profiles find_profiles(const ProfiledFit& fit, const std::vector<std::size_t>& entries,
                       Session& session);

}  // namespace dagnet
