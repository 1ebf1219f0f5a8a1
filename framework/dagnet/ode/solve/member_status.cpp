#include <array>

#include <dagnet/ode/solve/member_status.hpp>

namespace dagnet {

MemberStatus status_of(Termination how) {
  switch (how) {
    case Termination::arrived:
      return MemberStatus::ok;
    case Termination::stopped:
      return MemberStatus::stopped;
    case Termination::collapsed:
      return MemberStatus::collapsed;
    case Termination::piled_up:
      return MemberStatus::piled_up;
    case Termination::sliding:
      return MemberStatus::sliding;
    case Termination::invalid:
      return MemberStatus::invalid;
    case Termination::inconsistent:
      return MemberStatus::inconsistent;
    case Termination::oscillating:
      return MemberStatus::oscillating;
    case Termination::drifting:
      return MemberStatus::drifting;
    default:
      return MemberStatus::exhausted;
  }
}

const char* name_of(MemberStatus status) {
  constexpr std::array names{"ok",
                             "missing parameter",
                             "not finite",
                             "step size collapsed",
                             "too many steps",
                             "events pile up",
                             "slides along a switch",
                             "bad parameter",
                             "stopped",
                             "no consistent state",
                             "oscillates",
                             "drifts"};
  return names.at(static_cast<std::size_t>(status));
}

}  // namespace dagnet
