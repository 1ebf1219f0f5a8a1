#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/report/plot/plots.hpp>
#include <dagnet/train/objective/rows/losses.hpp>
#include <dagnet/train/objective/rows/predictor.hpp>

namespace dagnet {
namespace {

/// Some of the training or validation rows, with the network's outputs for them.
struct ShownRows {
  std::string name;
  Samples samples;
  Table outputs;
  Table noise =
      {};  ///< With a likelihood, for each output its residual and whether it is censored.
};

class FitPlots {
 public:
  FitPlots(const Spec& spec, const SampleSplit& data, const TableMeaning& meaning,
           const Vector& weights, const Backend& backend)
      : spec_(spec), meaning_(meaning), weights_(weights), backend_(backend) {
    show("training rows", *data.training, 1200);
    if (data.validation) {
      show("validation rows", *data.validation, 400);
    }
    for (const Input& input : spec.network.inputs) {
      add_labels(input.name, input.length, inputs_);
    }
    for (const LoweredNode& output : spec.network.outputs) {
      add_labels(output.name, output.value.size(), outputs_);
    }
    if (outputs_.size() > most_plotted_outputs && !has_classes()) {
      note_ += fmt::format(" The first {} of {} outputs are plotted.", most_plotted_outputs,
                           outputs_.size());
    }
  }

  std::vector<Plot> all() const {
    if (has_classes()) {
      return inputs_.size() == 2 ? std::vector{boundary()} : std::vector<Plot>();
    }
    std::vector<Plot> plots;
    for (std::size_t output = 0; output < std::min(outputs_.size(), most_plotted_outputs);
         ++output) {
      plots.insert(plots.end(), {fit(output), residuals(output)});
    }
    return plots;
  }

 private:
  bool has_classes() const { return spec_.settings.error == ErrorKind::cross_entropy; }
  bool has_likelihood() const { return spec_.settings.has_likelihood(); }
  bool has_sigma() const { return rows_[0].samples.has_sigma && !has_likelihood(); }

  void show(std::string name, const Samples& all, std::size_t most) {
    std::vector<std::size_t> chosen = Random(0, "shown rows").permutation(all.size());
    chosen.resize(std::min(chosen.size(), most));
    note_ += all.size() > most ? fmt::format(" Of {} {}, a random {} are shown.",
                                             with_commas(all.size()), name, with_commas(most))
                               : "";
    Samples some = all.select(chosen);
    Table outputs = predict(spec_.network, weights_, some.table, backend_);
    Exprs noise;
    for (const LikelihoodTerm& term :
         has_likelihood() ? likelihood_terms(spec_.network, some) : std::vector<LikelihoodTerm>()) {
      append(noise, std::array{term.residual, term.is_censored});
    }
    Table terms = noise.empty()
                      ? Table()
                      : Predictor(spec_.network, noise, backend_).run(weights_, some.table);
    rows_.push_back({std::move(name), std::move(some), std::move(outputs), std::move(terms)});
  }

  void add_labels(const std::string& name, std::size_t length,
                  std::vector<std::string>& labels) const {
    const std::vector<std::string> keys = component_names(name, length);
    const bool has_columns = spec_.csv && spec_.csv->format.header_line != 0 &&
                             spec_.csv->columns.contains(name) &&
                             spec_.csv->columns.at(name).size() == length;
    for (std::size_t i = 0; i < length; ++i) {
      labels.push_back(
          axis_label(has_columns ? spec_.csv->columns.at(name)[i] : keys[i], meaning_, keys[i]));
    }
  }

  Range extent(std::size_t column) const {
    Range range{infinity, -infinity};
    for (const ShownRows& rows : rows_) {
      for (std::size_t i = 0; i < rows.samples.size(); ++i) {
        range = {std::min(range.low, rows.samples.table(i, column)),
                 std::max(range.high, rows.samples.table(i, column))};
      }
    }
    return range;
  }

  /// The data, or what the model leaves of it, against the one input or else the model's value.
  Plot scatter(Plot plot, std::size_t output, bool as_residuals) const {
    plot.name = name_for_output(plot.name, output);
    plot.title += outputs_.size() > 1 ? ": " + outputs_[output] : "";
    plot.caption += note_;
    plot.x_label = inputs_.size() == 1 ? inputs_[0] : outputs_[output] + " of the model";
    Series bars{"", Series::Style::context};
    Series limits{"only an upper limit", Series::Style::points, 3};
    for (const ShownRows& rows : rows_) {
      Series& points = plot.series.emplace_back(
          Series{rows.name, Series::Style::points, plot.series.size() + 1});
      for (std::size_t i = 0; i < rows.samples.size(); ++i) {
        const double model = rows.outputs(i, output);
        const double sigma = rows.samples.sigma_of(i, output);
        const double x = inputs_.size() == 1 ? rows.samples.table(i, 0) : model;
        const double y = rows.samples.table(i, inputs_.size() + output);
        const double residual = has_likelihood() ? -rows.noise(i, 2 * output) : (y - model) / sigma;
        (has_likelihood() && rows.noise(i, 2 * output + 1) != 0 ? limits : points)
            .add(x, as_residuals ? residual : y);
        for (const double end : {y - sigma, y + sigma, std::nan("")}) {
          bars.add(x, end);
        }
      }
    }
    limits.x.empty() || as_residuals ? void() : plot.series.push_back(std::move(limits));
    if (has_sigma() && !as_residuals) {
      plot.caption += " A bar reaches one sigma to each side.";
      plot.series.insert(plot.series.begin(), std::move(bars));
    }
    return plot;
  }

