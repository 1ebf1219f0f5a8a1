// The exceptions that dagnet throws. It never exits or aborts on a caller's mistake.
#pragma once

#include <stdexcept>

namespace dagnet {

/// Something could not be done: every start went non-finite, a file could not be written.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// What was given is wrong. The message says where, what, and what to do.
class InputError : public Error {
 public:
  using Error::Error;
};

}  // namespace dagnet
