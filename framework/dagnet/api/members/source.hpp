// Where members come from, a part at a time: a table, draws, or just the middle of the ranges.
#pragma once

#include <dagnet/api/solve.hpp>
#include <dagnet/data/csv_stream.hpp>

namespace dagnet::api {

/// At most one of `csv` and `sample` is given.
struct MemberOrigin {
  std::optional<std::string> csv = {};
  std::vector<std::string> keep = {};  ///< Columns of that, which go into the results as text.
  std::optional<std::size_t> sample = {};
  std::uint64_t seed = 0;
};

/// What to say of a column of members that is not read, if it is named like something of the
/// problem.
Diagnosis unused_column(const Problem& problem, const std::string& column);

class MemberSource {
 public:
  struct Part {
    Matrix members;
    std::vector<std::string> kept = {};  ///< Member by member.
  };

  /// `of_table` are the overrides of `members`. All three must outlive it.
  MemberSource(const Context& context, const MemberOrigin& origin, const Solving& solving,
               const std::vector<std::string>& of_table);

  /// At least so many, if that many are left. Nothing after the last, and after a bad row.
  std::optional<Part> next(std::size_t least);

  /// What was wrong with that row.
  const Diagnosis& fault() const { return fault_; }

  /// How many there are in all. Of a table it is a guess from what has been read, or 0.
  double expected() const;

 private:
  Part drawn() const;
  std::optional<Part> read();

  const Context& context_;
  const MemberOrigin& origin_;
  const Problem& problem_;
  std::optional<CsvStream> table_;
  std::vector<std::size_t> columns_;
  std::vector<std::size_t> kept_;
  std::size_t given_ = 0;
  Diagnosis fault_;
};

}  // namespace dagnet::api
