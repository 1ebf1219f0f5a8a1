// The colours of a heat map, as SVG.
#pragma once

#include <string>

#include <dagnet/report/plot/plot.hpp>

namespace dagnet {

/// The lowest and the highest finite value.
Range range_of(const Matrix& values);

/// Fills the rectangle from the origin to (width, height), with the first row at the bottom.
std::string painted(const Matrix& values, double width, double height);

}  // namespace dagnet
