// Runs Graphviz's dot.
#include <algorithm>
#include <array>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <string>
#include <string_view>
#include <thread>

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/network/graph.hpp>

namespace dagnet {
namespace {

/// Whether the process ended well in the time allowed, which a signal cuts short.
bool ends_well(pid_t process) {
  using namespace std::chrono_literals;
  const auto began = std::chrono::steady_clock::now();
  int status = 0;
  while (waitpid(process, &status, WNOHANG) == 0) {
    if (std::chrono::steady_clock::now() - began > (is_interrupted() ? 300ms : 10s)) {
      kill(process, SIGKILL);
    }
    std::this_thread::sleep_for(2ms);
  }
  return status == 0;
}

}  // namespace

GraphPicture draw_graph(const std::string& text) {
  constexpr std::ptrdiff_t most_lines = 600;
  const std::string by_hand = "'dagnet graph RUN | dot -Tsvg > network.svg' draws it.";
  if (std::ranges::count(text, '\n') > most_lines) {
    return {"", "The network is too large to be drawn here. " + by_hand};
  }
  const File in(std::tmpfile());
  const File out(std::tmpfile());
  if (!in || !out || std::fputs(text.c_str(), in.get()) < 0 ||
      std::fseek(in.get(), 0, SEEK_SET) != 0) {
    return {"", "There was no room for a temporary file. " + by_hand};
  }
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, fileno(in.get()), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, fileno(out.get()), STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  std::string program = "dot";
  std::string format = "-Tsvg";
  const std::array<char*, 3> arguments{program.data(), format.data(), nullptr};
  pid_t process = 0;
  const int failure =
      posix_spawnp(&process, program.c_str(), &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (failure != 0) {
    return {"", "Install Graphviz (apt install graphviz) to see the network here. Then " + by_hand};
  }
  std::string svg;
  if (ends_well(process) && std::fseek(out.get(), 0, SEEK_END) == 0) {
    svg.resize(static_cast<std::size_t>(std::max(std::ftell(out.get()), 0L)));
    std::rewind(out.get());
    svg.resize(std::fread(svg.data(), 1, svg.size(), out.get()));
  }
  const std::string_view opening = "<svg width=\"";
  if (const std::size_t begin = svg.find(opening); begin != std::string::npos) {
    const std::size_t number = begin + opening.size();
    return {svg.substr(begin),
            {},
            parse_number(svg.substr(number, svg.find('p', number) - number)).value_or(0)};
  }
  return {"", "Graphviz did not finish the picture. " + by_hand};
}

}  // namespace dagnet
