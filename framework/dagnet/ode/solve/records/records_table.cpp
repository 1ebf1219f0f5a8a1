#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/ode/solve/records/records_table.hpp>

namespace dagnet {
namespace {

/// Some cells of a row, by the names of their columns. A bad one throws InputError.
class RecordCells {
 public:
  RecordCells(const std::vector<std::string>& names, std::span<const std::string> cells,
              char decimal)
      : names_(names), cells_(cells), decimal_(decimal) {}

  std::optional<double> parsed(const std::string& name) const {
    const std::string cell = text(name);
    if (decimal_ == '.') {
      return parse_number(cell);
    }
    return cell.find('.') == std::string::npos ? parse_number(replace_all(cell, ",", "."))
                                               : std::nullopt;
  }

  /// Empty if it has no value.
  std::string text(const std::string& name) const {
    const auto place = static_cast<std::size_t>(std::ranges::find(names_, name) - names_.begin());
    const std::string cell = place < names_.size() ? std::string(trim(cells_[place])) : "";
    return cell == "." || cell == "NA" ? "" : cell;
  }

  double number(const std::string& name, double usual = 0) const {
    const std::string cell = text(name);
    const std::optional<double> value = cell.empty() ? usual : parsed(name);
    require(cell.empty() || (value && std::isfinite(*value)), name,
            fmt::format("write a number with a decimal {}, or '.' for none",
                        decimal_ == '.' ? "point" : "comma"));
    return value.value_or(0);
  }

  /// From 0.
  double whole(const std::string& name, double most, const std::string& hint,
               double usual = 0) const {
    const double value = number(name, usual);
    require(value >= 0 && value <= most && value == std::floor(value), name, hint);
    return value;
  }

  void require(bool holds, const std::string& name, const std::string& hint) const {
    if (!holds) {
      throw InputError(fmt::format("{} is {}; {}", name,
                                   text(name).empty() ? "empty" : quote(text(name)), hint));
    }
  }

