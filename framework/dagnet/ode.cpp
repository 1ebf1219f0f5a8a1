#include <fmt/format.h>

#include <dagnet/api/members.hpp>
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
};

struct Solver::Data {
  Data(std::shared_ptr<const api::Solving> solving, const SolveOptions::Data& options,
       std::vector<std::string> found)
      : compiled(std::move(solving), options.times, {}),
        threads(options.threads),
        warnings(std::move(found)) {}

  api::CompiledSolver compiled;
  std::size_t threads;
  std::vector<std::string> warnings;  ///< Of opening the problem and the method.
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
  const dagnet::Problem problem = api::open_problem(data.context, data.name);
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

void require_below(const char* what, std::size_t index, std::size_t count) {
  if (index >= count) {
    throw InputError(fmt::format("there is no {} {}: the solution has {}, counted from 0", what,
                                 index, count_of(count, what)));
  }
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

SolveOptions SolveOptions::threads(std::size_t count) const {
  return changed([&](Data& data) { data.threads = count; });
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

bool Solution::ok(std::size_t member) const {
  require_below("member", member, members());
  return data_->status[member] == MemberStatus::ok;
}

std::string Solution::status(std::size_t member) const {
  require_below("member", member, members());
  return name_of(data_->status[member]);
}

const std::vector<std::string>& Solution::warnings() const {
  return data_->warnings;
}

Solver::Solver(const Problem& problem, const SolveOptions& options) {
  const Caller caller(Caller::Language::cpp);
  std::vector<std::string> warnings;
  api::Context context = problem.data().context;
  context.on_log = keeping_warnings(warnings);
  api::SolveRequest request = options.data().request;
  request.problem = problem.data().name;
  auto solving = std::make_shared<const api::Solving>(api::open_solving(context, request));
  data_ = std::make_shared<const Data>(std::move(solving), options.data(), warnings);
}

Solution Solver::operator()(const std::vector<double>& members) const {
  const api::CompiledSolver& compiled = data_->compiled;
  const dagnet::Problem& problem = compiled.solving().problem;
  const std::size_t each = problem.parameters.size();
  if (!members.empty() && (each == 0 || members.size() % each != 0)) {
    throw InputError(fmt::format(
        "the members have {} in all, and each needs {}; give the parameters that vary, member by "
        "member",
        count_of(members.size(), "value"), each));
  }
  const std::size_t count = members.empty() ? 1 : members.size() / each;
  const std::size_t width = compiled.solver().width();
  Solution::Data found{compiled.times(), width, Vector(count * compiled.times().size() * width),
                       std::vector<MemberStatus>(count), data_->warnings};
  const Vector middle = problem.middle_member();
  with_threads(data_->threads, [&] {
    const api::MemberTally tally =
        compiled.solve({.on_log = keeping_warnings(found.warnings)},
                       members.empty() ? middle : members, {found.rows, found.status});
    for (const auto& [member, cause] : tally.causes) {
      found.warnings.push_back(fmt::format("member {}: {}", member, cause));
    }
  });
  return Solution(std::make_shared<const Solution::Data>(std::move(found)));
}

Solution solve(const Problem& problem, const std::vector<double>& members,
               const SolveOptions& options) {
  return Solver(problem, options)(members);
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
