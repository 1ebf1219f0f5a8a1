#include <algorithm>
#include <map>
#include <optional>

#include <dagnet/export/printer/array_plan.hpp>

namespace dagnet {
namespace {

using Store = ArrayPlan::Store;

/// Time 2j is loop j, and 2j + 1 the call after it.
class ArrayPlanner {
 public:
  /// Each value is computed as early as it can be, or else as late.
  ArrayPlanner(const std::vector<OpenCall>& calls, const std::vector<Store>& given,
               const std::vector<Store>& wanted, bool early)
      : wanted_(wanted), graph_(*given.front().value.graph()), lives_(graph_.size()) {
    for (const Store& store : given) {
      lives_[store.value.id()].is_vector = true;
      hold(store.value.id(), store.array);
    }
    for (const OpenCall& call : calls) {
      plan_.phases.push_back({.call = &call});
      lives_[call.result[0].id()] = {.is_vector = call.kind != OpenCall::Kind::mean_square,
                                     .made = 2 * plan_.phases.size() - 1};
    }
    plan_.phases.emplace_back();
    find_lives(early);
    plan_.is_vector = mapped(lives_, std::mem_fn(&Life::is_vector));
    for (std::size_t j = 0; j + 1 < plan_.phases.size(); ++j) {
      place_phase(j);
    }
    for (const Store& store : wanted) {
      if (store.value.is_number() || lives_[store.value.id()].array != store.array) {
        plan_.phases.back().stores.push_back(store);
      }
      plan_.arrays = std::max(plan_.arrays, store.array + 1);
    }
  }

  ArrayPlan take() { return std::move(plan_); }

 private:
  struct Life {
    bool is_vector = false;
    std::size_t made = 0;
    std::size_t last_use = 0;
    std::optional<std::size_t> first_use = {};
    std::optional<std::size_t> array = {};
  };

  void use(Expr value, std::size_t time) {
    if (!value.is_number()) {
      Life& life = lives_[value.id()];
      life.last_use = std::max(life.last_use, time);
      life.first_use = std::min(life.first_use.value_or(time), time);
    }
  }

  void find_lives(bool early) {
    Exprs roots;
    for (const Store& store : wanted_) {
      use(roots.emplace_back(store.value), 2 * (plan_.phases.size() - 1));
    }
    for (std::size_t j = 0; j + 1 < plan_.phases.size(); ++j) {
      use(roots.emplace_back(plan_.phases[j].call->argument[0]), 2 * j + 1);
    }
    for (const Id id : graph_.reachable(roots)) {
      if (is_primitive(graph_.node(id).op)) {
        for (const Id operand : graph_.operands(id)) {
          lives_[id].is_vector = lives_[id].is_vector || lives_[operand].is_vector;
          lives_[id].made = std::max(lives_[id].made, (lives_[operand].made + 1) / 2 * 2);
        }
        computed_.push_back(id);
      }
    }
    std::for_each(computed_.rbegin(), computed_.rend(), [&](Id id) {
      Life& life = lives_[id];
      if (life.first_use) {
        life.made = early ? life.made : *life.first_use / 2 * 2;
        std::ranges::for_each(graph_.operands(id), [&](Id x) { use(graph_.expr(x), life.made); });
      }
    });
  }

  void hold(Id id, std::size_t array) {
    plan_.arrays = std::max(plan_.arrays, array + 1);
    holders_[array] = id;
    lives_[id].array = array;
  }

  bool is_free(std::size_t array, std::size_t time) const {
    const auto holder = holders_.find(array);
    return holder == holders_.end() || lives_[holder->second].last_use <= time;
  }

  /// The array where the value is wanted, or that of a term which it adds to, or any.
  std::size_t choose(Expr value, std::size_t time) const {
    std::vector<std::size_t> liked;
    for (const Store& store : wanted_) {
      if (!store.value.is_number() && !value.is_number() && store.value.id() == value.id()) {
        liked.push_back(store.array);
      }
    }
    if (!value.is_number() && is_primitive(graph_.node(value.id()).op)) {
      for (const Id operand : graph_.operands(value.id())) {
        if (const std::optional<std::size_t> array = lives_[operand].array) {
          liked.push_back(*array);
        }
      }
    }
    for (std::size_t array = plan_.arrays; array-- > 0;) {
      liked.push_back(array);
    }
    const auto found = std::ranges::find_if(liked, [&](std::size_t a) { return is_free(a, time); });
    return found != liked.end() ? *found : plan_.arrays;
  }

  void place_phase(std::size_t j) {
    ArrayPlan::Phase& phase = plan_.phases[j];
    // The last come first, since they are the ones that carry on the state.
    std::for_each(computed_.rbegin(), computed_.rend(), [&](Id id) {
      if (lives_[id].is_vector && lives_[id].made == 2 * j && lives_[id].last_use > 2 * j) {
        hold(id, choose(graph_.expr(id), 2 * j));
        phase.stores.insert(phase.stores.begin(), {graph_.expr(id), *lives_[id].array});
      }
    });
    const Expr argument = phase.call->argument[0];
    const Id result = phase.call->result[0].id();
    if (argument.is_number() || !lives_[argument.id()].is_vector) {
      // One number for all components needs an array only for the moment.
      phase.argument = choose(0, 2 * j);
      hold(result, phase.argument);
      phase.stores.push_back({argument, phase.argument, true});
    } else {
      phase.argument = *lives_[argument.id()].array;
    }
    if (!lives_[result].is_vector) {
      return;
    }
    phase.result = choose(graph_.expr(result), 2 * j);
    hold(result, phase.result);
  }

  const std::vector<Store>& wanted_;
  Graph& graph_;
  std::vector<Life> lives_;
  std::vector<Id> computed_;
  std::map<std::size_t, Id> holders_;
  ArrayPlan plan_;
};

}  // namespace

ArrayPlan plan_arrays(const std::vector<OpenCall>& calls, const std::vector<Store>& given,
                      const std::vector<Store>& wanted) {
  ArrayPlan late = ArrayPlanner(calls, given, wanted, false).take();
  ArrayPlan early = ArrayPlanner(calls, given, wanted, true).take();
  return early.arrays < late.arrays ? early : late;
}

}  // namespace dagnet
