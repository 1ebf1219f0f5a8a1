#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/report/plot/axis.hpp>
#include <dagnet/report/plot/heat_map.hpp>
#include <dagnet/report/plot/plot.hpp>

namespace dagnet {
namespace {

using Style = Series::Style;

// The picture is narrow, so that its letters can be read on a phone and in a paper's column.
constexpr double picture_width = 480;
constexpr double frame_left = 84;
constexpr double frame_top = 12;
constexpr double frame_width = 372;
constexpr double frame_height = 270;
constexpr double letter_width = 8;

/// Okabe and Ito's colours, which the colour-blind can tell apart. Shapes and dashes differ too.
constexpr std::array colours{"#D55E00", "#0072B2", "#009E73", "#CC79A7",
                             "#E69F00", "#56B4E9", "#808080"};
constexpr std::array dashes{"none", "7 3", "2 3", "9 3 2 3", "4 4"};

const char* colour_of(const Series& series) {
  return series.style == Style::context ? "#999999" : colours[series.colour % colours.size()];
}

/// A circle, a square, a triangle or a diamond, as path data.
std::string marker(std::size_t kind, double x, double y, double r) {
  const std::string top = fmt::format("M{:.1f} {:.1f}", x, y - r);
  switch (kind % 4) {
    case 0:
      return top + fmt::format("a{0} {0} 0 1 0 .01 0z", r);
    case 1:
      return fmt::format("M{0:.1f} {1:.1f}h{2:.1f}v{2:.1f}h-{2:.1f}z", x - 0.9 * r, y - 0.9 * r,
                         1.8 * r);
    case 2:
      return top + fmt::format("l{:.1f} {:.1f}h-{:.1f}z", 1.1 * r, 1.9 * r, 2.2 * r);
    default:
      return top + fmt::format("l{0} {0}l-{0} {0}l-{0}-{0}z", r);
  }
}

/// Draws a series through points that are given in the picture's own units.
std::string draw(const Series& series, const Vector& x, const Vector& y) {
  const bool has_line = series.style != Style::points && series.style < Style::boxes;
  const bool has_markers = series.style == Style::points || series.style == Style::marked_line;
  std::string line;
  std::string areas;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (!std::isfinite(x[i] + y[i])) {
      continue;
    }
    if (has_line) {
      line += fmt::format("{}{:.1f} {:.1f}",
                          i > 0 && std::isfinite(x[i - 1] + y[i - 1]) ? 'L' : 'M', x[i], y[i]);
    }
    if (has_markers) {
      areas += marker(series.colour, x[i], y[i], x.size() > 100 ? 2 : 3.5);
    } else if (series.style == Style::area || series.style == Style::band) {
      areas += fmt::format("{}{:.1f} {:.1f}", areas.empty() ? 'M' : 'L', x[i], y[i]);
    } else if (series.style == Style::boxes && i % 2 == 1) {
      areas +=
          fmt::format("M{0:.1f} {1:.1f}H{2:.1f}V{3:.1f}H{0:.1f}z", x[i - 1], y[i - 1], x[i], y[i]);
    }
  }
  std::string svg;
  if (!line.empty()) {
    svg += fmt::format(
        R"(<path d="{}" fill="none" stroke="{}" stroke-width="{}" stroke-dasharray="{}" stroke-linejoin="round"/>)",
        line, colour_of(series), series.style == Style::context ? 0.6 : 1.8,
        series.style == Style::context ? "none" : dashes[series.colour % dashes.size()]);
  }
  if (!areas.empty()) {
    svg += fmt::format(R"(<path d="{}" fill="{}" fill-opacity="{}"/>)", areas, colour_of(series),
                       has_markers ? 0.9 : 0.18);
  }
  return svg + "\n";
}

std::string shortened(const std::string& text, std::size_t most) {
  std::size_t end = 0;
  while (end < text.size() && width_of(std::string_view(text).substr(0, end + 1)) <= most) {
    ++end;
  }
  return end == text.size() ? text : text.substr(0, end) + "\u2026";
}

Axis axis_of(const Plot& plot, Vector Series::*values, bool logarithmic) {
  if (const auto& map = plot.heat_map) {
    const Range range = values == &Series::x ? map->x : map->y;
    return {{range.low, range.high}, false, 0};
  }
  Vector all = values == &Series::y ? plot.y_values : Vector();
  bool is_filled = false;
  for (const Series& series : plot.series) {
    is_filled = is_filled || series.style == Style::boxes;
    const bool widens = series.style != Style::context && series.style != Style::area;
    for (std::size_t i = 0; widens && i < series.x.size(); ++i) {
      if (std::isfinite(series.x[i] + series.y[i])) {
        all.push_back((series.*values)[i]);
      }
    }
  }
  return {all, logarithmic, is_filled ? 0 : 0.04};
}

struct Picture {
  double width;
  double height;
  std::string body;

