#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <numeric>
#include <utility>

#include <dagnet/base/error.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/expr/arrays.hpp>
#include <dagnet/expr/fold.hpp>
#include <dagnet/expr/transform.hpp>

namespace dagnet {
namespace {

class ConstantArray : public ArrayRoutine {
 public:
  explicit ConstantArray(Vector values) : values_(std::move(values)) {}

  std::size_t length() const override { return values_.size(); }
  void apply(std::span<const Strided> /*arguments*/, double* result) const override {
    std::ranges::copy(values_, result);
  }
  Expr transposed(Graph& /*graph*/, Expr /*adjoint*/, std::size_t /*argument*/,
                  std::size_t /*length*/) const override {
    return 0;
  }

 private:
  Vector values_;
};

/// The sum of term(i) for i below `count`, in several chains that do not wait for each other.
template <class Term>
double sum_in_chains(std::size_t count, Term term) {
  std::array<double, lanes> chains{};
  std::size_t i = 0;
  for (; i + lanes <= count; i += lanes) {
#pragma GCC unroll 8
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      chains[lane] += term(i + lane);
    }
  }
  double total = i == 0 ? 0 : std::accumulate(chains.begin(), chains.end(), 0.0);
  for (; i < count; ++i) {
    total += term(i);
  }
  return total;
}

class ArraySum : public ArrayRoutine {
 public:
  explicit ArraySum(std::size_t count) : count_(count) {}

  std::size_t length() const override { return 1; }
  void apply(std::span<const Strided> arguments, double* result) const override {
    const double* x = arguments[0].data;
    *result = arguments[0].step == 0 ? static_cast<double>(count_) * *x
                                     : sum_in_chains(count_, [x](std::size_t i) { return x[i]; });
  }
  Expr transposed(Graph& /*graph*/, Expr adjoint, std::size_t /*argument*/,
                  std::size_t length) const override {
    return length == 1 ? static_cast<double>(count_) * adjoint : adjoint;
  }

 private:
  std::size_t count_;
};

Expr result_of(Graph& graph, std::shared_ptr<const Routine> routine,
               std::span<const Expr> arguments) {
  return graph.results_of(graph.call(std::move(routine), arguments))[0];
}

/// Keeps the entries that are not 0, row by row.
class MatrixProduct : public ArrayRoutine {
 public:
  struct Entry {
    std::size_t row;
    std::size_t column;
    double value;
  };

  MatrixProduct(std::size_t rows, std::size_t width, std::vector<Entry> entries)
      : width_(width), row_ends_(rows) {
    std::ranges::stable_sort(entries, {}, &Entry::row);
    for (const auto& [row, column, value] : entries) {
      entries_.push_back(value);
      columns_.push_back(static_cast<std::uint32_t>(column));
      ++row_ends_[row];
    }
    std::partial_sum(row_ends_.begin(), row_ends_.end(), row_ends_.begin());
  }

  std::size_t length() const override { return row_ends_.size(); }
  void apply(std::span<const Strided> arguments, double* result) const override {
    const Strided x = arguments[0];
    std::size_t begin = 0;
    for (const std::size_t end : row_ends_) {
      const double* entries = entries_.data() + begin;
      const std::uint32_t* columns = columns_.data() + begin;
      *result++ = end - begin == width_ && x.step == 1
                      ? sum_in_chains(width_, [&](std::size_t j) { return entries[j] * x.data[j]; })
                      : sum_in_chains(end - begin,
                                      [&](std::size_t k) { return entries[k] * x[columns[k]]; });
      begin = end;
    }
  }
  Expr transposed(Graph& graph, Expr adjoint, std::size_t /*argument*/,
                  std::size_t length) const override {
    std::vector<Entry> entries;
    for (std::size_t row = 0; row < row_ends_.size(); ++row) {
      for (std::size_t k = entries.size(); k < row_ends_[row]; ++k) {
        entries.push_back({columns_[k], row, entries_[k]});
      }
    }
    const Expr each =
        result_of(graph, std::make_shared<MatrixProduct>(width_, row_ends_.size(), entries),
                  std::array{adjoint});
    return length == 1 ? summed(each, width_) : each;
  }

 private:
  std::size_t width_;
  Vector entries_;
  std::vector<std::uint32_t> columns_;
  std::vector<std::size_t> row_ends_;
};

/// The value of a node: one number, or an array's.
struct Elements {
  explicit Elements(double number) : all{number} {}
  explicit Elements(Vector values) : all(std::move(values)) {}

  Strided view() const { return {all.data(), all.size() > 1 ? 1 : 0}; }

  Vector all;
};

/// function(i) for each element of the longest operand.
template <class Function>
Elements element_by_element(const std::vector<Elements>& operands, Function function) {
  Vector result(1);
  for (const Elements& operand : operands) {
    result.resize(std::max(result.size(), operand.all.size()));
  }
  for (std::size_t i = 0; i < result.size(); ++i) {
    result[i] = function(i);
  }
  return Elements(std::move(result));
}

}  // namespace

std::size_t total_of(std::span<const std::size_t> lengths) {
  return std::accumulate(lengths.begin(), lengths.end(), std::size_t{0});
}

Exprs inputs_of(Graph& graph, std::size_t first, const Lengths& lengths) {
  return mapped(lengths, [&](std::size_t length) {
    return graph.input(std::exchange(first, first + length), length);
  });
}

void ArrayRoutine::run(const Batch& /*batch*/) const {
  throw Error("an array was taken for a single number");
}

