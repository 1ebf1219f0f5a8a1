// Writes the manual page and the Bash completion from the commands' own descriptions. The build
// runs it.
#include <algorithm>
#include <cstdio>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/shipped.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/cli/command.hpp>
#include <dagnet/version.hpp>

namespace dagnet {
namespace {

std::string roff(const std::string& text) {
  return "\\&" + replace_all(replace_all(text, "-", "\\-"), "'", "\\(aq");
}

std::string manual_entries(const std::vector<Argument>& arguments) {
  std::string text;
  for (const Argument& argument : arguments) {
    text += fmt::format(
        ".TP\n\\fB{}\\fR \\fI{}\\fR\n{}.\n", roff(argument.name), roff(argument.value),
        roff(argument.help +
             (argument.choices.empty() ? "" : ". One of " + join(argument.choices, ", "))));
  }
  return text;
}

std::string manual_page() {
  std::string text = R"(.TH DAGNET 1 "" "dagnet )" DAGNET_VERSION R"("
.SH NAME
dagnet \- train dataflow networks, and fit Runge\-Kutta methods to an equation
.SH SYNOPSIS
.B dagnet
.I COMMAND
.RI [ ARGUMENT ...]
.SH DESCRIPTION
A spec is a YAML file that describes a network and how to train it; \fBdagnet init\fR writes one.
Results go to standard output, and progress and errors to standard error.
.SH COMMANDS
)";
  for (const Command& command : commands()) {
    text += fmt::format(".SS {}\n{}:\n.PP\n.EX\n{}\n.EE\n{}", command.name, roff(command.summary),
                        roff(command.example), manual_entries(command.arguments));
  }
  return text + ".SH OPTIONS OF EVERY COMMAND\n" + manual_entries(common_arguments()) +
         R"(.SH EXIT STATUS
0 done, 1 the run failed, 2 bad input or usage.
After SIGINT or SIGTERM it saves its work and dies of that signal, which a shell shows as 130 or 143.
.SH ENVIRONMENT
.TP
.B NO_COLOR
If it is not empty, messages have no colour.
.SH SEE ALSO
The manual, in share/doc/dagnet below the prefix of the installation.
)";
}

/// The shipped names or the choices that an argument takes, beside any file.
std::string words_for(const Argument& argument) {
  const std::string& kind = argument.is_positional() ? argument.name : argument.value;
  if (kind == "METHOD" || kind == "PROBLEM") {
    return join(shipped_names(lower_case(kind) + "s/"), " ");
  }
  return join(argument.name == "NAME" ? shipped_names("") : argument.choices, " ");
}

std::string completion_of(const Command& command) {
  std::vector<Argument> arguments = command.arguments;
  arguments.insert(arguments.end(), common_arguments().begin(), common_arguments().end());
  std::string flags = "--help";
  std::string positional;
  std::string cases;
  for (const Argument& argument : arguments) {
    flags += argument.is_positional() ? "" : " " + argument.name;
    positional += argument.is_positional() ? words_for(argument) : "";
    if (!argument.value.empty()) {
      cases += fmt::format("    {}:{}:*) words='{}' files={} ;;\n", command.name, argument.name,
                           words_for(argument), argument.choices.empty() ? "yes" : "");
    }
  }
  return cases + fmt::format("    {0}:*:-*) words='{1}' ;;\n    {0}:*) words='{2}' files=yes ;;\n",
                             command.name, flags, positional);
}

std::string bash_completion() {
  std::string cases;
  std::ranges::for_each(commands(),
                        [&](const Command& command) { cases += completion_of(command); });
  return fmt::format(R"(_dagnet() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD - 1]}} words= files= command=
  ((COMP_CWORD > 1)) && command=${{COMP_WORDS[1]}}
  case $command:$before:$word in
{}    *) words='{} --help --version' ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word"; [[ $files ]] && compgen -f -- "$word")
}}
complete -o filenames -F _dagnet dagnet
)",
                     cases, join(names_of(commands()), " "));
}

}  // namespace
}  // namespace dagnet

int main() {
  try {
    dagnet::write_file("dagnet.1", dagnet::manual_page());
    dagnet::write_file("dagnet.bash", dagnet::bash_completion());
    return 0;
  } catch (const std::exception& error) {
    static_cast<void>(std::fputs(error.what(), stderr));
    return 1;
  }
}
