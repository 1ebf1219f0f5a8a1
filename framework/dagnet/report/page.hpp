// report.html: one file that needs no network and no script.
#pragma once

#include <string>
#include <vector>

#include <dagnet/report/network/graph.hpp>
#include <dagnet/report/plot/plot.hpp>
#include <dagnet/report/text_table.hpp>
#include <dagnet/spec/run.hpp>

namespace dagnet {

struct PageParts {
  std::vector<Plot> result_plots;
  std::vector<Plot> training_plots;
  GraphPicture network;
  std::string command;
  std::string spec_text;
};

std::string report_page(const Spec& spec, const Outcome& outcome, const PageParts& parts);

/// Such a page with this section of profiles, in place of any earlier one.
std::string with_profiles(std::string page, const TextTable& table,
                          const std::vector<std::string>& remarks, const std::vector<Plot>& plots);

}  // namespace dagnet
