#include <cmath>

#include <fmt/format.h>

#include <dagnet/api/members/compiled_solver.hpp>
#include <dagnet/api/problems.hpp>
#include <dagnet/api/train.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/nodes/builtin.hpp>
#include <dagnet/ode.hpp>

namespace dagnet::ode {

struct Problem::Data {
  api::Context context;
  api::SpecName name;
  std::vector<std::string> state = {};
  std::vector<std::string> parameters = {};
  std::vector<std::string> outputs = {};
};

struct SolveOptions::Data {
  api::SolveRequest request;
  Vector times;
  std::size_t threads = 0;
};

struct Solution::Data {
  Vector times;
  std::size_t width;
  Vector rows;
  std::vector<MemberStatus> status;
  std::vector<std::string> warnings;
  std::optional<SelfCheck> check;
  std::optional<api::MemberDetails> details = {};
  std::vector<std::string> summaries = {};
  std::vector<std::string> events = {};
  // With sensitivities: the whole rows, whose first so many columns are the state's own.
  std::vector<std::string> columns = {};
  Vector whole_rows = {};
  std::size_t own_size = 0;

  /// Without the derivatives.
  Vector own_columns(std::span<const double> row) const {
    Vector own;
    for (std::size_t k = 0; k < row.size(); ++k) {
      own.insert(own.end(), is_derivative(columns[k % columns.size()]) ? 0 : 1, row[k]);
    }
    return own;
  }
};

namespace {

Problem opened(api::SpecName name, const Registry* registry) {
  const Caller caller(Caller::Language::cpp);
  Problem::Data data{{}, std::move(name)};
  if (registry != nullptr) {
    data.context.registry = *registry;
  } else {
    register_builtin_nodes(data.context.registry);
  }
  const dagnet::Problem problem = api::open_problem(data.context, data.name, {.last_time = 1});
  data.state = problem.state;
  data.parameters = names_of(problem.parameters);
  data.outputs = problem.outputs;
  return Problem(std::make_shared<const Problem::Data>(std::move(data)));
}

auto keeping_warnings(std::vector<std::string>& warnings) {
  return [&warnings](LogLevel level, const std::string& message) {
    if (level == LogLevel::warning) {
      warnings.push_back(message);
    }
  };
}

class ReadySolver {
 public:
  ReadySolver(const Problem& problem, const SolveOptions& options)
      : compiled_(solving_of(problem, options.data().request, options.data().times),
                  options.data().times, {}),
        threads_(options.data().threads) {}

  void check() {
    with_threads(threads_,
                 [&] { check_ = compiled_.check({.on_log = keeping_warnings(warnings_)}); });
  }

  Solution solve(const std::vector<double>& members, bool checks) const {
    const dagnet::Problem& problem = compiled_.solving().problem;
    const std::size_t each = problem.parameters.size();
    if (!members.empty() && (each == 0 || members.size() % each != 0)) {
      throw InputError(fmt::format(
          "the members have {} in all, and each needs {}; give the parameters that vary, member by "
          "member",
          count_of(members.size(), "value"), each));
    }
    const std::size_t count = members.empty() ? 1 : members.size() / each;
    const std::size_t width = compiled_.solver().width();
    Solution::Data found{compiled_.times(),
                         width,
                         Vector(count * compiled_.times().size() * width),
                         std::vector<MemberStatus>(count),
                         warnings_,
                         check_};
    const Vector middle = problem.middle_member();
    with_threads(threads_, [&] {
      api::MemberTally tally =
          compiled_.solve({.on_log = keeping_warnings(found.warnings)},
                          members.empty() ? middle : members, {found.rows, found.status}, checks);
      found.details = std::move(tally.details);
      found.summaries = names_of(problem.text().summaries);
      found.events = names_of(problem.text().events);
      found.check = checks ? tally.check : found.check;
      for (const auto& [member, cause] : tally.causes) {
        found.warnings.push_back(fmt::format("member {}: {}", member, cause));
      }
    });
    if (problem.derivatives() > 0) {
      found.columns = chained(problem.state, problem.outputs);
      found.whole_rows = std::exchange(found.rows, found.own_columns(found.rows));
      found.width = found.rows.size() / (count * found.times.size());
    }
    found.own_size = problem.own_size();
    return Solution(std::make_shared<const Solution::Data>(std::move(found)));
  }