Exprs ArrayRoutine::push_forward(std::span<const Expr> arguments,
                                 std::span<const Expr> tangents) const {
  if (std::ranges::all_of(tangents, [](Expr tangent) { return tangent.is(0); })) {
    return {0};
  }
  return {result_of(*graph_of(arguments), shared_from_this(), tangents)};
}

std::size_t Gather::length() const {
  return total_of(mapped(stretches_, std::mem_fn(&Stretch::count)));
}

void Gather::apply(std::span<const Strided> arguments, double* result) const {
  for (std::size_t k = 0; k < stretches_.size(); ++k) {
    const auto [first, count, step] = stretches_[k];
    const auto [data, own_step] = arguments[k];
    const Strided from{data + static_cast<std::ptrdiff_t>(first) * own_step, step * own_step};
    if (from.step == 1) {
      result = std::copy_n(from.data, count, result);
      continue;
    }
    for (std::size_t i = 0; i < count; ++i) {
      *result++ = from[i];
    }
  }
}

Expr Gather::transposed(Graph& graph, Expr adjoint, std::size_t argument,
                        std::size_t length) const {
  const auto [first, count, step] = stretches_[argument];
  const std::size_t before =
      total_of(mapped(std::span(stretches_).first(argument), std::mem_fn(&Stretch::count)));
  if (length == 1) {
    return summed(gathered(graph, {adjoint}, {{before, count}}), count);
  }
  if (step == 1) {
    return gathered(graph, {0, adjoint, 0},
                    {{0, first}, {before, count}, {0, length - first - count}});
  }
  std::vector<MatrixProduct::Entry> entries;
  for (std::size_t i = 0; i < count; ++i) {
    entries.push_back({first + i * static_cast<std::size_t>(step), before + i, 1});
  }
  return result_of(graph, std::make_shared<MatrixProduct>(length, this->length(), entries),
                   std::array{adjoint});
}

Expr gathered(Graph& graph, const Exprs& sources, std::vector<Stretch> stretches) {
  return result_of(graph, std::make_shared<Gather>(std::move(stretches)), sources);
}

Expr constant_array(Graph& graph, Vector values) {
  return result_of(graph, std::make_shared<ConstantArray>(std::move(values)), {});
}

Expr summed(Expr array, std::size_t length) {
  if (length == 1) {
    return array;
  }
  return array.is_number()
             ? static_cast<double>(length) * array
             : result_of(*array.graph(), std::make_shared<ArraySum>(length), std::array{array});
}

Expr multiplied(const Matrix& matrix, Expr array, Graph& graph) {
  std::vector<MatrixProduct::Entry> entries;
  for (std::size_t i = 0; i < matrix.rows; ++i) {
    for (std::size_t j = 0; j < matrix.columns; ++j) {
      if (matrix(i, j) != 0) {
        entries.push_back({i, j, matrix(i, j)});
      }
    }
  }
  return result_of(graph,
                   std::make_shared<MatrixProduct>(matrix.rows, matrix.columns, std::move(entries)),
                   std::array{array});
}

Lengths lengths_of(const Graph& graph) {
  Lengths all(graph.size(), 1);
  for (Id id = 0; id < graph.size(); ++id) {
    const auto [op, x] = graph.node(id);
    if (op == Op::input) {
      all[id] = x[1] + 1;
    } else if (const ArrayRoutine* routine = array_routine_of(graph, id)) {
      all[id] = routine->length();
    } else {
      for (const Id operand : graph.operands(id)) {
        all[id] = std::max(all[id], all[operand]);
      }
    }
  }
  return all;
}

const ArrayRoutine* array_routine_of(const Graph& graph, Id id) {
  const GraphNode& node = graph.node(id);
  return node.op == Op::result
             ? dynamic_cast<const ArrayRoutine*>(graph.call_at(node.operands[0]).routine.get())
             : nullptr;
}

Vector evaluate_arrays(const Exprs& roots, const Lengths& lengths, std::span<const double> inputs,
                       std::span<const double> weights) {
  const auto on_node = [&](Id, const GraphNode& node, const std::vector<Elements>& x) {
    if (!is_primitive(node.op)) {
      const auto own =
          (node.op == Op::input ? inputs : weights).subspan(node.operands[0], node.operands[1] + 1);
      return Elements(Vector(own.begin(), own.end()));
    }
    const std::array views{x[0].view(), x[1].view(), x[2].view()};
    return element_by_element(x, [&, value = primitive(node.op).value](std::size_t i) {
      return value(views[0][i], views[1][i], views[2][i]);
    });
  };
  const auto on_call = [](Id, const Call& call, const std::vector<Elements>& x) {
    const std::vector<Strided> views = mapped(x, std::mem_fn(&Elements::view));
    if (const auto* routine = dynamic_cast<const ArrayRoutine*>(call.routine.get())) {
      Vector result(routine->length());
      routine->apply(views, result.data());
      return std::vector{Elements(std::move(result))};
    }
    return std::vector{element_by_element(x, [&](std::size_t i) {
      return run_once(*call.routine, mapped(views, [i](Strided view) { return view[i]; }))[0];
    })};
  };
  const std::vector<Elements> values = fold<Elements>(roots, on_node, on_call);
  Vector all;
  for (std::size_t k = 0; k < roots.size(); ++k) {
    values[k].all.size() == 1 ? all.resize(all.size() + lengths[k], values[k].all[0])
                              : append(all, values[k].all);
  }
  return all;
}

}  // namespace dagnet
