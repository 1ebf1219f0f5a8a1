#include <algorithm>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/exec/arrays/runner.hpp>
#include <dagnet/expr/transform.hpp>

namespace dagnet {

ArrayRunner::ArrayRunner(const LoopPlan& plan)
    : plan_(plan), arena_(plan.cells), loops_(plan.loops) {
  for (const auto& [cell, value] : plan.numbers) {
    arena_[cell] = value;
  }
  perform(plan.setup);
}

void ArrayRunner::run(Strip inputs, Strip outputs, std::size_t samples, std::size_t repeats,
                      const double* weights) {
  for (const auto& [cell, weight] : plan_.weights) {
    arena_[cell] = weights[weight];
  }
  for (std::size_t sample = 0; sample < samples; ++sample) {
    const double* from = &inputs[sample];
    for (std::size_t column = 0; column < plan_.input_columns; ++column) {
      arena_[column] = from[column * lanes];
    }
    for (std::size_t repeat = 0; repeat < repeats; ++repeat) {
      throw_if_interrupted();
      perform(plan_.once);
      for (sweep_ = 0; sweep_ < plan_.sweeps; ++sweep_) {
        arena_[plan_.counter] = static_cast<double>(sweep_);
        perform(plan_.each_sweep);
      }
    }
    double* to = &outputs[sample];
    for (std::size_t column = 0; column < plan_.output_columns; ++column) {
      to[column * lanes] = arena_[plan_.first_output + column];
    }
  }
}

void ArrayRunner::perform(const std::vector<LoopPlan::Action>& actions) {
  for (const LoopPlan::Action& action : actions) {
    std::visit([this](const auto& one) { perform(one); }, action);
  }
}

void ArrayRunner::perform(const LoopPlan::Move& move) {
  using enum LoopPlan::Move::Swept;
  const std::size_t shift = sweep_ * plan_.sweep_columns;
  const Strided source{&arena_[move.from.first + (move.swept == from ? shift : 0)], move.from.step};
  double* target = &arena_[move.to + (move.swept == to ? shift : 0)];
  if (source.step == 1 && move.count > lanes) {
    std::copy_n(source.data, move.count, target);
    return;
  }
  for (std::size_t i = 0; i < move.count; ++i) {
    target[i] = source[i];
  }
}

void ArrayRunner::perform(const LoopPlan::Scalar& scalar) {
  const auto& [a, b, c] = scalar.from;
  arena_[scalar.to] = scalar.value(arena_[a], arena_[b], arena_[c]);
}

void ArrayRunner::perform(const LoopPlan::Apply& apply) {
  arguments_.clear();
  for (const auto& [first, step] : apply.from) {
    arguments_.push_back({&arena_[first], step});
  }
  if (const auto* routine = dynamic_cast<const ArrayRoutine*>(apply.routine.get())) {
    routine->apply(arguments_, &arena_[apply.to]);
  } else {
    arena_[apply.to] =
        run_once(*apply.routine, mapped(arguments_, [](Strided x) { return x[0]; }))[0];
  }
}

void ArrayRunner::perform(const LoopPlan::Loop& loop) {
  // Long AVX2 code passes over its groups twice, and should then find them in the first cache.
  const std::size_t chunk = loop.kernel->tape().body.size() < 100 ? loop.groups : 32;
  std::unique_ptr<Runner>& runner = loops_[loop.number];
  if (!runner) {
    runner = std::make_unique<Runner>(*loop.kernel);
  }
  runner->bind(arena_);
  for (std::size_t done = 0; done < loop.groups; done += chunk) {
    const Strip rows{&arena_[done * lanes], lanes};
    runner->run(rows, rows, std::min(chunk, loop.groups - done));
  }
}

}  // namespace dagnet
