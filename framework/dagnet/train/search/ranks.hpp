// The processes that mpirun started together. The only user of MPI.
#pragma once

#include <string>
#include <vector>

namespace dagnet {

class Ranks {
 public:
  /// Joins the others if it may and a launcher started some, and else is alone. Throws InputError
  /// if there are others and this build has no MPI.
  explicit Ranks(bool may_join = true);
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  ~Ranks();

  /// Whether a launcher started this process as any but the first.
  static bool is_helper();

  std::size_t own() const { return own_; }
  std::size_t count() const { return count_; }

  /// Every rank calls this, and gets what each gave, by rank.
  std::vector<std::string> exchange(std::string mine) const;

 private:
  bool joined_;
  std::size_t own_ = 0;
  std::size_t count_ = 1;
};

}  // namespace dagnet
