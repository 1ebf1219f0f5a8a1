#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include <dagnet/base/error.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/random.hpp>
#include <dagnet/train/search/checkpoint.hpp>

namespace dagnet {
namespace {

constexpr std::string_view checkpoint_title = "dagnet checkpoint, format ";
constexpr unsigned checkpoint_format = 1;
constexpr std::size_t word_size = 8;

[[noreturn]] void damaged() {
  throw InputError("it is damaged, or no checkpoint; train anew with " + switch_option("force"));
}

struct Encoder {
  std::string bytes;

  void word(std::uint64_t value) {
    std::array<char, word_size> parts{};
    for (std::size_t i = 0; i < word_size; ++i) {
      parts[i] = static_cast<char>(value >> (8 * i));
    }
    bytes.append(parts.data(), word_size);
  }

  void numbers(std::span<const double> values) {
    word(values.size());
    std::ranges::for_each(values, [&](double x) { word(std::bit_cast<std::uint64_t>(x)); });
  }

  void start(const Start& start) {
    word(std::bit_cast<std::uint64_t>(start.loss));
    word(start.iterations);
    word(start.begun ? 1 : 0);
    word(static_cast<std::uint64_t>(start.stop));
    word(start.history.stride);
    numbers(start.history.losses);
    numbers(start.weights);
    numbers(start.memory);
  }
};

struct Decoder {
  std::string_view rest;

  std::string_view take(std::size_t count) {
    if (count > rest.size()) {
      damaged();
    }
    const std::string_view part = rest.substr(0, count);
    rest.remove_prefix(count);
    return part;
  }

  std::uint64_t word(std::uint64_t most = ~std::uint64_t{0}) {
    const std::string_view parts = take(word_size);
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < word_size; ++i) {
      value |= std::uint64_t{static_cast<unsigned char>(parts[i])} << (8 * i);
    }
    if (value > most) {
      damaged();
    }
    return value;
  }

  std::vector<double> numbers() {
    std::vector<double> values(word(rest.size() / word_size));
    std::ranges::generate(values, [&] { return std::bit_cast<double>(word()); });
    return values;
  }

  Start start() {
    Start start;
    start.loss = std::bit_cast<double>(word());
    start.iterations = word();
    start.begun = word(1) == 1;
    start.stop = static_cast<StopReason>(word(static_cast<std::uint64_t>(StopReason::infeasible)));
    start.history.stride = word();
    start.history.losses = numbers();
    start.weights = numbers();
    start.memory = numbers();
    return start;
  }
};

/// What follows the first line, without the checksum.
std::string_view checked_body(std::string_view bytes) {
  const std::size_t line_end = bytes.find('\n');
  if (!bytes.starts_with(checkpoint_title) || line_end == std::string_view::npos) {
    damaged();
  }
  unsigned format = 0;
  std::from_chars(bytes.data() + checkpoint_title.size(), bytes.data() + line_end, format);
  if (format > checkpoint_format) {
    throw InputError(fmt::format(
        "it has format {}, from a newer dagnet; this one reads format {}. Upgrade dagnet", format,
        checkpoint_format));
  }
  if (format == 0 || bytes.size() < line_end + 1 + word_size) {
    damaged();
  }
  const std::string_view summed = bytes.substr(0, bytes.size() - word_size);
  if (Decoder{bytes.substr(summed.size())}.word() != fingerprint(summed)) {
    damaged();
  }
  return summed.substr(line_end + 1);
}

}  // namespace

std::string encode(const Checkpoint& checkpoint) {
  Encoder out{fmt::format("{}{}\n", checkpoint_title, checkpoint_format)};
  out.word(checkpoint.of.spec);
  out.word(checkpoint.of.data);
  for (const auto& [activity, state] : checkpoint.searches) {
    out.word(activity.size());
    out.bytes += activity;
    out.word(state.cuts_made);
    out.word(state.starts.size());
    std::ranges::for_each(state.starts, [&](const Start& start) { out.start(start); });
  }
  out.word(fingerprint(out.bytes));
  return std::move(out.bytes);
}

Checkpoint decode_checkpoint(std::string_view bytes) {
  Decoder in{checked_body(bytes)};
  Checkpoint checkpoint{{in.word(), in.word()}};
  while (!in.rest.empty()) {
    SearchState& state = checkpoint.searches[std::string(in.take(in.word()))];
    state.cuts_made = in.word();
    for (std::uint64_t left = in.word(); left > 0; --left) {
      state.starts.push_back(in.start());
    }
  }
  return checkpoint;
}

}  // namespace dagnet
