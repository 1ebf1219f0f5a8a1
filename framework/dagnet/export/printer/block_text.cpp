#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/printer/array_plan.hpp>
#include <dagnet/export/printer/block_text.hpp>

namespace dagnet {

/// What the languages spell differently, in the order of Language. A call's fields are the time,
/// the argument, the result, the shift, the dialect's arguments and its prefix.
struct BlockSpelling {
  const char* element;
  const char* loop;
  const char* end_of_loop;
  const char* leave_if;
  const char* evaluate;
  const char* linearize;
  const char* decompose;
  const char* substitute;
  const char* mean_square;
};

namespace {

using Store = ArrayPlan::Store;

constexpr std::array<BlockSpelling, 3> spellings{{
    {"{}[{}]", "for (size_t m = 0; m < n; ++m) {", "}", "if (({}) != 0) break;",
     "f({0}, {1}, {2}{4});", "{5}linearize(jacobian, user, n, {0}, y, matrix);",
     "{5}decompose(n, {3}, matrix);", "{5}substitute(n, {0}, {1}, {2}, matrix);",
     "{5}mean_square(n, {1})"},
    {"{}({})", "do m = 1, n", "end do", "if (abs({}) > 0) exit", "call f({0}, {1}, {2}{4})",
     "call clear(n, matrix); call jacobian({0}, y, matrix%dfdy, matrix%dfdt{4})",
     "call decompose({3}, matrix)", "call substitute({0}, {1}, {2}, matrix)", "sum({1}**2) / n"},
    {"{}[{}]", "", "", "if ({}): break", "f({0}, {1})", "", "", "solve({3}, {1}, {0})",
     "np.mean(abs({1}) ** 2)"},
}};

}  // namespace

std::string variable_of(const Slot& slot, std::size_t part) {
  if (slot.name == slot::parameters) {
    return "direction";
  }
  return slot.parts.size() == 1 ? slot.name : fmt::format("{}{}", slot.name, part + 1);
}

class BlockPrinter::Writer {
 public:
  /// `roots` are what will be printed beside the values `after`.
  Writer(BlockPrinter& printer, const SlotValues& before, const SlotValues& after, Exprs roots,
         std::size_t indent)
      : printer_(printer),
        spelling_(spellings[static_cast<std::size_t>(language())]),
        before_(before),
        after_(after),
        roots_(chained(std::move(roots), changed_values())),
        text_(language(), roots_, indent) {
    for_each_part([&](const Slot& slot, std::size_t part) {
      if (!slot.is_vector || (language() == Language::python && !printer_.is_by_component_)) {
        text_.call_it(before_[slot.name][part], variable_of(slot, part));
      }
    });
  }

  void leave_if(Expr condition) {
    text_.add(fmt::format(fmt::runtime(spelling_.leave_if), text_.text_of(condition)));
  }

  /// Gives a value a name for the reader, if the block uses it.
  void name(Expr value, const std::string& name) {
    if (!value.is_number() &&
        std::ranges::binary_search(value.graph()->reachable(roots_), value.id())) {
      text_.call_it(value, text_.define(text_.text_of(value), name));
    }
  }

  void linearize(Expr time) {
    if (language() != Language::python) {
      text_.add(spelled(spelling_.linearize, text_.text_of(time)));
    }
  }

  std::string finish() {
    const std::vector<OpenCall> calls = open_calls(roots_);
    if (printer_.is_by_component_) {
      write_components(calls);
    } else if (language() == Language::python) {
      std::ranges::for_each(calls, [&](const OpenCall& call) {
        text_.call_it(call.result[0], call_in_python(call, text_.name_of(call.argument[0])));
      });
    } else {
      write_arrays(calls);
    }
    assign_variables();
    return text_.finish();
  }

 private:
  Language language() const { return printer_.dialect_.language; }

  template <class Visit>
  void for_each_part(Visit visit) const {
    for (const Slot& slot : printer_.program_.slots()) {
      for (std::size_t part = 0; part < slot.parts.size(); ++part) {
        visit(slot, part);
      }
    }
  }

  bool is_changed(const Slot& slot, std::size_t part) const {
    const Expr value = after_[slot.name][part];
    return value.is_number() || value.id() != before_[slot.name][part].id();
  }

  Exprs changed_values() const {
    Exprs values;
    for_each_part([&](const Slot& slot, std::size_t part) {
      append(values, Exprs(is_changed(slot, part) ? 1 : 0, after_[slot.name][part]));
    });
    return values;
  }

  std::string spelled(const char* pattern, const std::string& time,
                      const std::string& argument = {}, const std::string& result = {},
                      const std::string& shift = {}) const {
    return fmt::format(fmt::runtime(pattern), time, argument, result, shift,
                       printer_.dialect_.arguments, printer_.dialect_.prefix);
  }

