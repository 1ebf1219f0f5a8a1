// The keys that say how a table is written, wherever a file names one.
#pragma once

#include <dagnet/data/csv_format.hpp>
#include <dagnet/yaml/keys.hpp>

namespace dagnet {

Keys format_keys(CsvFormat& format);

/// Text that must be one of the choices.
Holds one_of(std::string& target, const std::vector<std::string>& choices);

}  // namespace dagnet
