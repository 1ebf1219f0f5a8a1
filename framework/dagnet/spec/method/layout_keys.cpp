#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/spec/method/layout_keys.hpp>

namespace dagnet {
namespace {

using Use = LayoutKey::Use;

/// `b` is the row that counts the stages.
std::optional<std::vector<std::vector<Field>>> lower_triangle(const Field& a, const Field& b,
                                                              std::size_t stages) {
  const std::vector<Field> given = a.items();
  const std::size_t first = stages - given.size();
  if (first > 1 ||
      (first == 0 && given[0].items().size() == 1 && stages > 1 && given[1].items().size() == 2 &&
       parse_number(given[0].items()[0].tree().text) != 0)) {
    b.refuse(fmt::format("the lengths do not agree: {} has {}, and {} has {}", quote(b.key()),
                         count_of(stages, "number"), quote(a.key()), count_of(given.size(), "row")),
             fmt::format("{} has an entry for each stage, and {} has a row for each but the first, "
                         "or is square",
                         b.key(), a.key()));
    return std::nullopt;
  }
  std::vector<std::vector<Field>> rows(first);
  for (const Field& row : given) {
    const std::size_t i = rows.size();
    std::vector<Field> entries = row.items();
    if (entries.size() < i || entries.size() > stages) {
      (entries.size() > stages ? b : row)
          .refuse(fmt::format("the lengths do not agree: the row of stage {} has {}, and {} has {}",
                              i + 1, count_of(entries.size(), "number"), quote(b.key()), stages),
                  fmt::format("{} has an entry for each stage; that row has {} left of the "
                              "diagonal, or one for each stage",
                              b.key(), i));
      return std::nullopt;
    }
    for (; entries.size() > i; entries.pop_back()) {
      if (parse_number(entries.back().tree().text) != 0) {
        entries.back().refuse(
            fmt::format(
                "the method is not explicit: {}{}{} is on or above the diagonal, and is not 0",
                a.key(), i + 1, entries.size()),
            "a stage may use only those before it; for a stiff problem, take a Rosenbrock method");
      }
    }
    rows.push_back(std::move(entries));
  }
  return rows;
}

std::vector<Field> stage_row(const Field& field, LayoutKey::Shape shape, std::size_t stages) {
  const bool is_longer = shape == LayoutKey::Shape::longer_row;
  std::vector<Field> entries = field.items();
  if (entries.size() != stages + (is_longer ? 1 : 0)) {
    field.refuse(
        fmt::format("the lengths do not agree: {} has {}, and the method {}", quote(field.key()),
                    count_of(entries.size(), "number"), count_of(stages, "stage")),
        is_longer ? "give one for each stage, and one for the slope at the new point"
                  : "give one for each stage");
  }
  return entries;
}

/// The first row of a method sets the length of its history.
std::vector<Field> history_row(const Field& field, std::size_t& history) {
  std::vector<Field> entries = field.items();
  history = history == 0 ? std::clamp<std::size_t>(entries.size(), 1, limits::history) : history;
  if (entries.size() != history) {
    field.refuse(fmt::format("the lengths do not agree: this row has {}, and the history {}",
                             count_of(entries.size(), "number"), history),
                 fmt::format("give one for each slope that is remembered, up to the limit of {}",
                             limits::history));
  }
  return entries;
}

}  // namespace

Keys layout_keys(const Family& family, Use use) {
  Keys keys;
  for (const LayoutKey& key : family.keys) {
    if (key.use == Use::everywhere || key.use == use) {
      const Holds entry = use == Use::in_files ? holds::number() : holds::text();
      const Holds row = key.shape == LayoutKey::Shape::scalar ? entry : holds::list_of(entry);
      keys.push_back(
          {key.name, key.description,
           key.shape == LayoutKey::Shape::triangle || key.shape == LayoutKey::Shape::history_rows
               ? holds::list_of(row)
               : row,
           key.use == Use::everywhere && use == Use::in_files});
    }
  }
  return keys;
}

std::optional<Layout<Field>> read_layout(const Field& map, const Family& family, Use use) {
  const std::size_t before = map.mistakes().errors.size();
  const auto is_sound = [&] { return map.mistakes().errors.size() == before; };
  const Field counting = map[family.counting_key().name];
  const std::size_t stages = counting.items().size();
  if (!is_sound() || std::ranges::any_of(family.keys, [&](const LayoutKey& key) {
        return key.use == Use::everywhere && !map[key.name];
      })) {
    return std::nullopt;
  }
  if (stages == 0 || stages > limits::method_stages) {
    counting.refuse(
        fmt::format("{} has {}", quote(counting.key()), count_of(stages, "number")),
        fmt::format("a method has from 1 to the limit of {} stages", limits::method_stages));
    return std::nullopt;
  }
  Layout<Field> layout;
  std::size_t history = 0;
  for (const LayoutKey& key : family.keys) {
    const Field field = map[key.name];
    if (!field || (key.use != Use::everywhere && key.use != use)) {
      continue;
    }
    if (key.shape == LayoutKey::Shape::scalar) {
      layout.add_scalar(key.name, field);
    } else if (key.shape == LayoutKey::Shape::history_row) {
      layout.add_row(key.name, history_row(field, history));
    } else if (key.shape == LayoutKey::Shape::history_rows) {
      layout.add_matrix(key.name,
                        mapped(stage_row(field, key.shape, stages),
                               [&](const Field& row) { return history_row(row, history); }));
    } else if (key.shape != LayoutKey::Shape::triangle) {
      layout.add_row(key.name, stage_row(field, key.shape, stages));
    } else if (auto rows = lower_triangle(field, counting, stages)) {
      layout.add_triangle(key.name, std::move(*rows));
    }
  }
  return is_sound() ? std::optional(std::move(layout)) : std::nullopt;
}

void write_layout(const Layout<std::string>& layout, Tree& map) {
  for (const auto& [name, is_triangle, rows, is_scalar, is_matrix] : layout.arrays) {
    if (is_scalar) {
      map.add(name, Tree::of(rows[0][0]));
      continue;
    }
    map.add(name, is_triangle || is_matrix
                      ? Tree{.kind = Tree::Kind::list,
                             .children =
                                 mapped(std::span(rows).subspan(is_matrix ? 0 : 1), Tree::list_of)}
                      : Tree::list_of(rows[0]));
  }
}

const Family* family_of_keys(const Family* named, const Field& map) {
  return named != nullptr ? &named->of_order(static_cast<bool>(map["b_position"])) : nullptr;
}

Key family_key(const Family*& target) {
  const std::vector<std::string> names =
      chained(distinct(names_of(families())), std::array{no_family});
  const auto read = [&target, names](const Field& field) {
    const std::optional<std::string> name = field.text();
    if (name && std::ranges::count(names, *name) == 0) {
      field.refuse(fmt::format("unknown family {}", quote(*name)), suggest(*name, names));
    } else if (name) {
      target = find_named(families(), *name);
    }
  };
  return {"family",
          "The kind of method; runge_kutta by default, and network for a step wired by hand.",
          Holds{.kind = Holds::Kind::choice, .choices = names}.read_by(read)};
}

}  // namespace dagnet
