// How ranks share the starts of a search: the k-th that has work to do goes to rank k modulo their
// number.
#pragma once

#include <vector>

#include <dagnet/train/optimize/start.hpp>
#include <dagnet/train/search/ranks.hpp>

namespace dagnet {

/// This rank's part of the waiting starts; without ranks, all of them.
std::vector<std::size_t> own_share(const Ranks* ranks, const std::vector<std::size_t>& waiting);

/// Brings the waiting starts up to date on every rank. Returns whether any rank is halted.
bool pool_shares(const Ranks& ranks, const std::vector<std::size_t>& waiting,
                 std::vector<Start>& starts, bool halted);

}  // namespace dagnet
