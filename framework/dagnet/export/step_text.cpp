#include <algorithm>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/export/array_plan.hpp>
#include <dagnet/export/stage_times.hpp>
#include <dagnet/export/step_text.hpp>

namespace dagnet {
namespace {

using Store = ArrayPlan::Store;

/// The first arrays are the parts of y, and the others those of work.
class ArrayNames {
 public:
  ArrayNames(Language language, std::size_t parts)
      : is_c_(language == Language::c), parts_(parts) {}

  /// The entry that a loop is at.
  std::string element(std::size_t array) const { return at(array, "m"); }
  std::string component(std::size_t array, std::size_t i) const {
    return at(array, std::to_string(i + (is_c_ ? 0 : 1)));
  }

  std::string call(const std::string& time, std::size_t argument, std::size_t result) const {
    return is_c_ ? fmt::format("f({}, {}, {}, user);", time, whole(argument), whole(result))
                 : fmt::format("call f({}, {}, {})", time, whole(argument), whole(result));
  }

  std::string call(const Step::Evaluation& node, std::size_t argument, std::size_t result,
                   Statements& text) {
    const std::string time = text.text_of(node.time);
    if (node.node != ProblemNode::solve) {
      return call(time, argument, result);
    }
    if (const std::string s = text.text_of(node.shift); std::exchange(last_shift_, s) != s) {
      text.add(fmt::format(
          fmt::runtime(is_c_ ? "@name@_decompose(n, {}, matrix);" : "call decompose({}, matrix)"),
          s));
    }
    return fmt::format(fmt::runtime(is_c_ ? "@name@_substitute(n, {}, {}, {}, matrix);"
                                          : "call substitute({}, {}, {}, matrix)"),
                       time, whole(argument), whole(result));
  }

  std::string loop() const { return is_c_ ? "for (size_t m = 0; m < n; ++m) {" : "do m = 1, n"; }
  std::string end_of_loop() const { return is_c_ ? "}" : "end do"; }

 private:
  const char* base(std::size_t array) const { return array < parts_ ? "y" : "work"; }
  std::size_t place(std::size_t array) const { return array < parts_ ? array : array - parts_; }
  static std::string times_n(std::size_t count) {
    return count == 1 ? "n" : fmt::format("{} * n", count);
  }

  std::string offset(std::size_t array, const std::string& index) const {
    return place(array) == 0 ? index : times_n(place(array)) + " + " + index;
  }

  std::string at(std::size_t array, const std::string& index) const {
    return base(array) +
           (is_c_ ? "[" + offset(array, index) + "]" : "(" + offset(array, index) + ")");
  }

  std::string whole(std::size_t array) const {
    if (is_c_) {
      return base(array) + (place(array) == 0 ? "" : " + " + times_n(place(array)));
    }
    return fmt::format("{}({}:{})", base(array), offset(array, "1"), times_n(place(array) + 1));
  }

