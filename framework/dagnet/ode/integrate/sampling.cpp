#include <dagnet/ode/integrate/sampling.hpp>
#include <dagnet/ode/program/dense_output.hpp>

namespace dagnet {

Sampling::Sampling(const Driver& driver, std::size_t components)
    : driver_(driver),
      components_(components),
      columns_(driver.program(), Slot::Role::interpolant),
      side_step_([this] { return sampled_by(driver_.program().dense_output.side_step); },
                 driver.backend()),
      outputs_(
          [this] {
            const SlotValues values = columns_.inputs(*graph_);
            return driver_.problem().outputs_program(
                values.point(values.one(slot::sample_time), values[slot::sample]));
          },
          driver.backend()) {
  for (const auto& stage : driver.program().dense_output.stages) {
    interpolations_.emplace_back([this, &stage] { return sampled_by(stage.interpolate); },
                                 driver.backend());
    const auto build = [this, &stage] {
      SlotValues values = columns_.inputs(*graph_);
      stage.refine(values);
      return columns_.in_place(values, Slot::Role::interpolant);
    };
    refinements_.emplace_back(build, compiled_quickly(driver.backend()));
  }
}

Program Sampling::sampled_by(const SolveProgram::Block& block) const {
  SlotValues values = columns_.inputs(*graph_);
  block(values);
  return driver_.problem().program_of(values[slot::sample]);
}

Sampler::Sampler(const Sampling& sampling)
    : sampling_(sampling),
      state_column_(sampling.columns_.of(slot::state)),
      step_end_column_(sampling.columns_.of(slot::step_end)),
      time_column_(sampling.columns_.of(slot::sample_time)),
      sample_column_(sampling.columns_.of(slot::sample)),
      at_ends_{nullptr},
      polynomials_{nullptr},
      side_steps_{&sampling.side_step_},
      outputs_(sampling.driver_.usual_groups() * lanes, sampling.width() - sampling.components_) {}

void Sampler::add(const Source& source, const Integration& integration, Times times) {
  const std::size_t width = sampling_.width();
  const auto waiting = [&](std::size_t first, std::size_t last) {
    return Waiting{integration.times.subspan(first, last - first),
                   integration.rows + first * width};
  };
  const auto copy = [&](std::size_t count, Table& slots, std::size_t lane, std::size_t column) {
    const double* from = source.table.from(source.lane / lanes).data + source.lane % lanes;
    double* to = &slots(lane, column);
    for (std::size_t c = 0; c < count * lanes; c += lanes) {
      to[c] = from[c];
    }
  };
  if (times.first < times.at_end) {
    Queue& queue = sampling_.refinements_.empty() ? side_steps_ : polynomials_;
    const std::size_t lane = enqueue(queue, waiting(times.first, times.at_end));
    copy(source.table.columns(), queue.slots, lane, state_column_);
    queue.slots(lane, step_end_column_) = source.t;
  }
  if (times.at_end < times.last && outputs_.columns() > 0) {
    const std::size_t lane = enqueue(at_ends_, waiting(times.at_end, times.last));
    copy(source.table.columns(), at_ends_.slots, lane, state_column_);
    copy(sampling_.driver_.problem().size(), at_ends_.slots, lane, sample_column_);
    return;
  }
  for (std::size_t k = times.at_end; k < times.last; ++k) {
    for (std::size_t c = 0; c < width; ++c) {
      integration.rows[k * width + c] = source.table(source.lane, c);
    }
  }
}

void Sampler::finish() {
  for (Queue* queue : {&at_ends_, &polynomials_, &side_steps_}) {
    flush(*queue);
  }
}

std::size_t Sampler::enqueue(Queue& queue, Waiting waiting) {
  if (queue.slots.samples() == 0) {
    queue.slots = Table(outputs_.samples(), sampling_.columns_.count());
  } else if (queue.waiting.size() == queue.slots.samples()) {
    flush(queue);
  }
  queue.waiting.push_back(waiting);
  return queue.waiting.size() - 1;
}

void Sampler::flush(Queue& queue) {
  if (!queue.waiting.empty()) {
    if (&queue == &polynomials_) {
      fit_polynomials();
    }
    write_rows(queue);
    queue.waiting.clear();
  }
}

/// A step whose polynomial does not converge goes on to the queue of side steps.
void Sampler::fit_polynomials() {
  Table& slots = polynomials_.slots;
  std::vector<Waiting>& waiting = polynomials_.waiting;
  const std::size_t column = sampling_.columns_.of(slot::convergence);
  const auto is = [&](std::size_t lane, Convergence how) {
    return slots(lane, column) == static_cast<double>(how);
  };
  // The lanes before `first` and from `last` on are decided.
  std::size_t first = 0;
  std::size_t last = waiting.size();
  for (std::size_t round = 0; first < last && round < most_refinements; ++round) {
    const std::size_t stage = std::min(round, sampling_.refinements_.size() - 1);
    const Strip open = slots.from(first / lanes);
    sampling_.refinements_[stage].runner()->run(open, open, groups_for(last) - first / lanes);
    polynomials_.kernel = &sampling_.interpolations_[stage];
    while (first < last && !is(first, Convergence::undecided)) {
      ++first;
    }
    while (first < last && !is(last - 1, Convergence::undecided)) {
      --last;
    }
  }
  for (std::size_t lane = 0; lane < waiting.size(); ++lane) {
    if (!is(lane, Convergence::reached)) {
      const std::size_t other = enqueue(side_steps_, std::exchange(waiting[lane], {}));
      side_steps_.slots.copy_sample(other, slots, lane);
    }
  }
}

/// In each round, every step that has a time left gives one row.
void Sampler::write_rows(Queue& queue) {
  const std::size_t components = sampling_.components_;
  const std::size_t width = sampling_.width();
  const auto borrow = [](const SharedKernel* kernel) {
    return kernel != nullptr ? std::optional(kernel->runner()) : std::nullopt;
  };
  const auto sample = borrow(queue.kernel);
  const auto observe = borrow(width > components ? &sampling_.outputs_ : nullptr);
  struct Cursor {
    const double* time;
    const double* last_time;
    double* row;
    double* cells;  ///< The lane's, from the first column on.
    const double* outputs;
  };
  std::array<Cursor, Driver::most_groups * lanes> cursors{};
  std::size_t open = 0;
  for (std::size_t lane = 0; lane < queue.waiting.size(); ++lane) {
    if (const auto [times, rows] = queue.waiting[lane]; !times.empty()) {
      queue.slots(lane, time_column_) = times[0];
      cursors[open++] = {times.data(), &times.back(), rows, &queue.slots(lane, 0),
                         observe ? &outputs_(lane, 0) : nullptr};
    }
  }
  const Strip slots = queue.slots.from(0);
  const std::size_t time = time_column_ * lanes;
  const std::size_t first_sample = sample_column_ * lanes;
  while (open > 0) {
    for (const auto& [runner, results] :
         {std::pair{&sample, queue.slots.from(0, sample_column_)}, {&observe, outputs_.from(0)}}) {
      if (*runner) {
        (**runner)->serve(queue.waiting.size());
        (**runner)->run(slots, results, groups_for(queue.waiting.size()));
      }
    }
    for (std::size_t k = open; k-- > 0;) {
      Cursor& own = cursors[k];
      double* const row = own.row;
      for (std::size_t c = 0; c < components; ++c) {
        row[c] = own.cells[first_sample + c * lanes];
      }
      for (std::size_t c = components; c < width; ++c) {
        row[c] = own.outputs[(c - components) * lanes];
      }
      if (own.time == own.last_time) {
        own = cursors[--open];
      } else {
        own.cells[time] = *++own.time;
        own.row = row + width;
      }
    }
  }
}

}  // namespace dagnet
