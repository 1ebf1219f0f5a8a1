#include <algorithm>

#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_records.hpp>

namespace dagnet {

bool CsvRecords::next() {
  if (at_ >= text_.size()) {
    return false;
  }
  line_ = next_line_++;
  fields_.clear();
  open_quote_ = false;
  skip_blanks();
  comment_ = text_.substr(at_).starts_with('#');
  quoted_ = text_.substr(at_).starts_with('"');
  while (true) {
    fields_.push_back(field());
    if (delimiter_ == ' ') {
      skip_blanks();
    }
    if (at_ >= text_.size() || text_[at_] == '\n') {
      at_ = std::min(at_ + 1, text_.size());
      return true;
    }
    at_ += delimiter_ == ' ' ? 0 : 1;
    skip_blanks();
  }
}

bool CsvRecords::is_empty() const {
  return std::ranges::all_of(fields_, &std::string_view::empty);
}

void CsvRecords::skip_blanks() {
  while (at_ < text_.size() && (text_[at_] == ' ' || (text_[at_] == '\t' && delimiter_ != '\t'))) {
    ++at_;
  }
}

std::size_t CsvRecords::field_end(std::size_t from) const {
  const char also = delimiter_ == ' ' ? '\t' : '\n';
  while (from < text_.size() && text_[from] != delimiter_ && text_[from] != '\n' &&
         text_[from] != also) {
    ++from;
  }
  return from;
}

std::string_view CsvRecords::field() {
  const std::size_t begin = at_;
  if (!comment_ && at_ < text_.size() && text_[at_] == '"') {
    std::size_t close = text_.find('"', begin + 1);
    while (close != std::string_view::npos && text_.substr(close).starts_with("\"\"")) {
      close = text_.find('"', close + 2);
    }
    // A stray quote that closed on a later row would swallow the rows between; so would ditto
    // marks.
    const bool is_ditto = trim(text_.substr(begin, field_end(begin) - begin)) == "\"" &&
                          close > text_.find('\n', begin) &&
                          field_end(begin) < text_.find('\n', begin) && delimiter_ != ' ';
    if (close != std::string_view::npos && !is_ditto &&
        trim(text_.substr(close + 1, field_end(close) - close - 1)).empty()) {
      const std::string_view inside = text_.substr(begin + 1, close - begin - 1);
      next_line_ += static_cast<std::size_t>(std::ranges::count(inside, '\n'));
      at_ = field_end(close);
      return trim(inside);
    }
    open_quote_ = open_quote_ || close >= text_.find('\n', begin);
  }
  at_ = field_end(begin);
  return trim(text_.substr(begin, at_ - begin));
}

}  // namespace dagnet