  // The first arrays are those of y, and the others those of work.
  const char* base(std::size_t array) const {
    return array < printer_.state_arrays_ ? "y" : "work";
  }
  std::size_t place(std::size_t array) const {
    return array - (array < printer_.state_arrays_ ? 0 : printer_.state_arrays_);
  }
  static std::string times_n(std::size_t count) {
    return count == 1 ? "n" : fmt::format("{} * n", count);
  }
  std::string offset(std::size_t array, const std::string& index) const {
    return place(array) == 0 ? index : times_n(place(array)) + " + " + index;
  }
  std::string element(std::size_t array, const std::string& index = "m") const {
    return fmt::format(fmt::runtime(spelling_.element), base(array), offset(array, index));
  }
  std::string whole(std::size_t array) const {
    if (language() == Language::c) {
      return base(array) + (place(array) == 0 ? "" : " + " + times_n(place(array)));
    }
    return element(array, "1:" + times_n(place(array) + 1));
  }

  /// Returns the name of its result.
  std::string call_in_python(const OpenCall& call, const std::string& argument) {
    const std::array patterns{spelling_.evaluate, spelling_.substitute, spelling_.mean_square};
    const std::string time = text_.text_of(call.time);
    return text_.define(spelled(patterns.at(static_cast<std::size_t>(call.kind)), time, argument,
                                {}, text_.text_of(call.shift)));
  }

  void call_on_arrays(const OpenCall& call, std::size_t argument, std::size_t result) {
    if (call.kind == OpenCall::Kind::mean_square) {
      text_.call_it(call.result[0],
                    text_.define(spelled(spelling_.mean_square, {}, whole(argument))));
      return;
    }
    const std::string time = text_.text_of(call.time);
    const std::string shift = text_.text_of(call.shift);
    const bool is_solve = call.kind == OpenCall::Kind::solve;
    if (is_solve && std::exchange(factorized_shift_, shift) != shift) {
      text_.add(spelled(spelling_.decompose, {}, {}, {}, shift));
    }
    text_.add(spelled(is_solve ? spelling_.substitute : spelling_.evaluate, time, whole(argument),
                      whole(result)));
  }

  void write_loop(const std::vector<Store>& stores, const ArrayPlan& plan) {
    if (stores.empty()) {
      return;
    }
    for (const Store& store : stores) {
      text_.name_shared_parts(store.value, [&](Id id) { return !plan.is_vector[id]; });
    }
    const auto outside = text_.scope();
    text_.add(spelling_.loop, 1);
    // Only the last can be written at once; the others' arrays may still have to be read.
    std::vector<std::string> values;
    for (const Store& store : std::span(stores).first(stores.size() - 1)) {
      values.push_back(text_.define(text_.text_of(store.value)));
      if (!store.value.is_number()) {
        text_.call_it(store.value, values.back());
      }
    }
    text_.assign(element(stores.back().array), text_.text_of(stores.back().value));
    for (std::size_t i = 0; i < values.size(); ++i) {
      text_.assign(element(stores[i].array), values[i]);
    }
    text_.add(spelling_.end_of_loop, -1);
    text_.restore(outside);
  }

  void write_arrays(const std::vector<OpenCall>& calls) {
    std::vector<Store> given;
    std::vector<Store> wanted;
    for_each_part([&](const Slot& slot, std::size_t part) {
      if (slot.is_vector) {
        const std::size_t array = printer_.first_arrays_.at(slot.name) + part;
        given.push_back({before_[slot.name][part], array});
        wanted.push_back({after_[slot.name][part], array});
      }
    });
    const auto remember = [&](const std::vector<Store>& stores) {
      for (const Store& store : stores) {
        if (!store.is_uniform && !store.value.is_number()) {
          text_.call_it(store.value, element(store.array));
        }
      }
    };
    const ArrayPlan plan = plan_arrays(calls, given, wanted);
    remember(given);
    for (const ArrayPlan::Phase& phase : plan.phases) {
      write_loop(phase.stores, plan);
      remember(phase.stores);
      if (phase.call != nullptr) {
        call_on_arrays(*phase.call, phase.argument, phase.result);
      }
      if (phase.call != nullptr && phase.call->kind != OpenCall::Kind::mean_square) {
        remember({{phase.call->result[0], phase.result}});
      }
    }
    printer_.arrays_ = std::max(printer_.arrays_, plan.arrays);
  }

