#include <algorithm>
#include <string>
#include <vector>

#include <dagnet/train/search/checkpoint.hpp>
#include <dagnet/train/search/sharing.hpp>

namespace dagnet {

std::vector<std::size_t> own_share(const Ranks* ranks, const std::vector<std::size_t>& waiting) {
  if (ranks == nullptr) {
    return waiting;
  }
  std::vector<std::size_t> own;
  for (std::size_t k = ranks->own(); k < waiting.size(); k += ranks->count()) {
    own.push_back(waiting[k]);
  }
  return own;
}

// A message is a checkpoint of one search, whose name says whether its rank is halted.
bool pool_shares(const Ranks& ranks, const std::vector<std::size_t>& waiting,
                 std::vector<Start>& starts, bool halted) {
  Checkpoint mine;
  std::ranges::transform(own_share(&ranks, waiting),
                         std::back_inserter(mine.searches[halted ? "halted" : "running"].starts),
                         [&](std::size_t i) { return starts[i]; });
  const std::vector<std::string> messages = ranks.exchange(encode(mine));
  for (std::size_t rank = 0; rank < messages.size(); ++rank) {
    Checkpoint theirs = decode_checkpoint(messages[rank]);
    auto& [condition, state] = *theirs.searches.begin();
    halted = halted || condition == "halted";
    for (std::size_t i = 0; i < state.starts.size(); ++i) {
      starts[waiting.at(rank + i * ranks.count())] = std::move(state.starts[i]);
    }
  }
  return halted;
}

}  // namespace dagnet