  Plot fit(std::size_t output) const {
    constexpr std::size_t points = 400;
    Plot plot = scatter(
        {.name = "fit",
         .title = "Data and model",
         .caption = inputs_.size() == 1 ? "The line is the trained network."
                                        : "A row that the model fits exactly lies on the line.",
         .y_label = outputs_[output]},
        output, false);
    Series model{"model"};
    if (inputs_.size() == 1) {
      const Range range = extent(0);
      Table grid(points, 1);
      for (std::size_t i = 0; i < points; ++i) {
        grid(i, 0) = model.x.emplace_back(
            std::lerp(range.low, range.high, static_cast<double>(i) / (points - 1)));
      }
      const Table values = predict(spec_.network, weights_, grid, backend_);
      std::generate_n(std::back_inserter(model.y), points,
                      [&, i = 0U]() mutable { return values(i++, output); });
    } else {
      const Range range = extent(inputs_.size() + output);
      model.x = model.y = {range.low, range.high};
    }
    plot.series.insert(plot.series.begin(), model);
    return plot;
  }

  Plot residuals(std::size_t output) const {
    Plot plot =
        scatter({.name = "residuals",
                 .title = "Residuals",
                 .caption = "A pattern here is something that the model misses.",
                 .y_label = has_sigma() ? "(data minus model) / sigma" : "data minus model"},
                output, true);
    plot.y_label += has_likelihood() ? ", in units of the sd" : "";
    plot.series.push_back({"", Series::Style::context, 0, {-1e299, 1e299}, {0, 0}});
    return plot;
  }

  std::size_t class_length() const {
    const LoweredNode& output = spec_.network.outputs[0];
    return output.activation == "softmax" ? output.value.size() : 1;
  }

  /// For each class, the boxes of a grid in which the network favours it.
  std::vector<Series> regions() const {
    constexpr std::size_t side = 160;
    const auto place = [](Range range, double cells) {
      const double length = range.high > range.low ? range.high - range.low : 1;
      return range.low + length * (1.1 * cells / side - 0.05);
    };
    const Range x = extent(0);
    const Range y = extent(1);
    Table grid(side * side, 2);
    for (std::size_t cell = 0; cell < side * side; ++cell) {
      const std::size_t row = cell / side;
      grid.set_sample(cell, std::array{place(x, static_cast<double>(cell % side) + 0.5),
                                       place(y, static_cast<double>(row) + 0.5)});
    }
    const Table outputs = predict(spec_.network, weights_, grid, backend_);
    std::vector<Series> boxes;
    for (std::size_t k = 0; k < std::max<std::size_t>(class_length(), 2); ++k) {
      boxes.push_back({"", Series::Style::boxes, k});
    }
    for (std::size_t begin = 0, end = 1; begin < side * side; begin = end++) {
      const std::size_t favoured = favoured_class(outputs, begin, 0, class_length());
      while (end % side != 0 && favoured_class(outputs, end, 0, class_length()) == favoured) {
        ++end;
      }
      const std::size_t row = begin / side;
      boxes[favoured].add(place(x, static_cast<double>(begin % side)),
                          place(y, static_cast<double>(row)));
      boxes[favoured].add(place(x, static_cast<double>(end - row * side)),
                          place(y, static_cast<double>(row + 1)));
    }
    return boxes;
  }

  Plot boundary() const {
    Plot plot{.name = "boundary",
              .title = "Decision boundary",
              .caption =
                  "Each point has the colour of its true class, and each area that of the class "
                  "which the network favours there." +
                  note_,
              .x_label = inputs_[0],
              .y_label = inputs_[1]};
    const std::vector<Series> areas = regions();
    const std::vector<std::string> names = meaning_.classes_of(spec_.network.outputs[0].name);
    for (std::size_t k = 0; k < areas.size(); ++k) {
      plot.series.push_back(
          {k < names.size() ? names[k] : fmt::format("class {}", k), Series::Style::points, k});
    }
    for (const ShownRows& rows : rows_) {
      const Table& table = rows.samples.table;
      for (std::size_t i = 0; i < table.samples(); ++i) {
        plot.series[favoured_class(table, i, 2, class_length())].add(table(i, 0), table(i, 1));
      }
    }
    plot.series.insert(plot.series.end(), areas.begin(), areas.end());
    return plot;
  }

  const Spec& spec_;
  const TableMeaning& meaning_;
  const Vector& weights_;
  Backend backend_;
  std::vector<ShownRows> rows_;
  std::vector<std::string> inputs_;
  std::vector<std::string> outputs_;
  std::string note_;
};

}  // namespace

std::string axis_label(std::string label, const TableMeaning& meaning, const std::string& key) {
  const auto found = meaning.columns.find(key);
  if (found != meaning.columns.end() && !found->second.unit.empty()) {
    const auto& [classes, origin, unit] = found->second;
    label += unit[0] == '(' || unit[0] == '['
                 ? " " + unit
                 : fmt::format(" ({}{}{})", unit, origin.empty() ? "" : " from ", origin);
  }
  return label;
}

std::vector<Plot> fit_plots(const Spec& spec, const SampleSplit& data, const Outcome& outcome,
                            const Backend& backend) {
  if (spec.network.memory || !spec.network.residuals.empty()) {
    return row_plots(spec.network, *data.training, outcome.winner().weights, backend);
  }
  return FitPlots(spec, data, outcome.table.meaning, outcome.winner().weights, backend).all();
}

}  // namespace dagnet
