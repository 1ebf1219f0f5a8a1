#include <cmath>

#include <dagnet/ode/integrate/ensemble.hpp>
#include <dagnet/ode/program/memory.hpp>

namespace dagnet {
namespace {

/// With BDF, a turn has at most so many steps.
constexpr std::size_t steps_of_turn = 16;

std::span<const Integration> launched(const InitialConditions& initial, const Launch& launch) {
  const auto rest = std::span(initial.integrations).subspan(launch.first_group * lanes);
  return launch.refills ? rest : rest.first(std::min(launch.groups * lanes, rest.size()));
}

/// A time within this of the end of an equal step is that end.
double rounding_near(double t, const Integration& integration) {
  return 8 * epsilon * (std::abs(t) + std::abs(integration.interval.low));
}

}  // namespace

Ensemble::Ensemble(const Driver& driver, const InitialConditions& initial, const Launch& launch)
    : driver_(driver),
      initial_(initial),
      launch_(launch),
      integrations_(launched(initial, launch)),
      differentiated_(driver.columns().through(Slot::Role::differentiated)),
      moving_(driver.columns().through(Slot::Role::moving)),
      gap_(launch.with_sensitivities ? differentiated_ * launch.weights.size() : 0),
      time_(driver.column_if_any(slot::time)),
      rejected_(driver.column_if_any(slot::rejected)),
      halt_(driver.column_if_any(slot::halt)),
      stop_(driver.column_if_any(slot::stop)),
      stretch_(time_ ? driver.column_if_any(slot::stretch) : std::nullopt),
      starting_tries_(driver.column_if_any(slot::starting_tries)),
      step_ends_(driver.column_if_any(slot::step_ends)),
      cost_(driver.program().bdf ? 10 * steps_of_turn : driver.program().step().cost()),
      starting_turns_(driver.program().starting_turns()),
      carries_(driver.carries()),
      has_events_(driver.program().has(slot::limit)),
      table_(std::min(driver.program().bdf ? 1 : launch.groups * lanes, integrations_.size()),
             initial.slots.columns() + gap_),
      runner_((gap_ > 0 ? driver.sensitive_turn_ : driver.turn_).runner(launch.weights)),
      lanes_(table_.samples()),
      endings_(integrations_.size()),
      loaded_(lanes_.size()),
      running_(lanes_.size()),
      active_(lanes_.size()) {
  for (std::size_t group = 0; group < table_.groups(); ++group) {
    const double* from = initial.slots.from(launch.first_group + group).data;
    std::copy_n(from, moving_ * lanes, table_.from(group).data);
    std::copy_n(from + moving_ * lanes, (initial.slots.columns() - moving_) * lanes,
                table_.from(group, moving_ + gap_).data);
  }
  for (std::size_t lane = 0; lane < lanes_.size(); ++lane) {
    lanes_[lane].index = lane;
    if (driver.program().queued != nullptr) {
      queues_.emplace_back(driver, table_, lane);
    }
  }
  if (driver.program().bdf && !lanes_.empty()) {
    bdf_.emplace(driver, table_, integration(0).record);
  } else if (launch.sampling != nullptr) {
    sampler_.emplace(*launch.sampling);
  }
}

void Ensemble::run(const Observer& observer) {
  constexpr std::size_t longest_uninterrupted = 4096;
  std::size_t look = observer.after_turn ? turns_ + observer.first_look : never;
  if (turns_ == 0) {
    inspect(observer);
  }
  for (refill(observer); running_ > 0; refill(observer)) {
    throw_if_interrupted();
    while (!is_running(active_ - 1)) {
      --active_;
    }
    const std::size_t turns =
        time_ ? 1 : std::min({look, due_turn_, turns_ + longest_uninterrupted}) - turns_;
    turns_ += !bdf_ || propose(observer) ? take_turns(turns) : turns;
    if (time_ || turns_ >= due_turn_) {
      inspect(observer);
    }
    if (turns_ == look || (running_ == 0 && observer.after_turn)) {
      const std::size_t later = observer.after_turn(*this);
      if (later == pause) {
        return;
      }
      look = turns_ + later;
    }
  }
  if (sampler_) {
    sampler_->finish();
  }
}

/// Returns how many it took.
std::size_t Ensemble::take_turns(std::size_t most) {
  const auto take = [&](const SharedKernel::Borrowed& runner, std::size_t turns) {
    runner->serve(active_);
    runner->run(table_.from(0), table_.from(0), groups_for(active_), turns);
    return turns;
  };
  if (turns_ < starting_turns_) {
    return take((gap_ > 0 ? driver_.sensitive_starting_turn_ : driver_.starting_turn_)
                    .runner(launch_.weights),
                std::min(most, starting_turns_ - turns_));
  }
  if (!step_ends_) {
    return take(runner_, most);
  }
  // Mostly all lanes have one schedule. A lane that has ended beside others takes steps of size 0.
  const std::size_t moved = std::min(groups_for(active_) * lanes, lanes_.size());
  bool are_alike = true;
  for (std::size_t lane = 1; are_alike && lane < moved; ++lane) {
    are_alike = integration(lane).stepping.schedule == integration(0).stepping.schedule;
  }
  for (std::size_t turn = turns_; turn < turns_ + most; ++turn) {
    for (std::size_t lane = 0; lane < moved; lane += are_alike ? lanes : 1) {
      double* ends = &(*this)(lane, *step_ends_);
      std::fill_n(ends, are_alike ? lanes : 1, integration(lane).time_after(turn));
      std::fill_n(ends + lanes, are_alike ? lanes : 1, integration(lane).time_after(turn + 1));
    }
    take(runner_, 1);
  }
  return most;
}

/// False if the integration ends instead.
bool Ensemble::propose(const Observer& observer) {
  const bool is_watched = observer.after_turn || driver_.program().watches_steps;
  const Termination how = bdf_.value().propose(is_watched ? 1 : steps_of_turn, lanes_[0].due_time);
  if (how != Termination::running) {
    table_(0, halt_.value()) = static_cast<double>(how);
    table_(0, rejected_.value()) = 1;
  }
  return how == Termination::running;
}

void Ensemble::rewind(std::size_t turn, const double* cells) {
  std::copy_n(cells, moving_ * lanes, table_.from(0).data);
  for (Lane& lane : lanes_) {
    lane = {.index = lane.index};
  }
  running_ = active_ = lanes_.size();
  turns_ = turn;
  inspect({});
}

void Ensemble::inspect(const Observer& observer) {
  std::size_t due = never;
  for (std::size_t lane = 0; lane < active_; ++lane) {
    const Lane& own = lanes_[lane];
    if (own.last_turn != never) {
      continue;
    }
    if (turns_ >= own.due_turn || (time_ && !(table_(lane, *time_) < own.due_time)) ||
        (halt_ && table_(lane, *halt_) != 0)) {
      attend(lane, observer);
    }
    due = std::min(due, own.due_turn);
  }
  due_turn_ = due;
}

void Ensemble::refill(const Observer& observer) {
  for (std::size_t lane = 0; running_ < lanes_.size() && loaded_ < integrations_.size();) {
    if (is_running(lane)) {
      ++lane;
      continue;
    }
    table_.copy_sample(lane, initial_.slots, launch_.first_group * lanes + loaded_);
    lanes_[lane] = {.index = loaded_++, .first_turn = turns_};
    ++running_;
    if (bdf_) {
      bdf_.emplace(driver_, table_, integration(lane).record);
    }
    if (!queues_.empty()) {
      queues_[lane] = EventQueue(driver_, table_, lane);
    }
    attend(lane, observer);
  }
}

void Ensemble::attend(std::size_t lane, const Observer& observer) {
  if (has_events_ || bdf_) {
    pass_events(lane, observer);
  } else if (step_ends_ && turns_ > 0 &&
             std::ranges::binary_search(integration(lane).stepping.schedule->breaks, time(lane))) {
    take_samples(lane, observer, false);
    if (observer.before_events && !driver_.program().on_event.empty() && !carries_) {
      observer.before_events(*this, lane);
    }
    carries_ ? void() : restart(lane);
  } else if (halt_of(lane) == Termination::event) {
    restart(lane);
  }
  const bool was_changed = take_samples(lane, observer);
  const Termination how = termination(lane, observer);
  if (how == Termination::running) {
    time_ ? plan_controlled_steps(lane, was_changed)
          : (step_ends_ ? plan_scheduled_steps(lane) : plan_equal_steps(lane));
    return;
  }
  end(lane, how);
  if (observer.at_end) {
    observer.at_end(*this, lane);
  }
}

void Ensemble::end(std::size_t lane, Termination how) {
  Lane& own = lanes_[lane];
  endings_[own.index] = {how, tries(lane), evaluations(lane), time(lane), own.rows};
  own.last_turn = turns_;
  own.due_turn = never;
  --running_;
  if (stop_) {
    (*this)(lane, *stop_) = time(lane);
  }
}

Termination Ensemble::halt_of(std::size_t lane) const {
  return static_cast<Termination>(halt_ ? static_cast<int>(table_(lane, *halt_)) : 0);
}

/// The times inside the step need its end as it was. One at its end gets the state after.
void Ensemble::pass_events(std::size_t lane, const Observer& observer) {
  if (halt_of(lane) != Termination::event && !is_at_break(lane)) {
    return;
  }
  take_samples(lane, observer, false);
  pass_break(lane);
  do {
    if (observer.before_events) {
      observer.before_events(*this, lane);
    }
    restart(lane);
    if (observer.after_events) {
      observer.after_events(*this, lane);
    }
    if (!queues_.empty()) {
      queues_[lane].advance(table_, lane);
    }
  } while (halt_of(lane) == Termination::event);
}

/// Of the times that the last step has passed. Returns whether the observer changed the state.
bool Ensemble::take_samples(std::size_t lane, const Observer& observer, bool with_end) {
  const Integration& own = integration(lane);
  const std::size_t first = lanes_[lane].rows;
  if (first == own.times.size()) {
    return false;
  }
  const double t = time(lane);
  const double rounding = time_ && !has_events_ ? 0 : rounding_near(t, own);
  std::size_t within = first;
  while (within < own.times.size() && own.times[within] < t - rounding) {
    ++within;
  }
  std::size_t last = within;
  while (with_end && last < own.times.size() && own.times[last] <= t + rounding) {
    ++last;
  }
  lanes_[lane].rows = last;
  if (sampler_) {
    sampler_->add({table_, lane, t}, own, {first, within, last});
  }
  for (std::size_t k = first; bdf_ && launch_.sampling != nullptr && k < last; ++k) {
    const std::size_t width = launch_.sampling->width();
    bdf_->write_row(k < within ? own.times[k] : t, width - driver_.problem().outputs.size(),
                    own.rows + k * width);
  }
  bool was_changed = false;
  for (std::size_t k = within; observer.at_stop && k < last; ++k) {
    was_changed = observer.at_stop(*this, lane, k) || was_changed;
  }
  return was_changed;
}

Termination Ensemble::termination(std::size_t lane, const Observer& observer) {
  const Integration& own = integration(lane);
  const bool has_crossed = halt_of(lane) == Termination::collapsed &&
                           !driver_.problem().needs_bdf() && cross_jump(lane, observer);
  const Termination halt = halt_of(lane);
  if (halt > Termination::event) {
    return halt;
  }
  if (own.ends_with_times && lanes_[lane].rows == own.times.size()) {
    return Termination::arrived;
  }
  if (!time_) {
    return turns_ < own.stepping.steps ? Termination::running : Termination::arrived;
  }
  if (!(time(lane) < own.interval.high)) {
    return Termination::arrived;
  }
  if (halt != Termination::running && !has_crossed) {
    return halt;
  }
  return evaluations(lane) > own.most_evaluations ? Termination::exhausted : Termination::running;
}

void Ensemble::plan_equal_steps(std::size_t lane) {
  const Integration& own = integration(lane);
  Lane& planned = lanes_[lane];
  if (planned.rows == own.times.size()) {
    planned.due_turn = own.stepping.steps;
  } else if (const double t = own.times[planned.rows]; t <= own.time_after(turns_ + 1)) {
    planned.due_turn = turns_ + 1;  // The same, sooner, where times are dense.
  } else {
    const double place = (t - rounding_near(t, own) - own.interval.low) / own.step_size();
    planned.due_turn =
        std::clamp(static_cast<std::size_t>(std::ceil(place)), turns_ + 1, own.stepping.steps);
  }
}

void Ensemble::plan_scheduled_steps(std::size_t lane) {
  const Integration& own = integration(lane);
  const auto& [times, breaks] = *own.stepping.schedule;
  Lane& planned = lanes_[lane];
  double due = *std::ranges::upper_bound(breaks, time(lane));
  if (planned.rows < own.times.size()) {
    due = std::min(due, own.times[planned.rows] - rounding_near(own.times[planned.rows], own));
  }
  planned.due_turn = std::max(
      static_cast<std::size_t>(std::ranges::lower_bound(times, due) - times.begin()), turns_ + 1);
}

bool Ensemble::is_at_break(std::size_t lane) const {
  return stretch_ && time(lane) >= (*this)(lane, *stretch_ + 1) &&
         time(lane) < integration(lane).interval.high;
}

/// Moves on to the next stretch, if the lane is at the end of one.
bool Ensemble::pass_break(std::size_t lane) {
  if (!is_at_break(lane)) {
    return false;
  }
  (*this)(lane, stretch_.value()) = time(lane);
  (*this)(lane, stretch_.value() + 1) = integration(lane).next_break(time(lane));
  return true;
}

void Ensemble::plan_controlled_steps(std::size_t lane, bool restarts) {
  const Integration& own = integration(lane);
  Lane& planned = lanes_[lane];
  if (pass_break(lane) || restarts) {
    restart(lane);
  }
  double stop = stretch_ ? (*this)(lane, *stretch_ + 1) : own.interval.high;
  if (const auto& schedule = own.stepping.schedule) {
    const auto next =
        std::ranges::upper_bound(schedule->times, time(lane) + rounding_near(time(lane), own));
    stop = next == schedule->times.end() ? stop : std::min(stop, *next);
  }
  planned.due_time =
      planned.rows < own.times.size() ? std::min(stop, own.times[planned.rows]) : stop;
  (*this)(lane, stop_.value()) = launch_.stops_at_times ? planned.due_time : stop;
  const std::size_t left = own.most_evaluations - std::min(evaluations(lane), own.most_evaluations);
  planned.due_turn = turns_ + left / cost_ + 1;
}

/// No step across a large jump meets a tight tolerance, so the shortest is taken as it is.
bool Ensemble::cross_jump(std::size_t lane, const Observer& observer) {
  const StatePoint before = point(lane);
  const std::optional<StatePoint> behind =
      behind_jump(before, Controller::shortest(before.t).number());
  if (behind) {
    table_.set_sample(lane, behind->state);
    table_(lane, time_.value()) =
        std::min(behind->t, std::nextafter((*this)(lane, stop_.value()), -infinity));
    if (has_events_) {
      table_(lane, halt_.value()) = static_cast<double>(Termination::event);
      pass_events(lane, observer);
    } else {
      restart(lane);
    }
  }
  return behind.has_value();
}

void Ensemble::restart(std::size_t lane) {
  if (!driver_.program().on_event.empty()) {
    run_on_event(lane);
  }
  if (bdf_ && halt_of(lane) != Termination::stopped) {
    bdf_->resume();
  }
}

void Ensemble::run_on_event(std::size_t lane) {
  if (!event_runner_) {
    alone_ = Table(1, table_.columns() - gap_);
    event_runner_.emplace(driver_.on_event_.runner(launch_.weights));
  }
  const std::size_t columns = alone_.columns();
  for (std::size_t c = 0; c < columns; ++c) {
    alone_(0, c) = (*this)(lane, c);
  }
  if (driver_.problem().has_constraints()) {
    alone_.pad();
  }
  const SharedKernel::Borrowed& runner = *event_runner_;
  runner->serve(1);
  runner->run(alone_.from(0), alone_.from(0), 1);
  for (std::size_t c = 0; c < columns; ++c) {
    (*this)(lane, c) = alone_(0, c);
  }
  lanes_[lane].restarts += carries_ ? 1 : 0;
}

std::size_t Ensemble::evaluations(std::size_t lane) const {
  if (bdf_) {
    return bdf()->counts().work();
  }
  // Choosing the first step takes two, of which one is carried into that step.
  const std::size_t first = time_ ? 2 : (carries_ ? 1 : 0);
  const std::size_t starting = starting_tries_
                                   ? static_cast<std::size_t>((*this)(lane, *starting_tries_))
                                   : std::min(tries(lane), starting_turns_);
  return first + (tries(lane) - starting) * cost_ + lanes_[lane].restarts +
         (starting > 0 ? starting * driver_.program().step().starting_cost() : 0);
}

void Ensemble::read_state(std::size_t lane, std::span<double> state) const {
  std::ranges::generate(state, [&, c = std::size_t{0}]() mutable { return table_(lane, c++); });
}

StatePoint Ensemble::point(std::size_t lane) const {
  Vector state(driver_.problem().size());
  read_state(lane, state);
  std::span<const double> member = integration(lane).member;
  if (has_events_) {
    member_.resize(driver_.problem().parameters.size());
    std::ranges::generate(member_, [&, c = driver_.columns().of(slot::parameters)]() mutable {
      return (*this)(lane, c++);
    });
    member = member_;
  }
  return {&driver_.problem(), member, time(lane), std::move(state)};
}

}  // namespace dagnet
