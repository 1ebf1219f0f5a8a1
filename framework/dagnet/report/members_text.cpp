#include <cmath>

#include <fmt/compile.h>
#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/data/csv.hpp>
#include <dagnet/report/json.hpp>
#include <dagnet/report/members_text.hpp>

namespace dagnet {
namespace {

/// Each cell is followed by a comma, of which the row's end takes the last back.
class RowWriter {
 public:
  explicit RowWriter(bool is_json) : is_json_(is_json) {}

  void begin() { add(is_json_ ? ",\n    [" : ""); }
  void add(std::string_view cells) { buffer_.append(cells); }

  void number(double x) {
    if (is_json_ && !std::isfinite(x)) {
      add("null,");
    } else if (std::isnan(x)) {
      add("nan,");  // Whatever its sign.
    } else {
      fmt::format_to(fmt::appender(buffer_), FMT_COMPILE("{},"), x);
    }
  }

  void numbers(std::span<const double> row, std::span<const std::size_t> columns) {
    std::ranges::for_each(columns, [&](std::size_t j) { number(row[j]); });
  }

  void text(const std::string& cell) {
    add(is_json_ ? string_json(cell) : (parse_number(cell) ? cell : csv_cell(cell)));
    add(",");
  }

  void end(const char* status = nullptr) {
    if (status == nullptr) {
      buffer_.resize(buffer_.size() - 1);
      add(is_json_ ? "]" : "\n");
    } else {
      add(is_json_ ? "\"" : "");
      add(status);
      add(is_json_ ? "\"]" : "\n");
    }
  }

  std::string written() const { return fmt::to_string(buffer_); }

 private:
  bool is_json_;
  fmt::memory_buffer buffer_;
};

/// The beginning of each of a member's rows.
std::string opening_of(const MemberBlock& block, std::size_t i, bool is_json) {
  const MemberLayout& layout = block.layout;
  RowWriter out(is_json);
  out.begin();
  out.add(fmt::format(FMT_COMPILE("{},"), block.first + i));
  std::ranges::for_each(block.kept.subspan(i * layout.kept, layout.kept),
                        [&](const std::string& cell) { out.text(cell); });
  const std::size_t parameters = layout.has_parameters ? layout.problem->parameters.size() : 0;
  std::ranges::for_each(block.members.subspan(i * parameters, parameters),
                        [&](double x) { out.number(x); });
  return out.written();
}

/// A member that ends before some of the times has a row at its end in place of those.
void write_times(const MemberBlock& block, std::size_t i, const std::string& opening,
                 const std::vector<std::string>& labels, RowWriter& out) {
  const MemberLayout& layout = block.layout;
  const std::size_t width = layout.problem->size() + layout.problem->outputs.size();
  const MemberStatus status = block.solutions.status[i];
  const std::span<const double> last =
      block.outcomes.empty() ? std::span<const double>() : block.outcomes[i].last_row;
  bool lacks_end = false;
  bool has_end = false;
  for (std::size_t k = 0; k < labels.size(); ++k) {
    const auto row = block.solutions.rows.subspan((i * labels.size() + k) * width, width);
    const double t = layout.times[k];
    if (!has_failed(status) && (std::isnan(row[0]) || t == infinity)) {
      lacks_end = lacks_end || t == infinity || layout.problem->axis.direction * (t - last[0]) > 0;
      continue;
    }
    has_end = has_end || (!last.empty() && t == last[0] && status == MemberStatus::ok);
    out.add(opening);
    out.add(labels[k]);
    out.numbers(row, layout.columns);
    out.end(name_of(std::isnan(row[0]) ? status : MemberStatus::ok));
  }
  if (lacks_end && !has_end) {
    out.add(opening);
    out.number(last[0]);
    out.numbers(last.subspan(1), layout.columns);
    out.end(name_of(status));
  }
}

void write_firings(const MemberLayout& layout, std::span<const double> firings,
                   const std::string& opening, RowWriter& out) {
  for (; !firings.empty(); firings = firings.subspan(2 + layout.problem->size())) {
    out.add(opening);
    out.text(layout.problem->text().events[static_cast<std::size_t>(firings[0])].name);
    out.number(firings[1]);
    out.numbers(firings.subspan(2), layout.columns);
    out.end();
  }
}

}  // namespace

std::string MembersText::head(const std::vector<std::string>& columns) const {
  return is_json_ ? fmt::format("{{\n  \"columns\": [{}],\n  \"rows\": [",
                                join(mapped(columns, string_json), ", "))
                  : csv_line(columns);
}

std::string MembersText::rows(const MemberBlock& block) const {
  const MemberLayout& layout = block.layout;
  const std::vector<std::string> labels = mapped(layout.times, [&](double t) {
    return (t < infinity ? exact_text(t) : (is_json_ ? "null" : "nan")) + ",";
  });
  RowWriter out(is_json_);
  for (std::size_t i = 0; i < block.solutions.status.size(); ++i) {
    const std::string opening = opening_of(block, i, is_json_);
    if (layout.rows == MemberLayout::Rows::times) {
      write_times(block, i, opening, labels, out);
    } else if (layout.rows == MemberLayout::Rows::firings) {
      write_firings(layout, block.outcomes[i].firings, opening, out);
    } else {
      out.add(opening);
      out.numbers(block.outcomes[i].summaries, layout.columns);
      out.end(name_of(block.solutions.status[i]));
    }
  }
  return out.written();
}

std::string MembersText::row(std::span<const std::string> texts, std::span<const double> numbers,
                             const char* status) const {
  RowWriter out(is_json_);
  out.begin();
  std::ranges::for_each(texts, [&](const std::string& cell) { out.text(cell); });
  std::ranges::for_each(numbers, [&](double x) { out.number(x); });
  out.end(status);
  return out.written();
}

/// In JSON, the first row has no comma before it.
std::string_view MembersText::in_order(std::string_view rows) {
  return is_json_ && !rows.empty() && !std::exchange(has_rows_, true) ? rows.substr(1) : rows;
}

std::string MembersText::tail(
    const std::vector<std::pair<std::string, std::string>>& fields) const {
  std::string text = "\n  ]";
  for (const auto& [name, value] : fields) {
    text += fmt::format(",\n  \"{}\": {}", name, value);
  }
  return is_json_ ? text + "\n}\n" : "";
}

}  // namespace dagnet
