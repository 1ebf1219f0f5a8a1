// Series whose table is in NONMEM's layout, with its doses.
#pragma once

#include <dagnet/data/csv_series.hpp>
#include <dagnet/ode/solve/records/records.hpp>

namespace dagnet {

/// Gives the subject of each group of rows that were read from the same table, and takes out what
/// those that are no observations have as measured. The covariates are the rows' `constants`.
///
/// Times alone must tell whether an observation follows a dose. So one that follows a dose at its
/// own time is put off by a rounding unit. Throws InputError.
std::vector<Subject> subjects_of(const SeriesData& data, const Problem& problem,
                                 const std::vector<std::string>& covariates, SeriesRows& rows);

}  // namespace dagnet