  std::string svg(std::string_view title) const {
    return fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0} {1}" width="{0}" height="{1}" role="img" )"
        R"(font-family="Helvetica, Arial, sans-serif" font-size="14" fill="currentColor">)"
        "\n<title>{2}</title>\n"
        R"(<rect class="paper" width="{0}" height="{1}" fill="#fff"/>)"
        "\n{3}</svg>\n",
        width, height, escaped(title), body);
  }
};

class PlotDrawing {
 public:
  explicit PlotDrawing(const Plot& plot)
      : plot_(plot),
        x_(axis_of(plot, &Series::x, plot.log_x)),
        y_(axis_of(plot, &Series::y, plot.log_y)) {
    if (plot.same_scale) {
      x_.widen_to(y_.length() * frame_width / frame_height);
      y_.widen_to(x_.length() * frame_height / frame_width);
    }
  }

  Picture picture() && {
    draw_axes();
    draw_data();
    const double height = plot_.heat_map ? draw_colour_bar(plot_.heat_map->values) : draw_legend();
    return {picture_width, height, std::move(body_)};
  }

 private:
  /// From the frame's corner. What lies far outside it is pulled in, and still clipped.
  static double place(const Axis& axis, double value, double length) {
    return axis.can_show(value) ? length * std::clamp(axis.share_of(value), -50.0, 50.0)
                                : std::nan("");
  }
  double across(double x) const { return place(x_, x, frame_width); }
  double down(double y) const { return frame_height - place(y_, y, frame_height); }

