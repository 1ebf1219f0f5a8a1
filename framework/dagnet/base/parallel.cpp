#include <algorithm>
#include <atomic>
#include <chrono>

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/parallel_invoke.h>
#include <oneapi/tbb/task_arena.h>

#include <dagnet/base/parallel.hpp>

namespace dagnet {
namespace {

std::atomic<bool> interrupt_flag{false};
std::atomic<double> held_until{0};

double clock_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& body) {
  if (count == 1) {
    body(0);
    return;
  }
  // Isolation keeps a thread that waits for an inner loop from taking up a long outer task. The
  // isolated context keeps a failure elsewhere from cutting this loop short without a word.
  tbb::this_task_arena::isolate([&] {
    tbb::task_group_context context(tbb::task_group_context::isolated);
    tbb::parallel_for(std::size_t{0}, count, body, tbb::simple_partitioner(), context);
  });
}

void side_by_side(const std::function<void()>& one, const std::function<void()>& other) {
  tbb::task_group_context context(tbb::task_group_context::isolated);
  tbb::parallel_invoke(one, other, context);
}

void with_threads(std::size_t threads, const std::function<void()>& work) {
  if (threads == 0) {
    work();
    return;
  }
  // An arena alone cannot have more threads than there are cores.
  const auto cores = static_cast<std::size_t>(tbb::this_task_arena::max_concurrency());
  const tbb::global_control most(tbb::global_control::max_allowed_parallelism,
                                 std::max(threads, cores));
  tbb::task_arena(static_cast<int>(threads)).execute(work);
}

std::size_t thread_number() {
  static std::atomic<std::size_t> threads{0};
  thread_local const std::size_t number = threads++;
  return number;
}

void set_interrupted(bool interrupted) {
  interrupt_flag.store(interrupted, std::memory_order_relaxed);
}

bool is_interrupted() {
  return interrupt_flag.load(std::memory_order_relaxed);
}

void throw_if_interrupted() {
  if (is_interrupted() && clock_seconds() > held_until) {
    throw Interrupted();
  }
}

Uninterrupted::Uninterrupted(double seconds) {
  held_until = clock_seconds() + seconds;
}

Uninterrupted::~Uninterrupted() {
  held_until = 0;
}

}  // namespace dagnet