 private:
  std::shared_ptr<const api::Solving> solving_of(const Problem& problem, api::SolveRequest request,
                                                 const Vector& times) {
    request.expect(times, {});
    api::Context context = problem.data().context;
    context.on_log = keeping_warnings(warnings_);
    request.problem = problem.data().name;
    request.keeps_summaries = request.keeps_firings = true;
    return std::make_shared<const api::Solving>(api::open_solving(context, request));
  }

  std::vector<std::string> warnings_;  ///< Of opening the problem and the method, and of the check.
  api::CompiledSolver compiled_;
  std::size_t threads_;
  std::optional<SelfCheck> check_;
};

void require_below(const char* what, std::size_t index, std::size_t count) {
  if (index >= count) {
    throw InputError(fmt::format("there is no {} {}: the solution has {}, counted from 0", what,
                                 index, count_of(count, what)));
  }
}

std::size_t place_of(const char* what, const std::string& name,
                     const std::vector<std::string>& names) {
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) {
    throw InputError(
        fmt::format("the problem has no {} {}; {}", what, quote(name), suggest(name, names)));
  }
  return static_cast<std::size_t>(found - names.begin());
}

}  // namespace

Problem Problem::load(const std::string& path, const std::vector<std::string>& overrides,
                      const Registry* registry) {
  return opened({path, overrides}, registry);
}

Problem Problem::parse(const std::string& yaml, const Registry* registry) {
  return opened({"problem", {}, yaml}, registry);
}

const std::vector<std::string>& Problem::state() const {
  return data_->state;
}

const std::vector<std::string>& Problem::parameters() const {
  return data_->parameters;
}

const std::vector<std::string>& Problem::outputs() const {
  return data_->outputs;
}

SolveOptions::SolveOptions() : data_(std::make_shared<const Data>()) {}

SolveOptions SolveOptions::changed(const std::function<void(Data&)>& change) const {
  const auto own = std::make_shared<Data>(*data_);
  change(*own);
  SolveOptions other = *this;
  other.data_ = own;
  return other;
}

SolveOptions SolveOptions::at(std::vector<double> times) const {
  return changed([&](Data& data) { data.times = std::move(times); });
}

SolveOptions SolveOptions::method(std::string name_or_path) const {
  return changed([&](Data& data) { data.request.method = std::move(name_or_path); });
}

SolveOptions SolveOptions::steps(std::size_t count) const {
  return changed([&](Data& data) { data.request.steps = count; });
}

SolveOptions SolveOptions::tolerance(double value) const {
  return changed([&](Data& data) { data.request.tolerance = value; });
}

SolveOptions SolveOptions::rtol(double value) const {
  return changed([&](Data& data) { data.request.rtol = value; });
}

SolveOptions SolveOptions::atol(std::vector<double> one_or_for_each) const {
  return changed([&](Data& data) { data.request.atol = std::move(one_or_for_each); });
}

SolveOptions SolveOptions::max_step(double length) const {
  return changed([&](Data& data) { data.request.max_step = length; });
}

SolveOptions SolveOptions::sensitivities(std::vector<std::string> by,
                                         std::vector<std::string> of) const {
  return changed([&](Data& data) { data.request.sensitivities = {std::move(by), std::move(of)}; });
}

SolveOptions SolveOptions::steady(bool is_on) const {
  return changed([&](Data& data) { data.request.is_steady = is_on; });
}

SolveOptions SolveOptions::threads(std::size_t count) const {
  return changed([&](Data& data) { data.threads = count; });
}

SolveOptions SolveOptions::check(bool is_on) const {
  return changed([&](Data& data) { data.request.checks = is_on; });
}

double Solution::digits() const {
  return data_->check && data_->check->members > 0 ? data_->check->digits : std::nan("");
}

