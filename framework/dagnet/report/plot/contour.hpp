// The curves along which a function of the plane is zero.
#pragma once

#include <functional>

#include <dagnet/report/plot/plot.hpp>

namespace dagnet {

/// Adds them to `series` as unbroken lines, with a NaN after each.
void trace_zeros(const std::function<double(double x, double y)>& f, Range x, Range y,
                 Series& series);

}  // namespace dagnet
