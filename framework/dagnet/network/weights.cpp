#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula.hpp>
#include <dagnet/network/weights.hpp>

namespace dagnet {
namespace {

[[noreturn]] void refuse(const char* key, std::string message, std::string hint) {
  throw MistakeError(Mistake{{key}, std::move(message), std::move(hint)});
}

std::size_t size_of(const Weight& weight, std::size_t room) {
  // The copies of a repeated block may each have a matrix.
  if ((weight.shape.size() > 2 && is_name(weight.name)) ||
      std::ranges::count(weight.shape, 0) > 0) {
    refuse("shape", "this is no shape of a vector or a matrix",
           "write [length] or [rows, columns]");
  }
  std::size_t size = 1;
  for (const std::size_t extent : weight.shape) {
    if (extent > room / size) {
      refuse("shape",
             fmt::format("the weights pass the limit of {} entries",
                         with_commas(limits::value_length)),
             "make the network smaller");
    }
    size *= extent;
  }
  return size;
}

void check_ranges(const Weight& weight) {
  for (const auto& [key, range] :
       {std::pair{"uniform", weight.uniform}, {"bounds", weight.bounds}}) {
    if (range && !(range->low <= range->high)) {
      refuse(key, "the lower end is above the upper", "write [low, high]");
    }
  }
  for (const double value : weight.start) {
    if (!std::isfinite(value)) {
      refuse("start", "the start is not finite", "give a number");
    }
    if (weight.bounds && (value < weight.bounds->low || value > weight.bounds->high)) {
      refuse("start",
             fmt::format("the start {} is outside the bounds [{}, {}]", value, weight.bounds->low,
                         weight.bounds->high),
             "move the start, or widen the bounds");
    }
  }
}

std::optional<Range> random_range(const WeightBlock& block) {
  if (block.uniform || !block.start.empty() || block.shape.size() < 2) {
    return block.uniform;
  }
  const auto last = block.shape.rbegin();
  const double glorot = std::sqrt(6.0 / static_cast<double>(last[0] + last[1]));
  return Range{-glorot, glorot};
}

void draw_block(const WeightBlock& block, Random random, bool first, bool scatter,
                std::span<double> values) {
  for (std::size_t i = 0; i < block.size; ++i) {
    const double given = block.start.empty() ? 0 : block.start[i % block.start.size()];
    std::optional<Range> range = first && !block.start.empty() ? std::nullopt : random_range(block);
    if (scatter) {
      const double reach = given == 0 ? 1 : std::abs(given);
      range = Range{given - reach, given + reach};
    }
    const auto bounded = [&](double x) {
      return block.bounds ? std::clamp(x, block.bounds->low, block.bounds->high) : x;
    };
    values[i] = range ? random.uniform(bounded(range->low), bounded(range->high)) : bounded(given);
  }
}

}  // namespace

std::string WeightBlock::entry_name(std::size_t entry) const {
  std::string indices;
  for (std::size_t axis = shape.size(); axis-- > 0; entry /= shape[axis]) {
    const std::size_t index = entry % shape[axis];
    indices = fmt::format(
        "[{}]{}", axis == 0 && !labels.empty() ? one_line(labels[index]) : std::to_string(index),
        indices);
  }
  return name + indices;
}

const WeightBlock& WeightLayout::add(const Weight& weight) {
  WeightBlock block{weight};
  if (block.shape.empty() && block.start.size() > 1) {
    block.shape = {block.start.size()};
  }
  block.size = size_of(block, limits::value_length - std::min(count, limits::value_length));
  if (block.start.size() > 1 && block.start.size() != block.size) {
    refuse("start",
           fmt::format("the shape holds {}, and the start has {}", count_of(block.size, "number"),
                       block.start.size()),
           "give one number for each entry, or one for all");
  }
  check_ranges(block);
  if (block.fixed) {
    // No seed enters, so that a run folder's spec alone gives these values again.
    std::vector<double> values(block.size);
    draw_block(block, Random(0, block.name), true, false, values);
    block.start = std::move(values);
  } else {
    block.offset = count;
    count += block.size;
  }
  return blocks.emplace_back(std::move(block));
}

std::vector<double> WeightLayout::draw(std::uint64_t seed, std::size_t number) const {
  const bool any_random = std::ranges::any_of(
      blocks, [](const WeightBlock& block) { return !block.fixed && random_range(block); });
  std::vector<double> weights(count);
  for (const WeightBlock& block : blocks) {
    if (!block.fixed) {
      draw_block(block, Random(seed, block.name, number), number == 0, number > 0 && !any_random,
                 std::span(weights).subspan(block.offset, block.size));
    }
  }
  return weights;
}

std::vector<Range> WeightLayout::bounds() const {
  std::vector<Range> ranges;
  for (const WeightBlock& block : blocks) {
    if (!block.fixed && block.bounds) {
      ranges.resize(count, {-HUGE_VAL, HUGE_VAL});
      std::fill_n(&ranges[block.offset], block.size, *block.bounds);
    }
  }
  return ranges;
}

std::vector<std::string> WeightLayout::entry_names() const {
  std::vector<std::string> names;
  for (const WeightBlock& block : blocks) {
    for (std::size_t entry = 0; !block.fixed && entry < block.size; ++entry) {
      names.push_back(block.entry_name(entry));
    }
  }
  return names;
}

}  // namespace dagnet
