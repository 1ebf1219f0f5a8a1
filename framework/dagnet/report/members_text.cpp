#include <fmt/compile.h>
#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/report/members_text.hpp>

namespace dagnet {

// The names of variables need no escapes.
std::string MembersText::head(const std::vector<std::string>& columns) const {
  return is_json
             ? fmt::format("{{\n  \"columns\": [\"{}\"],\n  \"rows\": [", join(columns, "\", \""))
             : csv_line(columns);
}

std::string MembersText::rows(std::size_t first, std::span<const double> times,
                              const Solutions& solutions) const {
  const auto& [states, status] = solutions;
  const std::vector<std::string> labels = mapped(times, exact_text);
  fmt::memory_buffer text;
  const auto out = fmt::appender(text);
  for (std::size_t row = 0; row < states.rows; ++row) {
    const char* opening = first + row == 0 ? "\n    [" : ",\n    [";
    fmt::format_to(out, FMT_COMPILE("{}{},{},"), is_json ? opening : "", first + row / times.size(),
                   labels[row % times.size()]);
    for (const double x : states.row(row)) {
      if (is_json && std::isnan(x)) {
        fmt::format_to(out, "null,");
      } else {
        fmt::format_to(out, FMT_COMPILE("{},"), x);
      }
    }
    is_json ? fmt::format_to(out, "\"{}\"]", name_of(status[row]))
            : fmt::format_to(out, FMT_COMPILE("{}\n"), name_of(status[row]));
  }
  return fmt::to_string(text);
}

std::string MembersText::tail(std::size_t members, std::size_t failed, std::size_t outside) const {
  return is_json
             ? fmt::format("\n  ],\n  \"members\": {},\n  \"failed\": {},\n  \"outside\": {}\n}}\n",
                           members, failed, outside)
             : "";
}

}  // namespace dagnet
