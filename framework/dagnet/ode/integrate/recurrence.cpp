#include <algorithm>

#include <dagnet/exec/operations.hpp>
#include <dagnet/expr/derivative.hpp>
#include <dagnet/expr/transform.hpp>
#include <dagnet/ode/integrate/recurrence.hpp>

namespace dagnet {

Recurrence::Recurrence(Shape shape, Next next, const Backend& backend)
    : shape_(std::move(shape)),
      next_(std::move(next)),
      plain_([this] { return program(0); }, backend),
      sensitive_([this] { return program(shape_.weights); }, backend) {}

double Recurrence::operations() const {
  return operations_of(program(0));
}

Program Recurrence::program(std::size_t sensitivities) const {
  if (shape_.has_arrays()) {
    return program_of_arrays(sensitivities);
  }
  const std::size_t size = shape_.differentiated;
  const Exprs x = graph_->inputs(0, shape_.moving());
  const Exprs weights = graph_->weights(0, shape_.weights);
  Exprs next =
      next_(x, graph_->inputs(shape_.moving() + size * sensitivities, shape_.constants), weights);
  append(next, next_sensitivities(slice(next, 0, size), slice(x, 0, size),
                                  slice(weights, 0, sensitivities),
                                  graph_->inputs(shape_.moving(), size * sensitivities)));
  return {.outputs = share_reciprocals(next), .in_place = true};
}

/// One forward sweep is written, and run for each weight in turn.
Program Recurrence::program_of_arrays(std::size_t sensitivities) const {
  const std::size_t first_constant = shape_.moving() + shape_.of_each_weight() * sensitivities;
  const Exprs x = inputs_of(*graph_, 0, shape_.parts);
  const Exprs weights = graph_->weights(0, shape_.weights);
  Program program{.outputs = next_(x, graph_->inputs(first_constant, shape_.constants), weights),
                  .in_place = true,
                  .lengths = shape_.parts};
  if (sensitivities > 0) {
    const std::size_t count = shape_.differentiated;
    program.sweeps = {sensitivities, x.size(), first_constant + shape_.constants};
    Exprs seeds = inputs_of(*graph_, shape_.moving(), slice(shape_.parts, 0, count));
    for (std::size_t p = 0; p < weights.size(); ++p) {
      seeds.push_back(
          compute(Op::equal, graph_->input(program.sweeps.counter), static_cast<double>(p)));
    }
    append(program.outputs, push_forward(slice(program.outputs, 0, count),
                                         chained(slice(x, 0, count), weights), seeds));
    append(program.lengths, slice(shape_.parts, 0, count));
  }
  return program;
}

Fleet Recurrence::launch(const Table& beginnings, const Launch& which) const {
  const std::size_t constants =
      shape_.moving() + (which.with_sensitivities ? shape_.of_each_weight() * shape_.weights : 0);
  Table table(which.groups * lanes, constants + shape_.constants);
  for (std::size_t group = 0; group < which.groups; ++group) {
    const double* from = beginnings.from(which.first_group + group).data;
    std::copy_n(from, shape_.moving() * lanes, table.from(group).data);
    std::copy_n(from + shape_.moving() * lanes, shape_.constants * lanes,
                table.from(group, constants).data);
  }
  Fleet::Borrowed runner = (which.with_sensitivities ? sensitive_ : plain_).runner(which.weights);
  runner->serve(beginnings.samples() - which.first_group * lanes);
  return {std::move(table), std::move(runner), shape_.moving(), shape_.of_each_weight()};
}

Exprs next_sensitivities(const Exprs& next, const Exprs& x, const Exprs& weights, const Exprs& s) {
  const std::size_t size = x.size();
  Exprs leaves = x;
  leaves.insert(leaves.end(), weights.begin(), weights.end());
  Exprs result(next.size() * weights.size());
  if (size > weights.size()) {
    // With more states than weights, a forward sweep for each weight is cheaper than A and B.
    for (std::size_t p = 0; p < weights.size(); ++p) {
      Exprs seeds(leaves.size());
      std::copy_n(&s[p * size], size, seeds.begin());
      seeds[size + p] = 1;
      std::ranges::copy(push_forward(next, leaves, seeds), &result[p * next.size()]);
    }
    return result;
  }
  for (std::size_t i = 0; i < next.size(); ++i) {
    const Exprs row = gradient(next[i], leaves);
    for (std::size_t p = 0; p < weights.size(); ++p) {
      Expr entry = row[size + p];
      for (std::size_t j = 0; j < size; ++j) {
        entry = entry + row[j] * s[p * size + j];
      }
      result[p * next.size() + i] = entry;
    }
  }
  return result;
}

Exprs held_at_end(const Step& step, Expr goes_on, Exprs next, const Exprs& state) {
  const auto& form = step.form();
  bool stands_still = form.has_value();
  for (std::size_t part = 0; stands_still && part < form->next.size(); ++part) {
    stands_still = Form<Expr>::at(form->next[part], source::state + part, 0).is(1);
  }
  // A form is a polynomial in h, but the nodes may still divide by h on the way.
  const Graph* graph = graph_of(step.next());
  for (const Id id : stands_still ? graph->reachable(step.next()) : std::vector<Id>()) {
    stands_still = stands_still && graph->node(id).op != Op::div;
  }
  for (std::size_t c = 0; !stands_still && c < state.size(); ++c) {
    next[c] = where(goes_on, next[c], state[c]);
  }
  return next;
}

}  // namespace dagnet
