#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <exception>
#include <optional>
#include <string>
#include <vector>

#include <dagnet/base/error.hpp>
#include <dagnet/train/search/ranks.hpp>

#ifdef DAGNET_MPI
#include <mpi.h>
#endif

namespace dagnet {
namespace {

std::optional<long> number_in_environment(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
  return value != nullptr ? std::optional(std::strtol(value, nullptr, 10)) : std::nullopt;
}

/// The variables that a launcher sets.
struct Launcher {
  const char* rank;
  const char* size;
  std::vector<const char*> other_signs;  ///< Of one that does not always give the size.
};

/// This process's rank, if a launcher started it together with others. A rank with no other sign of
/// its launcher is a leftover. A process that is alone does not start MPI, which a launcher allows
/// only once: so a script under `mpirun -n 1` can train any number of times.
std::optional<long> launched_rank() {
  static const std::vector<Launcher> launchers{
      {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", {}},
      {"PMI_RANK", "PMI_SIZE", {"PMI_FD", "PMI_PORT", "PMI_CONTROL_PORT"}},  // MPICH, and Slurm.
      {"PMIX_RANK", "SLURM_STEP_NUM_TASKS", {"PMIX_NAMESPACE"}}};
  const auto is_set = [](const char* name) { return number_in_environment(name).has_value(); };
  for (const Launcher& launcher : launchers) {
    const std::optional<long> rank = number_in_environment(launcher.rank);
    const std::optional<long> size = number_in_environment(launcher.size);
    if (rank && (size || std::ranges::any_of(launcher.other_signs, is_set))) {
      return size == 1 && rank == 0 ? std::nullopt : rank;
    }
  }
  return std::nullopt;
}

}  // namespace

bool Ranks::is_helper() {
  return launched_rank().value_or(0) > 0;
}

Ranks::Ranks(bool may_join) : joined_(may_join && launched_rank()) {
  if (!joined_) {
    return;
  }
#ifdef DAGNET_MPI
  int provided = 0;
  int own = 0;
  int count = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &own);
  MPI_Comm_size(MPI_COMM_WORLD, &count);
  own_ = static_cast<std::size_t>(own);
  count_ = static_cast<std::size_t>(count);
#endif
  if (count_ < 2 && is_helper()) {
    throw InputError(
        "this dagnet was not built with the MPI that started it; install that MPI's headers and "
        "build again, or add --no-mpi to let each process train alone");
  }
}

Ranks::~Ranks() {
#ifdef DAGNET_MPI
  // A rank that fails must not wait for the others: the launcher ends them when it exits.
  if (joined_ && std::uncaught_exceptions() == 0) {
    MPI_Finalize();
  }
#endif
}

std::vector<std::string> Ranks::exchange(std::string mine) const {
  std::vector<std::string> all(count_);
  all[own_] = std::move(mine);
#ifdef DAGNET_MPI
  constexpr std::size_t most_at_once = 1U << 30U;  // MPI counts in int.
  for (std::size_t rank = 0; count_ > 1 && rank < count_; ++rank) {
    std::uint64_t size = all[rank].size();
    MPI_Bcast(&size, 1, MPI_UINT64_T, static_cast<int>(rank), MPI_COMM_WORLD);
    all[rank].resize(size);
    for (std::size_t done = 0; done < size; done += most_at_once) {
      MPI_Bcast(&all[rank][done], static_cast<int>(std::min(most_at_once, size - done)), MPI_BYTE,
                static_cast<int>(rank), MPI_COMM_WORLD);
    }
  }
#endif
  return all;
}

}  // namespace dagnet
