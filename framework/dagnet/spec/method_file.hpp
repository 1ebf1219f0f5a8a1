// Method files, and the catalogue of them that comes with dagnet.
#pragma once

#include <optional>

#include <dagnet/ode/method/tableau.hpp>
#include <dagnet/yaml/tree.hpp>

namespace dagnet {

/// Throws LocatedError. Warnings are whole messages, with their places.
Tableau read_method(Source source, std::vector<std::string>& warnings);

/// By catalogue name, path or run folder. Throws MistakeError if there is no such thing.
Tableau load_method(const std::string& reference, const Source* from,
                    std::vector<std::string>& warnings);

/// By rising number of stages.
const std::vector<Tableau>& catalogue();

/// Reads back to the same bits. Entries that are exactly a short fraction are written as one.
std::string write_method(const Tableau& method);

/// The places of the entries of `a` left of the diagonal. `a` has the rows below the diagonal, with
/// or without an empty first, or the full square. Files what is wrong, and then gives nothing.
class Field;
std::optional<std::vector<std::vector<Field>>> lower_triangle(const Field& a, const Field& b);

}  // namespace dagnet
