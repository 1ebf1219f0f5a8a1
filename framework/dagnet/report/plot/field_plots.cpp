#include <algorithm>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/report/plot/field_plots.hpp>
#include <dagnet/report/plot/plots.hpp>

namespace dagnet {
namespace {

constexpr std::size_t picture_times = 120;
constexpr std::size_t most_picture_columns = 200;

}  // namespace

FieldPictures::FieldPictures(const TrueSolutions& truth) : truth_(truth) {
  constexpr std::size_t shortest = 5;
  const ProblemText& text = truth.problem().text();
  for (std::size_t i = 0, first = 0; i < text.state.size(); first += text.lengths[i++]) {
    if (text.lengths[i] >= shortest && pictures_.size() < most_plotted_outputs) {
      Matrix errors(picture_times, std::min(text.lengths[i], most_picture_columns));
      std::ranges::fill(errors.entries, std::nan(""));
      pictures_.push_back({text.state[i], first, text.lengths[i], std::move(errors)});
    }
  }
}

/// A step stands for all the rows since the last. Of the components in a cell, the worst is shown.
void FieldPictures::add_step(std::span<const double> row) {
  const double begin = truth_.problem().interval.low;
  const auto reached = static_cast<std::size_t>(
      std::round((row[0] - begin) / (truth_.end() - begin) * picture_times));
  if (reached <= rows_done_ || pictures_.empty()) {
    return;
  }
  const Vector wanted = truth_.at(0, row[0]);
  for (; rows_done_ < std::min(reached, picture_times); ++rows_done_) {
    for (auto& [name, first, length, errors] : pictures_) {
      for (std::size_t k = 0; k < length; ++k) {
        const double error = row[1 + first + k] - wanted[first + k];
        double& cell = errors(rows_done_, k * errors.columns / length);
        cell = std::abs(cell) >= std::abs(error) ? cell : error;
      }
    }
  }
}

Matrix FieldPictures::true_values(const Picture& picture) const {
  Matrix values(picture_times, picture.errors.columns);
  for (std::size_t i = 0; i < values.rows; ++i) {
    const Vector state = truth_.at(0, std::lerp(truth_.problem().interval.low, truth_.end(),
                                                (static_cast<double>(i) + 0.5) / picture_times));
    for (std::size_t j = 0; j < values.columns; ++j) {
      values(i, j) = state[picture.first + (2 * j + 1) * picture.length / (2 * values.columns)];
    }
  }
  return values;
}

std::vector<Plot> FieldPictures::plots(const std::string& member,
                                       const std::string& time_label) const {
  const Problem& problem = truth_.problem();
  const auto [early, late] = std::minmax(
      {problem.axis.direction * problem.interval.low, problem.axis.direction * truth_.end()});
  std::vector<Plot> all;
  for (const Picture& picture : pictures_) {
    const auto add = [&, times = Range{early, late}, number = all.size() / 2](
                         const char* stem, std::string title, std::string caption,
                         const Matrix& values) {
      Matrix rising(0, values.columns);
      for (std::size_t i = 0; i < values.rows; ++i) {
        rising.append_row(values.row(problem.axis.direction > 0 ? i : values.rows - 1 - i));
      }
      all.push_back(
          {.name = name_for_output(stem, number),
           .title = std::move(title),
           .caption = std::move(caption),
           .x_label = "component of " + picture.name,
           .y_label = time_label,
           .whole_x = true,
           .heat_map = HeatMap{
               {-0.5, static_cast<double>(picture.length) - 0.5}, times, std::move(rising)}});
    };
    add("field", "The field " + picture.name, fmt::format("The true solution{}.", member),
        true_values(picture));
    add("field_error", "The error in " + picture.name,
        "The trained method's solution minus the true one.", picture.errors);
  }
  return all;
}

}  // namespace dagnet