  void text(double x, double y, const char* anchor, const std::string& markup) {
    body_ += fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\">{}</text>\n", x, y,
                         anchor, markup);
  }

  void draw_axes() {
    const double bottom = frame_top + frame_height;
    std::string grid;
    std::string marks =
        fmt::format("M{0} {1}h{2}v{3}h-{2}z", frame_left, frame_top, frame_width, frame_height);
    const auto is_wide = [](const Tick& tick) {
      return width_of(tick.label) > 7 && tick.label.find('<') == std::string::npos;
    };
    const double room = std::ranges::any_of(x_.ticks(6, plot_.whole_x), is_wide) ? 3 : 6;
    for (const Tick& tick : x_.ticks(room, plot_.whole_x)) {
      const double x = frame_left + across(tick.value);
      marks += fmt::format("M{:.1f} {}v{}", x, bottom, tick.label.empty() ? 3 : 5);
      if (!tick.label.empty()) {
        grid += fmt::format("M{:.1f} {}V{}", x, frame_top, bottom);
        text(x, bottom + 22, "middle", tick.label);
      }
    }
    for (const Tick& tick : y_.ticks(7, false)) {
      const double y = frame_top + down(tick.value);
      marks += fmt::format("M{} {:.1f}h-{}", frame_left, y, tick.label.empty() ? 3 : 5);
      if (!tick.label.empty()) {
        grid += fmt::format("M{} {:.1f}h{}", frame_left, y, frame_width);

        text(frame_left - 8, y + 5, "end",
             is_wide(tick) ? "<tspan font-size=\"10\">" + tick.label + "</tspan>" : tick.label);
      }
    }
    for (const auto& [path, opacity] : {std::pair{&grid, 0.12}, {&marks, 0.7}}) {
      body_ += fmt::format(
          "<path d=\"M0 0{}\" fill=\"none\" stroke=\"currentColor\" stroke-opacity=\"{}\"/>\n",
          *path, opacity);
    }
    text(frame_left + frame_width / 2, bottom + 44, "middle",
         escaped(shortened(plot_.x_label, 48)));
    body_ += "<g transform=\"rotate(-90)\">";
    text(-frame_top - frame_height / 2, 15, "middle", escaped(shortened(plot_.y_label, 36)));
    body_ += "</g>\n";
  }

  void draw_data() {
    // An inner svg clips without an id, so that any number of plots can share a page.
    body_ += fmt::format("<svg x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\">\n", frame_left,
                         frame_top, frame_width, frame_height);
    if (plot_.heat_map) {
      body_ += painted(plot_.heat_map->values, frame_width, frame_height);
    }
    if (plot_.band) {
      body_ += draw(band_, {across(plot_.band->low) - 1, across(plot_.band->high) + 1},
                    {0, frame_height});
    }
    // The first series is the subject, and lies on top.
    std::for_each(plot_.series.rbegin(), plot_.series.rend(), [&](const Series& series) {
      Vector x(series.x.size());
      Vector y(x.size());
      std::ranges::transform(series.x, x.begin(), [&](double value) { return across(value); });
      std::ranges::transform(series.y, y.begin(), [&](double value) { return down(value); });
      body_ += draw(series, x, y);
    });
    body_ += "</svg>\n";
  }

  /// As draw_legend.
  double draw_colour_bar(const Matrix& values) {
    constexpr double top = frame_top + frame_height + 56;
    constexpr double margin = 80;
    Matrix ramp(1, 80);
    std::iota(ramp.entries.begin(), ramp.entries.end(), 0);
    body_ += fmt::format("<g transform=\"translate({} {})\">{}</g>\n", frame_left + margin, top,
                         painted(ramp, frame_width - 2 * margin, 14));
    const auto [low, high] = range_of(values);
    text(frame_left + margin - 6, top + 12, "end", fmt::format("{:.3g}", low));
    text(frame_left + frame_width - margin + 6, top + 12, "start", fmt::format("{:.3g}", high));
    return top + 24;
  }

  /// Below the frame, where it covers nothing. Returns the height of the whole picture.
  double draw_legend() {
    constexpr double left = 40;
    double x = picture_width;
    double y = frame_top + frame_height + 46;
    const auto add = [&](const Series& series) {
      const std::string name = shortened(series.name, 44);
      const double width = 44 + letter_width * static_cast<double>(width_of(name));
      if (x + width > picture_width) {
        x = left;
        y += 22;
      }
      if (series.style == Style::boxes || series.style == Style::band) {
        body_ += draw({"", Style::boxes, series.colour}, {x, x + 26}, {y - 12, y + 2});
      } else {
        Series line = series;
        line.style = series.style == Style::marked_line ? Style::line : series.style;
        body_ += series.style == Style::points ? "" : draw(line, {x, x + 26}, {y - 5, y - 5});
        body_ += draw(series, {x + 13}, {y - 5});
      }
      text(x + 32, y, "start", escaped(name));
      x += width;
    };
    for (const Series& series : plot_.series) {
      if (!series.name.empty() && !series.x.empty()) {
        add(series);
      }
    }
    if (plot_.band) {
      add(band_);
    }
    return y + 12;
  }

  const Plot& plot_;
  Axis x_;
  Axis y_;
  Series band_{"trained range", Style::boxes, colours.size() - 1};
  std::string body_;
};

}  // namespace

std::string to_svg(const Plot& plot) {
  return PlotDrawing(plot).picture().svg(plot.title);
}

std::string to_svg(const std::vector<Plot>& plots, std::string_view title) {
  constexpr std::size_t in_row = 3;
  Picture all{picture_width * static_cast<double>(std::min(in_row, plots.size())), 0, ""};
  double top = 0;
  for (std::size_t k = 0; k < plots.size(); ++k) {
    const Picture one = PlotDrawing(plots[k]).picture();
    top = k % in_row == 0 ? all.height : top;
    all.height = std::max(all.height, top + one.height);
    all.body += fmt::format("<g transform=\"translate({} {})\">\n{}</g>\n",
                            picture_width * static_cast<double>(k % in_row), top, one.body);
  }
  return all.svg(title);
}

std::string escaped(std::string_view text) {
  std::vector<std::string> lines = split(text, '\n');
  std::ranges::transform(lines, lines.begin(), one_line);
  std::string safe = join(lines, "\n");
  // XML has no place for the last two characters at all.
  for (const auto& [from, to] : {std::pair{"&", "&amp;"},
                                 {"<", "&lt;"},
                                 {">", "&gt;"},
                                 {"\"", "&quot;"},
                                 {"\uFFFE", "\uFFFD"},
                                 {"\uFFFF", "\uFFFD"}}) {
    safe = replace_all(std::move(safe), from, to);
  }
  return safe;
}

}  // namespace dagnet
