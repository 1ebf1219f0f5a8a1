// Many starts of one optimiser, on all cores.
#pragma once

#include <string>
#include <vector>

#include <dagnet/train/optimize/optimizer.hpp>
#include <dagnet/train/search/session.hpp>

namespace dagnet {

/// After this many iterations, only the best so many starts go on.
struct Cut {
  std::size_t iteration;
  std::size_t keep;
};

struct SearchPlan {
  std::string activity = "training";  ///< No two searches of a run have the same.
  std::vector<Vector> starts;
  std::size_t iterations = 0;
  std::vector<Cut> cuts = {};
  bool is_worth_keeping = false;  ///< The first start is a result even if no step is taken.
};

/// Runs every start to its end, or until the session is stopped or interrupted. Each start depends
/// only on its first weights, so the result has the same bits on any number of threads.
std::vector<Start> search(const Task& task, SearchPlan plan, Session& session);

/// The starts that were not dropped, lowest loss first.
std::vector<std::size_t> ranking(const std::vector<Start>& starts);

/// Throws an Error that gives the cause if every start was dropped.
void require_a_survivor(const Task& task, const std::vector<Start>& starts);

}  // namespace dagnet
