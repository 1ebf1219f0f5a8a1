#include <dagnet/base/error.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_format.hpp>

namespace dagnet {

TableNotes::TableNotes(const std::string& file, std::string section)
    : file_(file), section_(std::move(section)) {}

std::string TableNotes::placed(std::size_t line, const std::string& text) const {
  return fmt::format("{}: {}", line > 0 ? file_place(file_, line) : file_name(file_), text);
}

void TableNotes::remark(std::size_t line, const std::string& text) {
  notes_.push_back({Note::Level::remark, placed(line, text)});
}

void TableNotes::warn(std::size_t line, const std::string& text) {
  notes_.push_back({Note::Level::warning, placed(line, text)});
}

void TableNotes::fail(std::size_t line, const std::string& text) const {
  throw InputError(placed(line, text));
}

}  // namespace dagnet
