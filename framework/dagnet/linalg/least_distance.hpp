// The shortest vector that meets some linear inequalities.
#pragma once

#include <dagnet/linalg/matrix.hpp>

namespace dagnet {

/// The x of least norm with a x >= b - slack, by the dual method of Goldfarb and Idnani (1983). It
/// takes in one violated row after the other, so that only a few of many rows cost more than a
/// product. If rounding keeps it from the end, the x so far is returned, which is too short.
Vector least_distance(const Matrix& a, const Vector& b, double slack);

}  // namespace dagnet