std::size_t Solution::members() const {
  return data_->status.size();
}

const std::vector<double>& Solution::times() const {
  return data_->times;
}

std::span<const double> Solution::row(std::size_t member, std::size_t time) const {
  require_below("member", member, members());
  require_below("time", time, times().size());
  return std::span(data_->rows)
      .subspan((member * times().size() + time) * data_->width, data_->width);
}

double Solution::operator()(std::size_t member, std::size_t time, std::size_t column) const {
  require_below("column", column, data_->width);
  return row(member, time)[column];
}

double Solution::sensitivity(std::size_t member, std::size_t time, const std::string& of,
                             const std::string& by) const {
  require_below("member", member, members());
  require_below("time", time, times().size());
  const std::size_t column = place_of("sensitivity", derivative_name(of, by), data_->columns);
  return data_->whole_rows[(member * times().size() + time) * data_->columns.size() + column];
}

double Solution::summary(std::size_t member, const std::string& name) const {
  require_below("member", member, members());
  const std::size_t place = place_of("summary", name, data_->summaries);
  return data_->details.value().summaries(member, place);
}

std::vector<std::vector<double>> Solution::firings(std::size_t member,
                                                   const std::string& event) const {
  require_below("member", member, members());
  const std::array key{static_cast<double>(member),
                       static_cast<double>(place_of("event", event, data_->events))};
  const Matrix& all = data_->details.value().firings;
  std::size_t first = 0;
  for (std::size_t last = all.rows; first < last;) {
    const std::size_t middle = (first + last) / 2;
    all(middle, 0) < key[0] ? first = middle + 1 : last = middle;
  }
  std::vector<Vector> rows;
  for (std::size_t i = first; i < all.rows && all(i, 0) == key[0]; ++i) {
    if (all(i, 1) == key[1]) {
      rows.push_back(chained(Vector(), all.row(i).subspan(2, 1 + data_->own_size)));
    }
  }
  return rows;
}

std::vector<double> Solution::last_row(std::size_t member) const {
  require_below("member", member, members());
  const std::span<const double> row =
      data_->details ? data_->details->last_rows.row(member) : std::span<const double>();
  if (row.empty() || std::isnan(row[0])) {
    return {};
  }
  return data_->columns.empty() ? chained(Vector(), row)
                                : chained(Vector{row[0]}, data_->own_columns(row.subspan(1)));
}

bool Solution::ok(std::size_t member) const {
  require_below("member", member, members());
  return !has_failed(data_->status[member]);
}

std::string Solution::status(std::size_t member) const {
  require_below("member", member, members());
  return name_of(data_->status[member]);
}

const std::vector<std::string>& Solution::warnings() const {
  return data_->warnings;
}

struct Solver::Data : ReadySolver {
  using ReadySolver::ReadySolver;
};

Solver::Solver(const Problem& problem, const SolveOptions& options) {
  const Caller caller(Caller::Language::cpp);
  const auto data = std::make_shared<Data>(problem, options);
  data->check();
  data_ = data;
}

Solution Solver::operator()(const std::vector<double>& members) const {
  return data_->solve(members, false);
}

Solution solve(const Problem& problem, const std::vector<double>& members,
               const SolveOptions& options) {
  const Caller caller(Caller::Language::cpp);
  return ReadySolver(problem, options).solve(members, true);
}

Problem tune(const Problem& problem, double digits, const std::string& folder,
             const std::vector<std::string>& overrides) {
  const Caller caller(Caller::Language::cpp, {{"out", "folder"}});
  api::TrainRequest request{.spec = problem.data().name,
                            .out = folder,
                            .mode = RunFolder::Mode::resume,
                            .command = "dagnet train spec.yaml",
                            .uses_mpi = false,
                            .target = {{{"digits", exact_text(digits)}}}};
  append(request.spec.overrides, overrides);
  if (api::train(problem.data().context, request).state == api::TrainedRun::State::interrupted) {
    throw Interrupted();
  }
  return opened({folder}, &problem.data().context.registry);
}

}  // namespace dagnet::ode
