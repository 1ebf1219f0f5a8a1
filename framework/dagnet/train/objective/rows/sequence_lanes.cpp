#include <algorithm>
#include <unordered_map>

#include <dagnet/base/lists.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/train/objective/rows/sequence_lanes.hpp>

namespace dagnet {
namespace {

constexpr std::size_t bundle_size = most_interleaved * lanes;

}  // namespace

Exprs beside_memory(const LoweredNetwork& network, std::size_t count) {
  return network.graph->inputs(RowMemory::first_input + network.memory.before.size(), count);
}

Program along_rows(const LoweredNetwork& network, const Exprs& kept, const Program& program) {
  Graph& graph = *network.graph;
  const std::size_t outputs = program.outputs.size();
  const std::size_t first = std::max(outputs, kept.size());
  // After those columns: whether it is the first row, and then the row.
  std::unordered_map<Id, std::size_t> columns{{RowMemory::is_first_row(graph).id(), first}};
  for (std::size_t k = 0; k < kept.size(); ++k) {
    columns.emplace(kept[k].id(), k);
  }
  const auto column_of = [&](std::size_t input) {
    const auto own = columns.find(graph.input(input).id());
    return graph.input(own != columns.end() ? own->second : first + 1 + input);
  };
  const Exprs all = share_reciprocals(
      move_inputs(chained(program.outputs, program.sums, program.deposits), column_of));
  return {.outputs = slice(all, 0, outputs),
          .sums = slice(all, outputs, program.sums.size()),
          .deposits = slice(all, outputs + program.sums.size(), program.deposits.size()),
          .in_place = true};
}

SequenceBundles::SequenceBundles(std::vector<Sequence> sequences, std::size_t rows)
    : sequences_(std::move(sequences)) {
  if (sequences_.empty() && rows > 0) {
    sequences_.push_back({0, rows});
  }
  std::ranges::stable_sort(sequences_, std::greater(), &Sequence::length);
}

std::size_t SequenceBundles::parts() const {
  constexpr std::size_t most = 32;
  return std::clamp<std::size_t>((sequences_.size() + bundle_size - 1) / bundle_size, 1, most);
}

void SequenceBundles::for_each(
    const std::function<void(std::size_t, std::span<const Sequence>)>& visit) const {
  parallel_for(parts(), [&](std::size_t part) {
    for (std::size_t first = part * bundle_size; first < sequences_.size();
         first += parts() * bundle_size) {
      visit(part,
            std::span(sequences_).subspan(first, std::min(bundle_size, sequences_.size() - first)));
    }
  });
}

SequenceLanes::SequenceLanes(const Table& rows, std::span<const Sequence> bundle,
                             SharedKernel::Borrowed borrowed, std::size_t columns)
    : table(groups_for(bundle.size()) * lanes, columns + 1 + rows.columns()),
      runner(std::move(borrowed)),
      rows_(rows),
      bundle_(bundle),
      columns_(columns) {
  for (std::size_t lane = 0; lane < table.samples(); ++lane) {
    rest(lane);
  }
  runner->serve(bundle.size());
}

std::size_t SequenceLanes::take(std::size_t step) {
  constexpr std::size_t longest_uninterrupted = 1024;
  if (step % longest_uninterrupted == 0) {
    throw_if_interrupted();
  }
  while (bundle_[active_ > 0 ? active_ - 1 : 0].length <= step) {
    rest(--active_);
  }
  while (active_ < bundle_.size() && bundle_[active_].length > step) {
    ++active_;
  }
  for (std::size_t lane = 0; lane < active_; ++lane) {
    load(lane, bundle_[lane].first + step, step == 0);
  }
  runner->run(table.from(0), table.from(0), groups_for(active_));
  return active_;
}

void SequenceLanes::load(std::size_t lane, std::size_t row, bool is_first) {
  const double* from = rows_.from(row / lanes).data + row % lanes;
  double* to = &table(lane, columns_);
  to[0] = is_first ? 1 : 0;
  for (std::size_t k = 0; k < rows_.columns() * lanes; k += lanes) {
    to[lanes + k] = from[k];
  }
}

/// A lane without a row takes a first one again and again, which stays finite and does not count.
void SequenceLanes::rest(std::size_t lane) {
  load(lane, bundle_[0].first, true);
  table(lane, table.columns() - 1) = 0;
}

void SequenceLanes::save(std::size_t count, double* cells) const {
  for (std::size_t group = 0; group < table.groups(); ++group) {
    std::copy_n(table.from(group).data, count * lanes, cells + group * count * lanes);
  }
}

// NOLINTNEXTLINE(readability-make-member-function-const): it writes to the table.
void SequenceLanes::restore(std::size_t first, std::size_t count, const double* cells) {
  for (std::size_t group = 0; group < table.groups(); ++group) {
    std::copy_n(cells + group * count * lanes, count * lanes, table.from(group, first).data);
  }
}

}  // namespace dagnet
