// Joining, cutting and mapping vectors.
#pragma once

#include <algorithm>
#include <iterator>
#include <set>
#include <type_traits>
#include <vector>

namespace dagnet {

template <class T, class... Ranges>
void append(std::vector<T>& list, const Ranges&... more) {
  (list.insert(list.end(), std::begin(more), std::end(more)), ...);
}

template <class T, class... Ranges>
std::vector<T> chained(std::vector<T> first, const Ranges&... more) {
  append(first, more...);
  return first;
}

template <class T>
std::vector<T> slice(const std::vector<T>& list, std::size_t first, std::size_t count) {
  const auto begin = list.begin() + static_cast<std::ptrdiff_t>(first);
  return {begin, begin + static_cast<std::ptrdiff_t>(count)};
}

template <class Range, class Function>
auto mapped(const Range& range, Function function) {
  std::vector<std::decay_t<decltype(function(*std::begin(range)))>> result;
  result.reserve(std::size(range));
  for (const auto& item : range) {
    result.push_back(function(item));
  }
  return result;
}

template <class T, class Predicate>
std::vector<T> filtered(const std::vector<T>& list, Predicate keeps) {
  std::vector<T> kept;
  std::copy_if(list.begin(), list.end(), std::back_inserter(kept), keeps);
  return kept;
}

/// The first of each value, in their order.
template <class T>
std::vector<T> distinct(const std::vector<T>& list) {
  std::set<T> seen;
  return filtered(list, [&](const T& item) { return seen.insert(item).second; });
}

template <class T>
std::vector<T> without(const std::vector<T>& list, const std::vector<T>& unwanted) {
  return filtered(list, [&](const T& item) { return std::ranges::count(unwanted, item) == 0; });
}

}  // namespace dagnet
