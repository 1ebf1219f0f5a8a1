#include <algorithm>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include <dagnet/exec/backend.hpp>
#include <dagnet/exec/matrix_edge.hpp>
#include <dagnet/exec/table.hpp>

namespace dagnet {
namespace {

struct Shape {
  std::size_t first_weight;
  std::size_t rows;
  std::size_t columns;
};

const Simd& simd_of(const Batch& batch) {
  return batch.simd != nullptr ? *batch.simd : *available_simd().front();
}

/// Adds the sum over the samples of y x' to the gradient. Its arguments are y and then x.
class OuterProduct : public Routine {
 public:
  explicit OuterProduct(const Shape& shape)
      : shape_(shape), width_(groups_for(shape.columns) * lanes) {}

  std::size_t results() const override { return 0; }
  std::size_t work_size(std::size_t groups) const override {
    return groups * lanes * (width_ + rows_at_once) + rows_at_once * width_;
  }

  void run(const Batch& batch) const override {
    // The samples are the inner index here, so x is turned to have a row for each.
    const std::size_t samples = batch.groups * lanes;
    double* turned = batch.work;
    double* left = turned + samples * width_;
    double* sums = left + rows_at_once * samples;
    thread_local std::vector<Strip> strips;
    strips.resize(std::max(strips.size(), samples + rows_at_once));
    for (std::size_t i = 0; i < samples + rows_at_once; ++i) {
      strips[i] = {i < samples ? turned + i * width_ : sums + (i - samples) * width_, lanes};
    }
    turn(batch.arguments.subspan(shape_.rows), batch.groups, turned);
    for (std::size_t first = 0; first < shape_.rows; first += rows_at_once) {
      const std::size_t rows = std::min(rows_at_once, shape_.rows - first);
      for (std::size_t i = 0; i < rows; ++i) {
        const Strip y = batch.arguments[first + i];
        for (std::size_t group = 0; group < batch.groups; ++group) {
          __builtin_memcpy(left + i * samples + group * lanes, y.data + group * y.stride,
                           lanes * sizeof(double));
        }
      }
      simd_of(batch).multiply(
          {left, samples, 1, strips.data(), &strips[samples], rows, samples, width_ / lanes});
      for (std::size_t i = 0; i < rows; ++i) {
        simd_of(batch).add_scaled(
            batch.weight_sums + shape_.first_weight + (first + i) * shape_.columns, 1,
            sums + i * width_, shape_.columns);
      }
    }
  }

 private:
  static constexpr std::size_t rows_at_once = 48;

  void turn(std::span<const Strip> x, std::size_t groups, double* turned) const {
    for (std::size_t group = 0; group < groups; ++group) {
      double* rows = turned + group * lanes * width_;
      for (std::size_t j = 0; j < width_; ++j) {
        const Strip& column = x[std::min(j, x.size() - 1)];
        const double* from = column.data + group * column.stride;
#pragma GCC unroll 8
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          rows[lane * width_ + j] = from[lane];
        }
      }
    }
  }

  Shape shape_;
  std::size_t width_;
};

/// W x, or W' x.
class MatrixProduct : public Routine {
 public:
  MatrixProduct(Graph& graph, const Shape& shape, bool transposed)
      : graph_(graph), shape_(shape), transposed_(transposed) {}

  std::size_t results() const override { return transposed_ ? shape_.columns : shape_.rows; }
  std::size_t work_size(std::size_t /*groups*/) const override { return 0; }
  std::pair<std::size_t, std::size_t> hidden_weights() const override {
    return {shape_.first_weight, shape_.rows * shape_.columns};
  }

  void run(const Batch& batch) const override {
    simd_of(batch).multiply({batch.weights + shape_.first_weight, transposed_ ? 1 : shape_.columns,
                             transposed_ ? shape_.columns : 1, batch.arguments.data(),
                             batch.results.data(), batch.results.size(), batch.arguments.size(),
                             batch.groups});
  }

  std::vector<Expr> pull_back(std::span<const Expr> /*arguments*/,
                              std::span<const Expr> adjoints) const override {
    return graph_.results_of(
        graph_.call(std::make_shared<MatrixProduct>(graph_, shape_, !transposed_), adjoints));
  }

  std::vector<Expr> push_forward(std::span<const Expr> /*arguments*/,
                                 std::span<const Expr> tangents) const override {
    return graph_.results_of(graph_.call(shared_from_this(), tangents));
  }

  std::pair<std::size_t, std::size_t> joined_by(std::size_t weight) const override {
    const std::pair place{weight / shape_.columns, weight % shape_.columns};
    return transposed_ ? std::pair{place.second, place.first} : place;
  }

  Expr deposit(std::span<const Expr> arguments, std::span<const Expr> adjoints) const override {
    std::vector<Expr> both(adjoints.begin(), adjoints.end());
    both.insert(transposed_ ? both.begin() : both.end(), arguments.begin(), arguments.end());
    return graph_.call(std::make_shared<OuterProduct>(shape_), both);
  }

 private:
  Graph& graph_;
  Shape shape_;
  bool transposed_;
};

}  // namespace

std::vector<Expr> matrix_edge(Graph& graph, std::size_t first_weight, std::size_t rows,
                              std::span<const Expr> x) {
  return graph.results_of(graph.call(
      std::make_shared<MatrixProduct>(graph, Shape{first_weight, rows, x.size()}, false), x));
}

}  // namespace dagnet
