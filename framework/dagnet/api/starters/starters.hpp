// Commented specs that fit a first model to a user's own table.
#pragma once

#include <string>

namespace dagnet {

/// The last column of numbers is the output, and the others are inputs. With one column of numbers,
/// a last one of two words is the output. The spec refers to the table by `path`. Throws InputError
/// if the table has no two such columns.
std::string curve_starter(const std::string& path);

/// An equation with a variable for each column that changes with time. Throws InputError if the
/// table has no time and no such column.
std::string series_starter(const std::string& path);

}  // namespace dagnet
