// A plot as data, and as SVG.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <dagnet/linalg/matrix.hpp>
#include <dagnet/network/network.hpp>

namespace dagnet {

struct Series {
  enum class Style {
    line,  ///< Broken where a value is not finite.
    marked_line,
    points,
    context,  ///< A thin grey line that does not widen the axes.
    boxes,    ///< Pale areas, each between two corners in turn.
    area,     ///< A pale area inside its points, which does not widen the axes.
    band,     ///< One that does.
  };
  std::string name;  ///< Without one, it is not in the legend.
  Style style = Style::line;
  std::size_t colour = 0;  ///< Also chooses the marker and the dashes.
  Vector x = {};
  Vector y = {};

  void add(double at, double value) {
    x.push_back(at);
    y.push_back(value);
  }
};

/// Values over the plot's whole plane, as colours. Rows run along x, and the first is at the
/// bottom.
struct HeatMap {
  Range x;
  Range y;
  Matrix values;
};

struct Plot {
  std::string name;  ///< The stem of its file.
  std::string title;
  std::string caption = {};
  std::string x_label = {};
  std::string y_label = {};
  bool log_x = false;
  bool log_y = false;
  bool whole_x = false;            ///< x counts something.
  bool same_scale = false;         ///< A circle looks round.
  std::optional<Range> band = {};  ///< Of x: the trained range.
  std::vector<Series> series = {};
  std::optional<HeatMap> heat_map = {};
  Vector y_values = {};  ///< The axis also takes these in.
};

/// Stands alone on white, and inside a page takes the colour of its text.
std::string to_svg(const Plot& plot);

/// Several in one picture, three to a row.
std::string to_svg(const std::vector<Plot>& plots, std::string_view title);

/// Text that stays text in HTML and SVG, inside an attribute too.
std::string escaped(std::string_view text);

}  // namespace dagnet
