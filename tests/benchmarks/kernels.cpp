// Times one side of one workload: dagnet_kernels SIDE KIND FOLDER STAGES STEPS H
// It reads spec.yaml, weights.bin and rows.bin in the folder, and writes numbers.bin.
#include <algorithm>
#include <chrono>
#include <cstring>
#include <functional>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/files.hpp>
#include <dagnet/base/parallel.hpp>

#include "sides.hpp"

namespace bench {
namespace {

Numbers read_numbers(const std::string& path) {
  const std::string bytes = dagnet::read_bytes(path, ~0U);
  Numbers numbers(bytes.size() / sizeof(double));
  std::memcpy(numbers.data(), bytes.data(), bytes.size());
  return numbers;
}

double seconds_of(const std::function<void()>& action) {
  const auto began = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
}

Work work_of(const std::string& side, const Workload& workload) {
  if (side == "order") {
    return [&] { return epoch_order(workload); };
  }
  if (side == "ceres" || side == "hand") {
    return side == "hand" ? hand_side(workload) : ceres_side(workload);
  }
  return dagnet_side(workload, side == "dagnet");
}

/// As in speed.py: the least mean of several batches of calls.
void measure(const std::vector<std::string>& words) {
  const std::string& folder = words.at(3);
  const Workload workload{words.at(2),
                          folder + "/spec.yaml",
                          std::stoul(words.at(4)),
                          std::stoul(words.at(5)),
                          std::stod(words.at(6)),
                          read_numbers(folder + "/weights.bin"),
                          read_numbers(folder + "/rows.bin")};
  Work work;
  Numbers numbers;
  const double first = seconds_of([&] { numbers = (work = work_of(words[1], workload))(); });
  dagnet::write_file(folder + "/numbers.bin", {reinterpret_cast<const char*>(numbers.data()),
                                               numbers.size() * sizeof(double)});
  const int calls = 1 + static_cast<int>(0.05 / std::max(seconds_of(work), 1e-6));
  double steady = first;
  for (int batch = 0; batch < 9 && words[1] != "order"; ++batch) {
    steady = std::min(steady, seconds_of([&] {
                                for (int call = 0; call < calls; ++call) {
                                  work();
                                }
                              }) / calls);
  }
  fmt::print("{} {}\n", first, steady);
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  dagnet::with_threads(1, [&] { bench::measure({argv, argv + argc}); });
}
