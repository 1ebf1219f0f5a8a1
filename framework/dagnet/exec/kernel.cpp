#include <algorithm>
#include <cstdint>
#include <utility>

#include <dagnet/exec/arrays/runner.hpp>
#include <dagnet/exec/kernel.hpp>

namespace dagnet {

Kernel::Kernel(const Program& program, const Backend& backend)
    : Kernel(program.lengths.empty() ? make_tape(program) : Tape(), backend) {
  if (!program.lengths.empty()) {
    arrays_ = std::make_shared<LoopPlan>(plan_loops(program, backend));
  }
}

Kernel::Kernel(Tape tape, const Backend& backend) : tape_(std::move(tape)), backend_(backend) {
  const std::vector<Instruction>& body = tape_.body;
  for (std::size_t i = 0; i < body.size(); ++i) {
    if (i == 0 || body[i].op == Op::call || body[i - 1].op == Op::call ||
        (backend.native && is_arithmetic(body[i].op) != is_arithmetic(body[i - 1].op))) {
      segments_.push_back({i, i});
    }
    ++segments_.back().end;
  }
  // Longer blocks spread the cost of decoding; shorter ones keep the slots in the first cache. A
  // matrix product wants them long, to use each weight many times.
  constexpr std::size_t cached_rows = 384;
  constexpr std::size_t longest = 16;
  const bool has_wide_calls = !tape_.calls.empty() && tape_.slots > cached_rows;
  block_ = has_wide_calls ? longest
                          : std::clamp<std::size_t>(cached_rows / (tape_.slots + 1) /
                                                        most_interleaved * most_interleaved,
                                                    most_interleaved, longest);
  if (backend.native) {
    code_ = compile_native(tape_, segments_, backend);
  }
}

Runner::Runner(const Kernel& kernel)
    : kernel_(kernel),
      scalars_(kernel.tape_.prologue.scalars),
      // An instruction's unused operands name the first shared row.
      shared_((kernel.tape_.prologue.shared.size() + 1) * lanes),
      // An odd number of rows keeps one slot's groups out of each other's cache sets.
      slots_(kernel.block_ * lanes, kernel.tape_.slots | 1U),
      sums_(kernel.tape_.sum_rows.size() * lanes),
      deposited_(kernel.tape_.has_deposits ? kernel.tape_.sums : 0) {
  for (const TapeCall& call : kernel.tape_.calls) {
    work_.resize(std::max(work_.size(), call.routine->work_size(kernel.block_)));
    strips_.resize(std::max(strips_.size(), call.arguments.size() + call.results.size()));
  }
  if (kernel.arrays_) {
    arrays_ = std::make_unique<ArrayRunner>(*kernel.arrays_);
  }
}

Runner::Runner(Runner&&) noexcept = default;
Runner::~Runner() = default;

void Runner::bind(std::span<const double> weights) {
  weights_ = weights.data();
  served_ = std::numeric_limits<std::size_t>::max();
  if (!kernel_.tape_.prologue.loads.empty() || !std::exchange(has_constants_, true)) {
    run_prologue(weights);
  }
  if (std::exchange(has_sums_, false)) {
    std::ranges::fill(sums_, 0);
    std::ranges::fill(deposited_, 0);
  }
}

void Runner::run_prologue(std::span<const double> weights) {
  const Prologue& prologue = kernel_.tape_.prologue;
  for (const auto& [scalar, weight] : prologue.loads) {
    scalars_[scalar] = weights[weight];
  }
  const std::span<const Primitive> rules = primitives();
  for (const auto& [op, to, x] : prologue.steps) {
    const double a = scalars_[x[0].row];
    const double b = scalars_[x[1].row];
    // Order conditions are nearly all sums and products, for which a call would cost the most.
    if (op == Op::add || op == Op::mul) {
      scalars_[to.row] = op == Op::add ? a + b : a * b;
    } else {
      scalars_[to.row] = rules[static_cast<std::size_t>(op)].value(a, b, scalars_[x[2].row]);
    }
  }
  for (std::size_t row = 0; row < prologue.shared.size(); ++row) {
    std::fill_n(&shared_[row * lanes], lanes, scalars_[prologue.shared[row]]);
  }
}

void Runner::run(Strip inputs, Strip outputs, std::size_t groups, std::size_t repeats) {
  if (arrays_) {
    arrays_->run(inputs, outputs, std::min(groups * lanes, served_), repeats, weights_);
    return;
  }
  const Tape& tape = kernel_.tape_;
  const bool is_one_function =
      kernel_.segments_.size() == 1 && kernel_.segments_[0].compiled != nullptr;
  const std::size_t most = is_one_function && repeats == 1 ? groups : kernel_.block_;
  const bool is_half = served_ <= lanes / 2 && tape.calls.empty();  // A call takes whole groups.
  has_sums_ = true;
  for (std::size_t done = 0; done < groups; done += most) {
    const std::size_t block = std::min(most, groups - done);
    const Banks banks{Strip{shared_.data(), 0},
                      Strip{inputs.data + done * inputs.stride, inputs.stride},
                      Strip{outputs.data + done * outputs.stride, outputs.stride}, slots_.from(0),
                      Strip{sums_.data(), 0}};

    for (std::size_t repeat = 0; repeat < repeats; ++repeat) {
      for (const Segment& segment : kernel_.segments_) {
        const Instruction* first = &tape.body[segment.begin];
        if (segment.compiled != nullptr) {
          segment.compiled(banks.data(), block, is_half);
        } else if (first->op == Op::call) {
          run_call(tape.calls[first->to.row], banks, block);
        } else {
          kernel_.backend_.simd->interpret(first, first + (segment.end - segment.begin),
                                           banks.data(), block, is_half);
        }
      }
    }
  }
}

void Runner::run_call(const TapeCall& call, const Banks& banks, std::size_t groups) {
  const auto strip_of = [&](Place place) {
    const Strip& bank = banks[static_cast<std::size_t>(place.bank)];
    return Strip{bank.data + place.row * lanes + place.shift, bank.stride};
  };
  const auto arguments = std::span(strips_).first(call.arguments.size());
  const auto results = std::span(strips_).subspan(arguments.size(), call.results.size());
  std::ranges::transform(call.arguments, arguments.begin(), strip_of);
  std::ranges::transform(call.results, results.begin(), strip_of);
  call.routine->run({arguments, results, groups, weights_, deposited_.data(), work_.data(),
                     kernel_.backend_.simd, served_});
}

void Runner::take_sums(std::span<double> totals) {
  static_assert(lanes == 8);
  const std::vector<std::uint32_t>& rows = kernel_.tape_.sum_rows;
  std::ranges::copy(deposited_, totals.begin());
  std::ranges::fill(deposited_.empty() ? totals : std::span(deposited_), 0);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    double* x = &sums_[i * lanes];
    totals[rows[i]] += ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
    std::fill_n(x, lanes, 0);
  }
  has_sums_ = false;
}

}  // namespace dagnet
