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

/// Open MPI sets the first variable, MPICH and its kin the second, and Slurm that or the third.
std::optional<long> launched_rank() {
  for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}) {
    if (const char* value = std::getenv(name)) {  // NOLINT(concurrency-mt-unsafe)
      return std::strtol(value, nullptr, 10);
    }
  }
  return std::nullopt;
}

}  // namespace

bool Ranks::is_helper() {
  return launched_rank().value_or(0) > 0;
}

Ranks::Ranks() {
  if (!launched_rank()) {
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
        "build again, or run it without mpirun");
  }
}

Ranks::~Ranks() {
#ifdef DAGNET_MPI
  // A rank that fails must not wait for the others: the launcher ends them when it exits.
  if (launched_rank() && std::uncaught_exceptions() == 0) {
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
