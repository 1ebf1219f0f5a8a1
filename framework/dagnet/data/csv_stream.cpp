#include <algorithm>
#include <filesystem>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/error.hpp>
#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_stream.hpp>

namespace dagnet {
namespace {

CsvFormat with_usual_gaps(CsvFormat format) {
  format.has_usual_gaps = true;
  return format;
}

/// The end of the last line that has text and ends before `limit`.
std::size_t line_end_before(std::string_view bytes, std::size_t limit) {
  const std::size_t feed = bytes.rfind('\n', limit);
  const std::size_t last =
      feed == std::string::npos ? feed : bytes.find_last_not_of(",; \t\r\n", feed);
  return last == std::string::npos ? last : bytes.find('\n', last);
}

/// Where a part can end: outside any quoted cell, unless a stray quote leaves no such place.
std::size_t end_of_part(std::string_view bytes) {
  const std::size_t last = line_end_before(bytes, bytes.size());
  auto quotes = std::ranges::count(bytes.substr(0, last), '"');
  std::size_t end = last;
  while (end != std::string::npos && quotes % 2 == 1) {
    const std::string_view before = bytes.substr(0, end);
    end = line_end_before(before, before.rfind('"'));
    quotes -= std::ranges::count(before.substr(std::min(end, before.size())), '"');
  }
  // The first part must keep its header and some rows.
  return end != std::string::npos && end > last / 2 ? end : last;
}

}  // namespace

CsvStream::CsvStream(const std::string& path, const std::vector<std::string>& expected,
                     CsvFormat format)
    : path_(path),
      format_(with_usual_gaps(std::move(format))),
      file_(open_to_read(path)),
      table_(path, next_text(), expected, format_) {}

/// It ends after a line that has text, so that an empty row stays a row. Text that has wide
/// characters, or no line feeds, comes whole.
std::string CsvStream::next_text() {
  constexpr std::size_t part = 256U << 10U;
  std::string bytes = std::exchange(rest_, {});
  while (read_more(file_.get(), path_, part, bytes)) {
    if (bytes.size() > limits::data_bytes) {
      throw InputError(fmt::format("cannot read '{}' in parts; save it as UTF-8, with line feeds",
                                   one_line(path_)));
    }
    const bool is_wide = std::string_view(bytes).substr(0, part).find('\0') != std::string::npos;
    if (const std::size_t end = is_wide ? std::string::npos : end_of_part(bytes);
        end != std::string::npos) {
      rest_ = bytes.substr(end + 1);
      bytes.resize(end + 1);
      break;
    }
  }
  std::string text = decode_table(std::move(bytes), path_, format_.encoding, format_.section);
  lines_ += static_cast<std::size_t>(std::ranges::count(text, '\n'));
  return text;
}

double CsvStream::share_read() const {
  std::error_code failure;
  const auto size = static_cast<double>(std::filesystem::file_size(path_, failure));
  return failure || size == 0 ? 0 : static_cast<double>(std::ftell(file_.get())) / size;
}

std::optional<CsvColumns> CsvStream::next(const std::vector<std::size_t>& columns) {
  constexpr std::size_t most_notes = 10;
  if (!fault_.empty()) {
    throw InputError(fault_);
  }
  if (rows_ > 0) {
    const std::size_t line = lines_ + 1;
    std::string text = next_text();
    if (text.empty()) {
      return std::nullopt;
    }
    table_.go_on_with(std::move(text), line, rows_);
  }
  NumberReader& numbers =
      numbers_ ? *numbers_ : numbers_.emplace(format_, table_.layout().delimiter, columns.size());
  CsvColumns read = table_.read(columns, std::vector(columns.size(), ColumnUse{{}, true}),
                                EmptyRows::kept, numbers, true);
  fault_ = read.fault;
  rows_ += read.values.rows;
  // Each part would repeat what is said of the header, and a long file could fill the screen.
  std::erase_if(read.notes, [&](const Note& note) {
    return told_.size() >= most_notes || !told_.insert(note.text).second;
  });
  return read;
}

}  // namespace dagnet
