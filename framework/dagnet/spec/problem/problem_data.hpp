// The numbers that a problem or a study takes from CSV files: constants, tables and spectra.
#pragma once

#include <dagnet/data/csv.hpp>
#include <dagnet/ode/problem/text/problem_text.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Holds constants_into(ProblemText& problem);
Holds tables_into(ProblemText& problem);

/// The named columns of the file that `path` gives, or without names all of them. Rows that have a
/// missing value are left out. What is wrong with the file, or doubtful, is filed under `path`.
std::optional<CsvColumns> read_columns(const Field& path, const std::string& file,
                                       const CsvFormat& format,
                                       const std::vector<std::string>& names);

/// The tables count their dates from one origin, in one unit: the problem's, or else what one of
/// them names, or else from the earliest. The problem is left with those.
void read_tables(const Field& field, ProblemText& problem);

}  // namespace dagnet
