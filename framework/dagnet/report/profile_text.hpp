// Profiles for a reader.
#pragma once

#include <dagnet/report/plot/plot.hpp>
#include <dagnet/report/text_table.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/train/profile.hpp>

namespace dagnet {

TextTable profile_table(const Spec& spec, const Profiles& found, const Vector& weights,
                        const Uncertainty& uncertainty);
std::vector<std::string> profile_remarks(const Spec& spec, const Profiles& found);
std::vector<Plot> profile_plots(const Spec& spec, const Profiles& found, const ProfiledFit& fit);

}  // namespace dagnet
