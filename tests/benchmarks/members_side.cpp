// Times the bare kernel of a tuned run: it is compiled, its members are in place, and its results
// are dropped. Prints the seconds for members that lie evenly on the diagonal of the ranges.
#include <chrono>

#include <fmt/format.h>

#include <dagnet/api/solve.hpp>
#include <dagnet/base/parallel.hpp>

int main(int count, char** arguments) {
  using namespace dagnet;
  using Clock = std::chrono::steady_clock;
  constexpr std::size_t block = 256;
  if (count != 4) {
    fmt::print(stderr, "usage: dagnet_members_side RUN MEMBERS THREADS\n");
    return 2;
  }
  const api::Solving solving = api::open_solving({}, {{arguments[1]}});
  const Problem& problem = solving.problem;
  Matrix members(std::stoul(arguments[2]), problem.parameters.size());
  for (std::size_t i = 0; i < members.rows; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(members.rows - 1);
    std::ranges::transform(problem.parameters, members.row(i).begin(), [&](const Parameter& p) {
      return std::lerp(p.range.low, p.range.high, share);
    });
  }
  const Solver solver(problem, solving.method, solving.options, {problem.interval.high}, {});
  const auto solve = [&](std::size_t blocks) {
    parallel_for(blocks, [&](std::size_t k) {
      std::vector<MemberStatus> status(std::min(block, members.rows - k * block));
      Vector rows(status.size() * solver.width());
      solver.solve(std::span(members.entries).subspan(k * block * members.columns), {rows, status});
    });
  };
  with_threads(std::stoul(arguments[3]), [&] {
    solve(16);
    const auto began = Clock::now();
    solve((members.rows - 1) / block + 1);
    fmt::print("{}\n", std::chrono::duration<double>(Clock::now() - began).count());
  });
}
