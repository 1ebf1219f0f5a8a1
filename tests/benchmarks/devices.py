"""Members a second on the processor and on each OpenCL device, and through the CUDA export.

    scripts/benchmark devices [MEMBERS]

Each figure is of the whole command for MEMBERS members, 1,000,000 by default, less that of a single
member, which is the time of compiling. The CUDA export is timed where nvcc and a GPU are there.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import dagnet, print_table
from events import TRIAL

LORENZ = """
state: [x, y, z]
parameters: {rho: {uniform: [0, 21]}}
rhs: [10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]
initial: [1, 0, 0]
interval: [0, 1]
"""
ROBERTSON = """
state: [a, b, c]
parameters: {k: {uniform: [0.03, 0.05]}}
rhs: [1e4 * b * c - k * a, k * a - 3e7 * b^2 - 1e4 * b * c, 3e7 * b^2]
initial: [1, 0, 0]
interval: [0, 1e5]
"""
# For each: its text, the options of its solver, and the ranges that the CUDA host draws from.
PROBLEMS = {
    "Lorenz": (LORENZ, ["--method", "tsit5", "--rtol", "1e-3"], "0, 21"),
    "Robertson": (ROBERTSON, ["--method", "rodas4", "--rtol", "1e-3"], "0.03, 0.05"),
    "trial": (TRIAL, [], "0.8, 1.4, 3, 5, 25, 35"),
}
HOST = """
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>
#include "own.cu"
int main(int, char** words) {
  const long count = atol(words[1]);
  const double ranges[] = {RANGES};
  std::vector<double> p(count * own_parameters), rows(count * own_times * own_width);
  std::vector<double> summaries(count * own_summaries);
  std::vector<int> status(count);
  for (size_t i = 0; i < p.size(); ++i) {
    const double* range = ranges + 2 * (i % own_parameters);
    p[i] = range[0] + (range[1] - range[0]) * drand48();
  }
  const auto solve = [&](long n) {
    return own_solve(n, p.data(), rows.data(), summaries.data(), status.data());
  };
  if (solve(1) != cudaSuccess) return 1;
  const auto began = std::chrono::steady_clock::now();
  if (solve(count) != cudaSuccess) return 1;
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - began;
  std::printf("%.0f", count / took.count());
}
"""


def on_device(path: Path, options: list[str], device: str, members: int) -> str:
    def seconds(count: int) -> float:
        drawn = ["--sample", count, "--quantiles", 0.5, "--no-check", "--device", device]
        return min(dagnet("solve", path, *options, *drawn).seconds for _ in range(2))

    return f"{members / (seconds(members) - seconds(1)):,.0f}"


def through_cuda(path: Path, options: list[str], ranges: str, members: int) -> str:
    if not (shutil.which("nvcc") and shutil.which("nvidia-smi")):
        return ""
    exported = dagnet("export", path, "--to", "cuda", "--name", "own", *options)
    path.with_name("own.cu").write_text(exported.result["source"])
    path.with_name("host.cu").write_text(HOST.replace("RANGES", ranges))
    subprocess.run(["nvcc", "-O3", "-arch=native", "host.cu"], cwd=path.parent, check=True)
    return f"{int(subprocess.check_output([path.with_name('a.out'), str(members)])):,}"


def main() -> None:
    members = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    devices = [device["name"] for device in dagnet("list", "devices").result["devices"]]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.yaml"
        for name, (text, options, ranges) in PROBLEMS.items():
            path.write_text(text)
            count = members // 20 if name == "trial" else members
            wanted = [*options, "--summaries"] if name == "trial" else options
            cells = [on_device(path, wanted, device, count) for device in devices]
            rows.append([name, *cells, through_cuda(path, options, ranges, count)])
    print_table(["members a second", *devices, "CUDA"], rows)


if __name__ == "__main__":
    main()
