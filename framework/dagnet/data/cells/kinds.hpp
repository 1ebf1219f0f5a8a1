// What a cell looks like, before anything is known of its column.
#pragma once

#include <string_view>

namespace dagnet {

/// A number with either decimal mark, a date or a time.
bool is_measure(std::string_view cell);

/// Like "ms", "kg/m^3" or anything in brackets.
bool is_unit(std::string_view cell);

/// Like #N/A, #DIV/0! or the German #NV.
bool is_spreadsheet_error(std::string_view cell);

/// Empty, or like NA, NaN or a spreadsheet's error.
bool looks_missing(std::string_view cell);

}  // namespace dagnet
