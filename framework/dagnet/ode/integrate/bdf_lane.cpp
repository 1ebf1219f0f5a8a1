#include <algorithm>
#include <cmath>
#include <utility>

#include <dagnet/base/lists.hpp>
#include <dagnet/ode/bdf/proposals.hpp>
#include <dagnet/ode/integrate/bdf_lane.hpp>
#include <dagnet/ode/problem/switches/enclosure.hpp>
#include <dagnet/ode/program/dips.hpp>
#include <dagnet/ode/program/events/schedule.hpp>
#include <dagnet/ode/program/peaks.hpp>

namespace dagnet {

BdfLane::Columns::Columns(const Driver& driver)
    : time(driver.columns().of(slot::time)),
      step_size(driver.columns().of(slot::step_size)),
      max_step(driver.columns().of(slot::max_step)),
      stop(driver.columns().of(slot::stop)),
      end(driver.columns().of(slot::end)),
      parameters(driver.columns().of(slot::parameters)),
      proposed_time(driver.columns().of(slot::proposed_time)),
      proposed_state(driver.columns().of(slot::proposed_state)),
      limit(driver.column_if_any(slot::limit)),
      due(driver.column_if_any(slot::due)),
      stretch(driver.column_if_any(slot::stretch)),
      peak(driver.column_if_any(slot::peak)),
      rates(driver.column_if_any(slot::rates)) {}

BdfLane::BdfLane(const Driver& driver, Table& slots, BdfRecord* record)
    : driver_(driver),
      problem_(driver.problem()),
      slots_(slots),
      record_(record),
      columns_(driver),
      state_(problem_.size()),
      parameters_(problem_.parameters.size()),
      system_(driver.program().bdf->borrow()),
      bdf_(*system_, components(), slots(0, driver.columns().of(slot::rtol))),
      history_(problem_.delayed(), problem_.axis),
      reads_past_(&history_) {
  read(columns_.parameters, parameters_);
  if (problem_.has_delays()) {
    const std::vector<std::size_t>& algebraic = problem_.mass().algebraic;
    kinks_.emplace(*system_, std::ranges::find_first_of(problem_.delayed(), algebraic) ==
                                 problem_.delayed().end());
    longest_lag_ = longest_lag();
  }
  read(0, state_);
  start(slots_(0, columns_.time), 0);
  slots_.set_sample(0, state_);
}

std::span<double> BdfLane::read(std::size_t column, Vector& values) const {
  std::ranges::generate(values, [&] { return slots_(0, column++); });
  return values;
}

std::vector<Bdf::Component> BdfLane::components() const {
  const std::size_t allowed = driver_.columns().of(slot::allowed);
  std::vector<Bdf::Component> all;
  all.reserve(problem_.size());
  for (std::size_t part = 0; part < problem_.parts.size(); ++part) {
    const Sign& sign = problem_.signs()[part];
    for (std::size_t k = 0; k < problem_.parts[part]; ++k) {
      const double atol = slots_(0, allowed + all.size());
      const bool follows_peak = columns_.peak && (atol > no_atol || !sign.can_regrow);
      all.push_back({atol, follows_peak ? followed_share_of_peak : 0, 0, sign.side,
                     sign.is_declared, sign.can_regrow});
    }
  }
  return all;
}

/// A bound on it, over the interval and for any state.
double BdfLane::longest_lag() const {
  constexpr int pieces = 16;  // Bounds over a shorter time are tighter.
  std::vector<Enclosure> inputs(1 + problem_.size(), {-infinity, infinity});
  append(inputs, mapped(parameters_, [](double x) { return Enclosure(x); }));
  const Range times = problem_.axis.outer(Range{slots_(0, columns_.time), slots_(0, columns_.end)});
  double longest = 0;
  for (int piece = 0; piece < pieces; ++piece) {
    inputs[0] = {std::lerp(times.low, times.high, piece / double{pieces}),
                 std::lerp(times.low, times.high, (piece + 1) / double{pieces})};
    for (const Expr lag : problem_.lags()) {
      longest = std::max(longest, enclosure_of(lag, inputs).high);
    }
  }
  return longest;
}

/// Where the equation itself changes, so that no step may pass.
double BdfLane::next_stop() const {
  const double end = slots_(0, columns_.stretch ? *columns_.stretch + 1 : columns_.end);
  return columns_.due ? std::min(end, slots_(0, *columns_.due)) : end;
}

/// From `state_`.
void BdfLane::start(double t, std::size_t generation) {
  const std::optional<std::size_t> stretch = columns_.stretch;
  const Range around =
      stretch ? Range{slots_(0, *stretch), slots_(0, *stretch + 1)} : Range{-infinity, infinity};
  system_->begin(parameters_, around);
  const bool is_consistent = !problem_.has_constraints() || system_->make_consistent(t, state_);
  failure_ = is_consistent ? Termination::running : Termination::inconsistent;
  for (const std::size_t c :
       is_consistent ? std::vector<std::size_t>() : problem_.mass().algebraic) {
    state_[c] = std::nan("");
  }
  if (kinks_) {
    history_.start(t, state_);
    kinks_->add(t, generation);
  }
  bdf_.start(t, state_, std::clamp(next_stop() - t, 1e-280, slots_(0, columns_.max_step)));
  reached_.reset();
  if (record_ != nullptr) {
    keep({t, 0, 0, around});
  }
}

void BdfLane::keep(BdfRecord::Point point) {
  record_->points.push_back(point);
  Matrix& states = record_->states;
  ++states.rows;
  for (const Differences& own : std::span(bdf_.differences()).first(states.columns)) {
    states.entries.push_back(own[0]);
  }
}

void BdfLane::resume() {
  const double t = slots_(0, columns_.time);
  // Many events only note something. The steps then go on as they were.
  scratch_.resize(state_.size());
  const bool has_jumped = !std::ranges::equal(read(0, scratch_), state_);
  state_ = scratch_;
  scratch_ = parameters_;
  read(columns_.parameters, parameters_);
  const auto has_changed = [&](std::size_t k) { return scratch_[k] != parameters_[k]; };
  if (has_jumped || t >= bdf_.time() ||
      std::ranges::any_of(problem_.read_parameters(), has_changed)) {
    start(t, 0);
    slots_.set_sample(0, state_);
  }
}

void BdfLane::advance(double stop) {
  if (const std::optional<Kinks::Crossing> kink = reached_) {
    bdf_.interpolate(bdf_.time(), state_);
    start(std::min(kink->behind, stop), kink->generation);
    return;
  }
  constexpr double steps_ahead = 2.5;  // So that the last two before a kink can share the way.
  const std::optional<Kinks::Crossing> next =
      kinks_ ? kinks_->next(bdf_, std::min(bdf_.time() + steps_ahead * bdf_.next_step_size(), stop))
             : std::nullopt;
  const std::size_t steps = bdf_.counts().steps;
  if (!bdf_.step(next ? next->before : stop, slots_(0, columns_.max_step))) {
    failure_ = Termination::collapsed;
  } else if (kinks_) {
    reached_ = next && bdf_.time() == next->before ? next : std::nullopt;
    history_.add(bdf_);
  } else if (record_ != nullptr && bdf_.counts().steps > steps) {
    const BdfRecord::Point last = record_->points.back();
    keep({last.start, bdf_.time_since_start(), bdf_.polynomial().order, last.stretch});
  }
}

Termination BdfLane::propose(std::size_t most_steps, double due) {
  constexpr std::size_t most_in_no_time = 10'000;
  const double t = slots_(0, columns_.time);
  const double stop = next_stop();
  const double reach =
      std::min(slots_(0, columns_.limit.value_or(columns_.stop)), slots_(0, columns_.stop));
  if (kinks_) {
    const double oldest =
        t - 1.001 * longest_lag_ - 64 * epsilon * std::abs(problem_.axis.outer(t));
    history_.forget_before(oldest);
    kinks_->forget_before(oldest);
  }
  for (std::size_t steps = 0; failure_ == Termination::running && bdf_.time() < stop; ++steps) {
    if (bdf_.time() > t && (steps + 1 >= most_steps || bdf_.time() >= std::min(reach, due))) {
      break;
    }
    advance(stop);
    failure_ = steps < most_in_no_time ? failure_ : Termination::collapsed;
  }
  const double then = std::min(bdf_.time(), reach);
  if (failure_ != Termination::running && !(then > t)) {
    return failure_;
  }
  if (failure_ != Termination::inconsistent) {
    bdf_.interpolate(then, state_);
    bdf_.keep_to_sides(state_);
  }
  slots_(0, columns_.proposed_time) = then;
  slots_(0, columns_.step_size) = bdf_.polynomial().h;
  slots_.set_sample(0, state_, columns_.proposed_state);
  for (std::size_t c = 0; columns_.peak && c < state_.size(); ++c) {
    slots_(0, *columns_.peak + c) = bdf_.components()[c].peak;
  }
  if (std::size_t column = columns_.rates.value_or(0); column > 0) {
    scratch_.resize(problem_.own_size());
    bdf_.interpolate(then, scratch_, 1);
    std::ranges::for_each(problem_.mass().algebraic,
                          [&](std::size_t c) { slots_(0, column++) = scratch_[c]; });
  }
  return Termination::running;
}

void BdfLane::write_row(double t, std::size_t components, double* row) {
  scratch_.resize(state_.size());
  if (t < slots_(0, columns_.time)) {
    bdf_.interpolate(t, scratch_);
  } else {
    read(0, scratch_);
  }
  std::copy_n(scratch_.begin(), components, row);
  if (!problem_.outputs.empty()) {
    system_->outputs(t, scratch_, {row + components, problem_.outputs.size()});
  }
}

}  // namespace dagnet