  /// Each component is a value of its own, and arrays only pass them on.
  void write_components(const std::vector<OpenCall>& calls) {
    const bool is_python = language() == Language::python;
    const std::vector<Id> used = graph_of(before_[slot::state])->reachable(roots_);
    const auto component = [&](const std::string& name, std::size_t array, std::size_t i) {
      return is_python ? fmt::format("{}[{}]", name, i)
                       : element(array, std::to_string(i + (language() == Language::c ? 0 : 1)));
    };
    const auto load = [&](const Exprs& values, const std::string& name, std::size_t array) {
      for (std::size_t i = 0; i < values.size(); ++i) {
        if (std::ranges::binary_search(used, values[i].id())) {
          text_.call_it(values[i], text_.define(component(name, array, i)));
        }
      }
    };
    const auto store = [&](const Exprs& values, const std::string& name, std::size_t array) {
      const auto names = mapped(values, [&](Expr x) { return text_.name_of(x); });
      for (std::size_t i = 0; !is_python && i < names.size(); ++i) {
        text_.assign(component(name, array, i), names[i]);
      }
      if (is_python) {
        text_.assign(name, fmt::format("np.array([{}])", join(names, ", ")));
      }
    };
    for (const auto& [name, array] : printer_.first_arrays_) {
      load(before_[name], name, array);
    }
    const std::size_t argument = printer_.slot_arrays_;
    for (const OpenCall& call : calls) {
      store(call.argument, "argument", argument);
      if (!is_python) {
        call_on_arrays(call, argument, argument + 1);
      }
      load(call.result, is_python ? call_in_python(call, "argument") : "", argument + 1);
    }
    for (const Slot& slot : printer_.program_.slots()) {
      if (slot.is_vector && is_changed(slot, 0)) {
        store(after_[slot.name], slot.name, printer_.first_arrays_.at(slot.name));
      }
    }
    printer_.arrays_ = argument + 2;
  }

  /// All new values are computed from the old ones, before any is assigned.
  void assign_variables() {
    const bool has_vectors = language() == Language::python && !printer_.is_by_component_;
    std::vector<std::pair<std::string, std::string>> assignments;
    for_each_part([&](const Slot& slot, std::size_t part) {
      const Expr value = after_[slot.name][part];
      if ((!slot.is_vector || has_vectors) && is_changed(slot, part)) {
        const bool is_variable =
            !value.is_number() && value.graph()->node(value.id()).op == Op::input;
        assignments.emplace_back(variable_of(slot, part), is_variable
                                                              ? text_.define(text_.text_of(value))
                                                              : text_.name_of(value));
      }
    });
    for (const auto& [variable, value] : assignments) {
      text_.assign(variable, value);
    }
  }

  BlockPrinter& printer_;
  const BlockSpelling& spelling_;
  const SlotValues& before_;
  const SlotValues& after_;
  Exprs roots_;
  Statements text_;
  std::string factorized_shift_;
};

BlockPrinter::BlockPrinter(const SolveProgram& program, Dialect dialect)
    : program_(program),
      dialect_(std::move(dialect)),
      is_by_component_(program.step().scope().takes == Step::Takes::components),
      state_arrays_(is_by_component_ ? 1 : program.equation().parts().size()) {
  std::vector<Slot> vectors = filtered(program.slots(), std::mem_fn(&Slot::is_vector));
  std::ranges::stable_partition(vectors, [](const Slot& slot) {
    return slot.name == slot::state || slot.role == Slot::Role::given;
  });
  for (const Slot& slot : vectors) {
    first_arrays_[slot.name] = slot_arrays_;
    slot_arrays_ += is_by_component_ ? 1 : slot.parts.size();
  }
  arrays_ = slot_arrays_;
}

namespace {

SlotValues leaves_in(Graph& graph, const SolveProgram& program) {
  return {program, [&graph, first = std::size_t{0}](const Slot& slot) mutable {
            return graph.inputs(std::exchange(first, first + slot.parts.size()), slot.parts.size());
          }};
}

}  // namespace

std::string BlockPrinter::text_of(const std::vector<SolveProgram::Block>& blocks,
                                  std::size_t indent) {
  Graph graph;
  const SlotValues before = leaves_in(graph, program_);
  SlotValues after = before;
  apply_blocks(blocks, after);
  return Writer(*this, before, after, {}, indent).finish();
}

std::string BlockPrinter::turn(std::size_t indent, bool is_starting) {
  Graph graph;
  const SlotValues before = leaves_in(graph, program_);
  SlotValues after = before;
  const Expr done =
      program_.done(before) +
      (is_starting ? compute(Op::less_equal, static_cast<double>(program_.starting_turns()),
                             before.one(slot::taken))
                   : 0);
  const Attempt attempt = program_.turn(after, is_starting);
  const Expr direction = program_.equation().direction(attempt.from);
  const bool solves = program_.step().solves() > 0 && dialect_.language != Language::python;
  const Expr time = users_time(attempt.from);
  Writer writer(*this, before, after, {done, solves ? time : 0}, indent);
  done.is(0) ? void() : writer.leave_if(done);
  writer.name(direction * attempt.then, "t_next");
  writer.name(direction * attempt.h, "h");
  if (solves) {
    writer.linearize(time);
  }
  return writer.finish();
}

}  // namespace dagnet
