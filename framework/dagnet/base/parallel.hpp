// Loops over all cores, and the way to interrupt them. The only user of oneTBB.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include <dagnet/base/error.hpp>

namespace dagnet {

/// Calls body(0) to body(count - 1) in any order. Loops may nest. An exception ends the loop and
/// reaches the caller.
void parallel_for(std::size_t count, const std::function<void(std::size_t)>& body);

/// Whichever ends first helps with the loops of the other, or with any other work. So the caller
/// must hold no lock, and no scratch of its thread.
void side_by_side(const std::function<void()>& one, const std::function<void()>& other);

/// Runs `work` with its loops held to `threads` threads; 0 means one for each core.
void with_threads(std::size_t threads, const std::function<void()>& work);

/// A small number that tells the calling thread from the others.
std::size_t thread_number();

/// Scratch objects that tasks borrow, so that there are about as many of them as there are threads.
template <class T>
class Pool {
 public:
  explicit Pool(std::function<std::unique_ptr<T>()> make) : make_(std::move(make)) {}

  /// The object returns to the pool when the pointer is dropped.
  auto borrow() const {
    Shelf& shelf = shelves_[thread_number() % shelves_.size()];
    const auto give_back = [&shelf](T* item) { shelf.put(item); };
    std::unique_ptr<T> item = shelf.take();
    return std::unique_ptr<T, decltype(give_back)>((item ? std::move(item) : make_()).release(),
                                                   give_back);
  }

 private:
  /// Threads mostly have a shelf to themselves, and so do not wait for each other.
  struct alignas(64) Shelf {
    std::atomic<T*> nearest = nullptr;  ///< Owned. Mostly there is no other, and no lock is taken.
    std::mutex mutex;
    std::vector<std::unique_ptr<T>> idle;

    ~Shelf() { delete nearest.load(); }

    void put(T* item) {
      if (T* other = nearest.exchange(item)) {
        const std::scoped_lock lock(mutex);
        idle.emplace_back(other);
      }
    }

    std::unique_ptr<T> take() {
      if (T* item = nearest.exchange(nullptr)) {
        return std::unique_ptr<T>(item);
      }
      const std::scoped_lock lock(mutex);
      if (idle.empty()) {
        return nullptr;
      }
      std::unique_ptr<T> item = std::move(idle.back());
      idle.pop_back();
      return item;
    }
  };

  std::function<std::unique_ptr<T>()> make_;
  mutable std::vector<Shelf> shelves_ = std::vector<Shelf>(64);
};

class Interrupted : public Error {
 public:
  Interrupted() : Error("interrupted") {}
};

/// Safe in a signal handler. It stops all calls: a signal concerns the whole process.
void set_interrupted(bool interrupted);
bool is_interrupted();

/// Every loop that can take long calls this.
void throw_if_interrupted();

/// While one lives, nothing is interrupted, for at most so many seconds: time to save a result.
/// They do not nest.
class Uninterrupted {
 public:
  explicit Uninterrupted(double seconds = 1e9);
  Uninterrupted(const Uninterrupted&) = delete;
  Uninterrupted& operator=(const Uninterrupted&) = delete;
  ~Uninterrupted();
};

}  // namespace dagnet