 private:
  const std::vector<std::string>& names_;
  std::span<const std::string> cells_;
  char decimal_;
};

std::size_t compartment_in(const RecordCells& cells, const RecordsTable::Layout& layout) {
  const auto named = std::ranges::find(layout.state, cells.text("CMT"));
  if (named != layout.state.end()) {
    return static_cast<std::size_t>(named - layout.state.begin());
  }
  const double number = cells.text("CMT").empty() ? 1 : cells.parsed("CMT").value_or(-1);
  cells.require(number >= 0 && number <= static_cast<double>(layout.state.size()) &&
                    number == std::floor(number),
                "CMT",
                fmt::format("a dose goes into one of {}, by name or counted from 1",
                            join(layout.state, ", ")));
  return static_cast<std::size_t>(std::max(number, 1.0)) - 1;  // 0 is NONMEM's default, the first.
}

void read_dose(const RecordCells& cells, const RecordsTable::Layout& layout, DataRecord& record) {
  record.component = compartment_in(cells, layout);
  record.rate = cells.number("RATE");
  record.interval = cells.number("II");
  record.additional = cells.whole("ADDL", limits::samples, "it counts the doses that follow");
  record.steady_state =
      static_cast<DataRecord::SteadyState>(cells.whole("SS", 2, "it is 0, 1 or 2"));
  const bool is_steady = record.steady_state != DataRecord::SteadyState::no;
  const bool repeats = record.additional > 0 || (is_steady && record.amount > 0);
  cells.require(record.amount >= 0, "AMT", "an amount is not below 0");
  cells.require(record.rate >= 0 || record.rate == DataRecord::modelled_rate ||
                    (record.rate == DataRecord::modelled_duration && record.amount > 0),
                "RATE", "it is 0, a rate, -1 for the compartment's rate, or -2 for its duration");
  cells.require(repeats ? record.interval > 0 : record.interval >= 0, "II",
                "repeated doses need the time between them");
}

/// `before` is the subject's last, if it has one.
DataRecord read_record(const RecordCells& cells, const RecordsTable::Layout& layout,
                       const DataRecord* before) {
  cells.require(!cells.text("TIME").empty(), "TIME", "each record needs one");
  DataRecord record{0, cells.number("TIME"), before != nullptr ? before->covariates : layout.usual};
  for (std::size_t j = 0; j < record.covariates.size(); ++j) {
    record.covariates[j] = cells.number(layout.covariates[j], record.covariates[j]);
  }
  record.amount = cells.number("AMT");
  const bool looks_like_dose = record.amount != 0 || cells.number("SS") != 0;
  const double kind = cells.whole("EVID", 4, "it is 0, 1, 2, 3 or 4", looks_like_dose ? 1 : 0);
  record.is_observation = kind == 0 && cells.whole("MDV", 1, "it is 0 or 1") == 0;
  record.resets = kind >= 3;
  record.is_dose = kind == 1 || kind == 4;
  cells.require(record.is_dose || record.amount == 0, "AMT",
                "only a record whose EVID is 1 or 4 is a dose");
  if (before != nullptr && !record.resets) {
    cells.require(
        record.time >= before->time, "TIME",
        fmt::format("the record before has {}. Sort each subject's records by time", before->time));
  }
  if (record.is_dose) {
    read_dose(cells, layout, record);
  }
  return record;
}

}  // namespace

RecordsTable::RecordsTable(const std::string& path, const CsvFormat& format)
    : path_(path), decimal_(format.decimal), file_(CsvFile::open(path, {"TIME"}, format)) {
  if (!file_.find("TIME")) {
    throw InputError(
        fmt::format("{} has no column 'TIME'. {}", one_line(path), file_.column_advice()));
  }
}

std::vector<RecordsTable::Entry> RecordsTable::read(const RecordsTable::Layout& layout) const {
  const std::vector<std::string> names =
      filtered(chained(layout.covariates, std::array{"C", "ID", "TIME", "EVID", "AMT", "CMT",
                                                     "RATE", "II", "ADDL", "SS", "MDV"}),
               [&](const std::string& name) { return file_.find(name).has_value(); });
  const auto [cells, lines] = file_.texts_in(
      mapped(names, [&](const std::string& name) { return file_.find(name).value(); }),
      EmptyRows::passed_over, limits::samples + 1);
  if (lines.empty() || lines.size() > limits::samples) {
    throw InputError(fmt::format("{} must have from 1 to {}", one_line(path_),
                                 count_of(limits::samples, "record")));
  }
  const auto has_comma = [](const std::string& cell) {
    return cell.find(',') != std::string::npos;
  };
  const char decimal = decimal_.value_or(
      file_.layout().delimiter == ';' && std::ranges::any_of(cells, has_comma) ? ',' : '.');
  std::vector<Entry> entries;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const RecordCells row(names, std::span(cells).subspan(i * names.size(), names.size()), decimal);
    if (row.text("C") == "C") {  // The custom for a record that is left out.
      continue;
    }
    const std::string id = file_.find("ID") ? row.text("ID") : "1";
    const auto is_of = [&](const Subject& last) {
      return last.id == id || (parse_number(id) && parse_number(id) == parse_number(last.id));
    };
    if (entries.empty() || !is_of(entries.back().subject)) {
      entries.push_back({{id}});
    }
    auto& [subject, fault] = entries.back();
    DataRecord record{0, row.parsed("TIME").value_or(std::nan("")), {}};
    try {
      row.require(!id.empty(), "ID", "each record needs one");
      if (fault.empty()) {
        record =
            read_record(row, layout, subject.records.empty() ? nullptr : &subject.records.back());
      }
    } catch (const InputError& error) {
      fault =
          fault.empty() ? fmt::format("{}:{}: {}", one_line(path_), lines[i], error.what()) : fault;
    }
    record.line = lines[i];
    subject.records.push_back(std::move(record));
  }
  return entries;
}

}  // namespace dagnet