  bool is_c_;
  std::size_t parts_;
  std::string last_shift_;  ///< That the matrix is factorised for.
};

/// Some consecutive arrays and what they hold: one value each, or all components in the first.
struct Slot {
  Exprs values;
  std::size_t array;
};

Statements begin_statements(const Step& step, Language language, const Exprs& outputs,
                            std::size_t indent) {
  const Exprs& inputs = step.inputs();
  Statements text(language, outputs, indent);
  text.call_it(inputs[0], "t");
  text.call_it(inputs[1], "h");
  // Late stages count back from the step's end, so that no rounding takes them past it.
  for (const auto& [id, c] : stage_times(step)) {
    if (c == 1) {
      text.call_it(id, "t_next");
    } else if (c > 0.5 && c < 1) {
      text.call_it(id, fmt::format("(t_next - {} * h)", text.text_of(1 - c)));
    }
  }
  return text;
}

Exprs values_in(const std::vector<Slot>& slots) {
  Exprs all;
  for (const Slot& slot : slots) {
    append(all, slot.values);
  }
  return all;
}

std::vector<Store> stores_of(const std::vector<Slot>& slots) {
  std::vector<Store> all;
  for (const Slot& slot : slots) {
    for (std::size_t i = 0; i < slot.values.size(); ++i) {
      all.push_back({slot.values[i], slot.array + i});
    }
  }
  return all;
}

void write_loop(const std::vector<Store>& stores, const ArrayNames& names, Statements& text) {
  if (stores.empty()) {
    return;
  }
  text.add(names.loop(), 1);
  // Only the last can be written at once; the others' arrays may still have to be read.
  std::vector<std::string> values;
  for (const Store& store : std::span(stores).first(stores.size() - 1)) {
    values.push_back(text.define(text.text_of(store.value)));
    if (!store.value.is_number()) {
      text.call_it(store.value, values.back());
    }
  }
  text.assign(names.element(stores.back().array), text.text_of(stores.back().value));
  for (std::size_t i = 0; i < values.size(); ++i) {
    text.assign(names.element(stores[i].array), values[i]);
  }
  text.add(names.end_of_loop(), -1);
}

std::size_t write_vectors(const Step& step, const std::vector<Slot>& given,
                          const std::vector<Slot>& wanted, bool keeps_given, Statements& text) {
  ArrayNames names(text.language(), step.next().size());
  const auto remember = [&](const std::vector<Store>& stores) {
    for (const Store& store : stores) {
      if (!store.is_uniform && !store.value.is_number()) {
        text.call_it(store.value, names.element(store.array));
      }
    }
  };
  const ArrayPlan plan = plan_arrays(step, stores_of(given), stores_of(wanted), keeps_given);
  remember(stores_of(given));
  for (const ArrayPlan::Phase& phase : plan.phases) {
    const auto outside = text.scope();
    write_loop(phase.stores, names, text);
    text.restore(outside);
    remember(phase.stores);
    if (phase.evaluation != nullptr) {
      text.add(names.call(*phase.evaluation, phase.argument, phase.result, text));
      remember({{phase.evaluation->result[0], phase.result}});
    }
  }
  return plan.arrays - step.next().size();
}

std::size_t write_components(const Step& step, const std::vector<Slot>& given,
                             const std::vector<Slot>& wanted, Statements& text) {
  ArrayNames names(text.language(), 1);
  const std::vector<Id> used = step.graph().reachable(values_in(wanted));
  const auto load = [&](const Slot& slot) {
    for (std::size_t i = 0; i < slot.values.size(); ++i) {
      if (std::ranges::binary_search(used, slot.values[i].id())) {
        text.call_it(slot.values[i], text.define(names.component(slot.array, i)));
      }
    }
  };
  const auto store = [&](const Slot& slot) {
    for (std::size_t i = 0; i < slot.values.size(); ++i) {
      text.assign(names.component(slot.array, i), text.name_of(slot.values[i]));
    }
  };
  std::ranges::for_each(given, load);
  constexpr std::size_t argument = 2;
  constexpr std::size_t result = 3;
  for (const Step::Evaluation& evaluation : step.calls()) {
    if (step.closing() == nullptr || evaluation.call != step.opening()->call) {
      store({evaluation.argument, argument});
      text.add(names.call(evaluation, argument, result, text));
      load({evaluation.result, result});
    }
  }
  std::ranges::for_each(wanted, store);
  return std::max(result, wanted.back().array);
}

StepStatements write_step(const Step& step, Language language, std::size_t indent, bool in_place) {
  const bool by_component = step.scope().takes == Step::Takes::components;
  const std::size_t parts = by_component ? 1 : step.next().size();
  std::vector<Slot> given{{slice(step.inputs(), 2, step.next().size()), 0}};
  std::vector<Slot> wanted{{step.next(), in_place ? 0 : parts + 1}};
  if (!in_place) {
    wanted.push_back({step.estimate(), 2 * parts + 1});
  }
  if (step.closing() != nullptr) {
    given.push_back({step.opening()->result, parts});
    wanted.push_back({step.closing()->result, in_place ? parts : 3 * parts + 1});
  }
  Statements text = begin_statements(step, language, values_in(wanted), indent);
  if (step.solves() > 0 && language == Language::c) {
    text.add("double* const matrix = work + @name@_work * n;");
    text.add("@name@_linearize(jacobian, user, n, t, y, matrix);");
  } else if (step.solves() > 0) {
    text.add("call linearize(jacobian, t, y, matrix)");
  }
  const std::size_t arrays = by_component ? write_components(step, given, wanted, text)
                                          : write_vectors(step, given, wanted, !in_place, text);
  return {text.finish(), std::max<std::size_t>(arrays, 1)};
}

}  // namespace

StepStatements step_in_place(const Step& step, Language language, std::size_t indent) {
  return write_step(step, language, indent, true);
}

StepStatements step_to_try(const Step& step, Language language, std::size_t indent) {
  return write_step(step, language, indent, false);
}

std::string step_in_python(const Step& step, std::size_t indent) {
  const Step::Takes takes = step.scope().takes;
  const bool by_component = takes == Step::Takes::components;
  const Exprs carried = step.closing() != nullptr ? step.closing()->result : Exprs();
  Statements text = begin_statements(step, Language::python,
                                     chained(step.next(), step.estimate(), carried), indent);
  const auto unpack = [&](const Exprs& values, const std::string& name) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      text.call_it(values[i], by_component ? fmt::format("{}[{}]", name, i) : name);
    }
  };
  const auto pack = [&](const Exprs& values) {
    const std::string all = join(mapped(values, [&](Expr x) { return text.name_of(x); }), ", ");
    if (values.size() > 1 || by_component) {
      return fmt::format("np.{}([{}])", by_component ? "array" : "concatenate", all);
    }
    return values.empty() ? "None" : all;
  };
  const Exprs state = slice(step.inputs(), 2, step.next().size());
  unpack(state, "y");
  if (takes == Step::Takes::motion) {
    text.add("position, velocity = np.split(y, 2)");
    text.call_it(state[0], "position");
    text.call_it(state[1], "velocity");
  }
  for (const Step::Evaluation& evaluation : step.calls()) {
    if (step.closing() != nullptr && evaluation.call == step.opening()->call) {
      unpack(evaluation.result, "carried");
    } else {
      const std::string argument = pack(evaluation.argument);
      const std::string time = text.text_of(evaluation.time);
      unpack(evaluation.result,
             text.define(evaluation.node == ProblemNode::solve
                             ? fmt::format("solve({}, {}, {})", text.text_of(evaluation.shift),
                                           argument, time)
                             : fmt::format("f({}, {})", time, argument)));
    }
  }
  const std::vector<std::string> results{pack(step.next()), pack(step.estimate()), pack(carried)};
  text.add(fmt::format("return ({})", join(results, ", ")));
  return text.finish();
}

}  // namespace dagnet
