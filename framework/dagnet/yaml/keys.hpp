// The keys of a spec and of a method file, described once for the reader and for the JSON Schema.
#pragma once

#include <span>
#include <string_view>
#include <vector>

namespace dagnet {

/// What a key holds. A number may always be a constant formula.
enum class Holds {
  text,
  choice,
  truth,
  number,
  count,
  range,
  numbers,
  counts,
  array,     ///< A number, a list, or a list of rows.
  formulas,  ///< A list of formulas or names.
  rows,      ///< A list of lists of them.
  section,   ///< A map of known keys.
  // Each of these has a form of its own.
  inputs,
  constants,
  weights,
  nodes,
  problem,
  parameters,
  definitions,
  rhs,
  columns,
};

struct Key {
  std::string_view name;
  Holds holds;
  std::string_view description;
  std::vector<Key> keys = {};  ///< Of a section.
  bool required = false;
};

using Keys = std::vector<Key>;

constexpr int current_format = 1;

const Keys& spec_keys();
const Keys& weight_keys();
const Keys& problem_keys();
const Keys& parameter_keys();
const Keys& method_file_keys();

}  // namespace dagnet
