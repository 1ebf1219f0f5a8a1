// report.html: one file that needs no network and no script.
#pragma once

#include <string>
#include <vector>

#include <dagnet/report/network/graph.hpp>
#include <dagnet/report/plot/plot.hpp>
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

}  // namespace dagnet
