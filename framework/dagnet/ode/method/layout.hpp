// The weights of a method as its family lays them out: named rows and triangles.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {

/// Entries are doubles, expressions of weights, or their text.
template <class T>
struct Layout {
  struct Array {
    std::string name;
    bool is_triangle = false;  ///< Then row i has the i entries left of the diagonal.
    std::vector<std::vector<T>> rows = {};
    bool is_scalar = false;  ///< Then its one row has one entry.
    bool is_matrix = false;  ///< Then it has a row for each stage.
  };

  std::vector<Array> arrays = {};

  bool has(std::string_view name) const { return find_named(arrays, name) != nullptr; }
  const std::vector<T>& row(std::string_view name) const { return triangle(name).front(); }
  const std::vector<std::vector<T>>& triangle(std::string_view name) const {
    return find_named(arrays, name)->rows;
  }

  Layout& add_row(std::string name, std::vector<T> entries) {
    arrays.push_back({std::move(name), false, {std::move(entries)}});
    return *this;
  }
  Layout& add_scalar(std::string name, T entry) {
    arrays.push_back({std::move(name), false, {{std::move(entry)}}, true});
    return *this;
  }
  Layout& add_triangle(std::string name, std::vector<std::vector<T>> rows) {
    arrays.push_back({std::move(name), true, std::move(rows)});
    return *this;
  }

  Layout& add_matrix(std::string name, std::vector<std::vector<T>> rows) {
    arrays.push_back({std::move(name), false, std::move(rows), false, true});
    return *this;
  }

  /// Array by array, and row by row.
  std::vector<T> flattened() const {
    std::vector<T> all;
    for (const Array& array : arrays) {
      for (const std::vector<T>& entries : array.rows) {
        append(all, entries);
      }
    }
    return all;
  }

  /// The same shape, with these in place of flattened().
  template <class U>
  Layout<U> with(const std::vector<U>& values) const {
    Layout<U> other;
    std::size_t next = 0;
    for (const Array& array : arrays) {
      other.arrays.push_back({array.name, array.is_triangle, {}, array.is_scalar, array.is_matrix});
      for (const std::vector<T>& entries : array.rows) {
        other.arrays.back().rows.push_back(slice(values, next, entries.size()));
        next += entries.size();
      }
    }
    return other;
  }
};

}  // namespace dagnet
