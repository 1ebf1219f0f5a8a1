// Splits CSV text into records and fields, after RFC 4180.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace dagnet {

class CsvRecords {
 public:
  /// `text` begins on line `line`. A blank as delimiter stands for any run of blanks.
  CsvRecords(std::string_view text, char delimiter, std::size_t line)
      : text_(text), delimiter_(delimiter), next_line_(line) {}

  /// Moves to the next record. False at the end.
  bool next();

  /// Trimmed, and without their outer quotes; inner quotes are still doubled.
  const std::vector<std::string_view>& fields() const { return fields_; }

  std::size_t line() const { return line_; }
  std::size_t next_line() const { return next_line_; }
  std::size_t offset() const { return at_; }

  bool is_empty() const;
  bool begins_with_quote() const { return quoted_; }
  bool is_comment() const { return comment_; }
  bool has_open_quote() const { return open_quote_; }

 private:
  void skip_blanks();
  std::string_view field();
  std::size_t field_end(std::size_t from) const;

  std::string_view text_;
  char delimiter_;
  std::size_t at_ = 0;
  std::size_t line_ = 0;
  std::size_t next_line_;
  bool comment_ = false;
  bool quoted_ = false;
  bool open_quote_ = false;
  std::vector<std::string_view> fields_;
};

}  // namespace dagnet
