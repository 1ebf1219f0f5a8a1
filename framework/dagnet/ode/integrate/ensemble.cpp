#include <dagnet/base/lists.hpp>
#include <dagnet/ode/integrate/ensemble.hpp>

namespace dagnet {

class Ensemble::Voyage {
 public:
  Voyage(const Ensemble& ensemble, std::span<const Passage> passages, double tolerance,
         const Visitor& visit)
      : ensemble_(ensemble),
        passages_(passages),
        visit_(visit),
        beginnings_(ensemble.driver_.beginnings(mapped(passages,
                                                       [&](const Passage& passage) {
                                                         return AdaptiveDriver::Lane{
                                                             passage.member,
                                                             {},
                                                             tolerance,
                                                             passage.breaks,
                                                             {passage.begin, passage.stops.back()}};
                                                       }))),
        groups_(std::min(ensemble.most_groups_, groups_for(passages.size()))),
        run_(ensemble.driver_.launch(beginnings_, {.groups = groups_})),
        outputs_(groups_ * lanes, std::max<std::size_t>(ensemble.outputs_.size(), 1)),
        endings_(passages.size()) {
    while (seats_.size() < std::min(groups_ * lanes, passages.size())) {
      seats_.push_back({next_++});
      send_on(seats_.size() - 1);
    }
  }

  std::vector<Ending> run(std::size_t most_evaluations) {
    for (std::size_t ended = 0; ended < passages_.size();) {
      if (due_.empty()) {
        run_.advance(most_evaluations);
        due_.assign(run_.stopped().begin(), run_.stopped().end());
      }
      if (!due_.empty() && !ensemble_.outputs_.empty()) {
        ensemble_.looker_.runner()->run(run_.fleet().strip(), outputs_.from(0), groups_);
      }
      served_.swap(due_);
      due_.clear();
      for (const std::size_t lane : served_) {
        ended += serve(lane) ? 1U : 0U;
      }
    }
    return std::move(endings_);
  }

 private:
  struct Seat {
    std::size_t passage;
    std::size_t stop = 0;
  };

  double time_of(std::size_t lane) const {
    return run_.fleet()(lane, ensemble_.driver_.time_column());
  }

  void send_on(std::size_t lane) {
    const double stop = passages_[seats_[lane].passage].stops[seats_[lane].stop];
    run_.head_for(lane, stop);
    if (!(time_of(lane) < stop)) {
      due_.push_back(lane);
    }
  }

  /// Of a lane that is at its stop, or has failed. Returns whether its passage has ended.
  bool serve(std::size_t lane) {
    using Status = AdaptiveDriver::Status;
    Seat& seat = seats_[lane];
    const Status status =
        run_.status(lane) == Status::running ? Status::arrived : run_.status(lane);
    if (status == Status::arrived) {
      if (visit_({seat.passage, seat.stop, {run_.cells(lane)}, {&outputs_(lane, 0)}})) {
        run_.restart(lane);
      }
      if (++seat.stop < passages_[seat.passage].stops.size()) {
        send_on(lane);
        return false;
      }
    }
    endings_[seat.passage] = {status, run_.evaluations(lane), time_of(lane),
                              status == Status::arrived ? Vector() : run_.moment(lane).state};
    run_.retire(lane);
    if (next_ < passages_.size()) {
      run_.replace(lane, beginnings_, next_);
      seat = {next_++};
      send_on(lane);
    }
    return true;
  }

  const Ensemble& ensemble_;
  std::span<const Passage> passages_;
  const Visitor& visit_;
  AdaptiveDriver::Beginnings beginnings_;
  std::size_t groups_;
  AdaptiveDriver::Run run_;
  Table outputs_;
  std::vector<Ending> endings_;
  std::vector<Seat> seats_;
  std::vector<std::size_t> due_;  ///< The lanes that must be served before the next step.
  std::vector<std::size_t> served_;
  std::size_t next_ = 0;
};

// Several groups at a time keep the processor busy while one waits for a division.
Ensemble::Ensemble(const Step& step, const Problem& problem, Controller controller,
                   const Backend& backend, const Outputs& outputs)
    : driver_(step, problem, std::nullopt, controller, AdaptiveDriver::Rejections::real, backend),
      most_groups_(problem.size() > Problem::longest_unrolled ? 1 : 4),
      outputs_(outputs ? outputs(driver_.point_in(graph_)) : Exprs()),
      looker_([this] { return Program{.outputs = outputs_}; }, backend) {}

std::vector<Ensemble::Ending> Ensemble::run(std::span<const Passage> passages, Limits limits,
                                            const Visitor& visit) const {
  return passages.empty()
             ? std::vector<Ending>()
             : Voyage(*this, passages, limits.tolerance, visit).run(limits.most_evaluations);
}

}  // namespace dagnet
