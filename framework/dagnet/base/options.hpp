// Messages name an option as their reader writes it: on the command line, in Python or in C++.
#pragma once

#include <map>
#include <string>

#include <dagnet/base/error.hpp>

namespace dagnet {

/// While one lives, it words the messages that its thread writes. Otherwise the command line does.
class Caller {
 public:
  enum class Language { python, cpp };

  /// `names` has the options that it calls otherwise, and what it calls the files that it wrote.
  explicit Caller(Language language, std::map<std::string, std::string> names = {});
  Caller(const Caller&) = delete;
  Caller& operator=(const Caller&) = delete;
  ~Caller();

  const Language language;
  const std::map<std::string, std::string> names;

 private:
  const Caller* outer_;
};

// These take the command line's name without its dashes.

/// "--max-step", "max_step=" or "max_step()".
std::string option(const std::string& name);

/// "--max-step" or "max_step", for the beginning of a message.
std::string option_name(const std::string& name);

/// "--force", "force=True" or "force()".
std::string switch_option(const std::string& name);

/// "--set key=value", or what overrides that key elsewhere.
std::string set_option(const std::string& key, const std::string& value);

/// The path, unless the caller wrote that file for its own user and has a name for it.
std::string file_name(const std::string& path);

/// "path:line", or that name alone.
std::string file_place(const std::string& path, std::size_t line);

/// The value of one option is wrong. The message begins with its name.
class OptionError : public InputError {
 public:
  OptionError(const std::string& name, const std::string& message)
      : InputError(option_name(name) + ": " + message), option(option_name(name)) {}

  std::string option;
};

}  // namespace dagnet
