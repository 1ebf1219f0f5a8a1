#include <fmt/compile.h>
#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/members_text.hpp>

namespace dagnet {

// The names of variables need no escapes.
std::string MembersText::head(const std::vector<std::string>& columns) const {
  return is_json
             ? fmt::format("{{\n  \"columns\": [\"{}\"],\n  \"rows\": [", join(columns, "\", \""))
             : csv_line(columns);
}

std::string MembersText::rows(std::size_t first, std::span<const double> times,
                              std::span<const std::size_t> columns,
                              const Solutions& solutions) const {
  const std::size_t count = solutions.status.size() * times.size();
  const std::size_t width = solutions.rows.size() / count;
  const std::vector<std::string> labels = mapped(times, exact_text);
  fmt::memory_buffer text;
  const auto out = fmt::appender(text);
  for (std::size_t k = 0; k < count; ++k) {
    const std::span<const double> row = solutions.rows.subspan(k * width, width);
    const char* opening = first + k == 0 ? "\n    [" : ",\n    [";
    fmt::format_to(out, FMT_COMPILE("{}{},{},"), is_json ? opening : "", first + k / times.size(),
                   labels[k % times.size()]);
    for (const std::size_t column : columns) {
      if (is_json && !std::isfinite(row[column])) {
        fmt::format_to(out, "null,");
      } else if (std::isnan(row[column])) {
        fmt::format_to(out, "nan,");  // Whatever its sign.
      } else {
        fmt::format_to(out, FMT_COMPILE("{},"), row[column]);
      }
    }
    const char* status =
        name_of(std::isnan(row[0]) ? solutions.status[k / times.size()] : MemberStatus::ok);
    is_json ? fmt::format_to(out, "\"{}\"]", status)
            : fmt::format_to(out, FMT_COMPILE("{}\n"), status);
  }
  return fmt::to_string(text);
}

std::string MembersText::tail(std::size_t members, std::size_t failed, std::size_t outside,
                              std::size_t unheld, const std::optional<SelfCheck>& check) const {
  return is_json ? fmt::format(
                       "\n  ],\n  \"members\": {},\n  \"failed\": {},\n  \"outside\": {},\n"
                       "  \"guarded\": {},\n  \"check\": {}\n}}\n",
                       members, failed, outside, unheld, self_check_json(check))
                 : "";
}

}  // namespace dagnet
