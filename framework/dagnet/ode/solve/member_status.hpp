// How the solution of a member ended, as a user is told.
#pragma once

#include <dagnet/ode/program/program.hpp>

namespace dagnet {

enum class MemberStatus : std::uint8_t {
  ok,
  missing,
  not_finite,
  collapsed,
  exhausted,
  piled_up,
  sliding,
  invalid,
  stopped,  ///< By an event, before the last of its times.
  inconsistent,
  oscillating,
  drifting,
};

inline bool has_failed(MemberStatus status) {
  return status != MemberStatus::ok && status != MemberStatus::stopped;
}

const char* name_of(MemberStatus status);

MemberStatus status_of(Termination how);

}  // namespace dagnet
