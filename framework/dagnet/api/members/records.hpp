// Solves the subjects of a table of records in NONMEM's layout.
#pragma once

#include <dagnet/api/solve.hpp>

namespace dagnet::api {

struct RecordsRequest {
  SolveRequest solving;
  std::string csv;
  std::vector<std::string> columns = {};
  std::vector<std::string> keep = {};
};

/// A row has the ID and the kept cells, then t and the columns, and then its status.
struct RecordSink {
  std::function<void(const std::vector<std::string>& columns)> begin;
  std::function<void(std::span<const std::string>, std::span<const double>, const char*)> row;
};

struct RecordsTally {
  std::size_t subjects = 0;
  std::vector<std::string> failures = {};  ///< For each subject that failed, where and why.
  bool has_bad_records = false;
  std::optional<SelfCheck> check = {};
};

RecordsTally solve_records(const Context& context, const RecordsRequest& request,
                           const RecordSink& sink);

}  // namespace dagnet::api
