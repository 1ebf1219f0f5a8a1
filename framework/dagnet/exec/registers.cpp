#include <algorithm>
#include <cstdint>
#include <limits>
#include <unordered_map>
#include <utility>

#include <dagnet/exec/registers.hpp>

namespace dagnet {
namespace {

constexpr std::uint32_t never = std::numeric_limits<std::uint32_t>::max();

/// One content of one row: what an instruction wrote, or what was there before.
struct Content {
  Operand where;
  bool is_stored = true;
  std::uint32_t next_use = never;
};

struct Use {
  Op op;
  std::uint32_t result;
  bool must_store;
  std::array<std::uint32_t, 3> operands = {};
  std::array<std::uint32_t, 3> next_uses = {};
};

class RegisterAllocator {
 public:
  RegisterAllocator(std::vector<Content> contents, int registers, std::size_t groups)
      : contents_(std::move(contents)),
        holders_(static_cast<std::size_t>(registers), never),
        soon_(static_cast<std::uint32_t>(24 * groups)) {}

  void allocate(Use use, std::uint32_t time) {
    const std::size_t arity = primitive(use.op).arity;
    std::array<std::uint32_t, 3>& x = use.operands;
    busy_ = std::span(x).first(arity);
    for (std::size_t i = 0; i < arity; ++i) {
      contents_[x[i]].next_use = use.next_uses[i];
    }
    // A value that is needed again soon is worth a register; others are read where they lie.
    for (const std::uint32_t id : busy_) {
      if (contents_[id].next_use - time < soon_ || !takes_memory(use.op)) {
        load(id);
      }
    }
    const bool fused = use.op == Op::mul_add || use.op == Op::mul_sub || use.op == Op::neg_mul_add;
    if ((fused || use.op == Op::add || use.op == Op::mul) && where(x[0]).in_memory()) {
      std::swap(x[0], x[1]);
    }
    if (arity > 1) {
      load(x[0]);
    }
    fused ? emit_fused(use) : emit_plain(use);
    Content& result = contents_[use.result];
    result.is_stored = false;
    if (use.must_store) {
      store(result);
    }
    release_if_dead(use.result);
  }

  std::vector<MachineOp> take() { return std::move(code_); }

 private:
  static bool takes_memory(Op op) {
    return op <= Op::div || op == Op::sqrt || (op >= Op::copy && op <= Op::neg_mul_add);
  }

  Operand where(std::uint32_t id) const { return contents_[id].where; }
  bool dies_in_register(std::uint32_t id) const {
    return !where(id).in_memory() && contents_[id].next_use == never;
  }

  void store(Content& content) {
    if (!std::exchange(content.is_stored, true)) {
      code_.push_back({Op::copy, {-1, content.where.place, content.where.group}, {content.where}});
    }
  }

  void release_if_dead(std::uint32_t id) {
    if (dies_in_register(id)) {
      holders_[static_cast<std::size_t>(std::exchange(contents_[id].where.reg, -1))] = never;
    }
  }

  Operand give_register(std::uint32_t id, int wanted = -1) {
    auto chosen = wanted >= 0 ? holders_.begin() + wanted : std::ranges::find(holders_, never);
    if (chosen == holders_.end()) {
      chosen = std::ranges::max_element(holders_, {}, [&](std::uint32_t held) {
        return std::ranges::count(busy_, held) > 0 ? 0 : contents_[held].next_use;
      });
      store(contents_[*chosen]);
      contents_[*chosen].where.reg = -1;
    }
    *chosen = id;
    contents_[id].where.reg = static_cast<int>(chosen - holders_.begin());
    return where(id);
  }

  void load(std::uint32_t id) {
    if (const Operand from = where(id); from.in_memory()) {
      const Operand to = give_register(id);
      code_.push_back({Op::copy, to, {from}});
    }
  }

  /// The operands as they are now; those that die then give up their registers.
  MachineOp read(const Use& use) {
    MachineOp machine{use.op, {}};
    std::ranges::transform(busy_, machine.from.begin(),
                           [&](std::uint32_t id) { return where(id); });
    std::ranges::for_each(busy_, [&](std::uint32_t id) { release_if_dead(id); });
    return machine;
  }

  void emit_plain(const Use& use) {
    MachineOp machine = read(use);
    const bool renames =
        use.op == Op::copy && !machine.from[0].in_memory() && where(use.operands[0]).in_memory();
    machine.to = give_register(use.result, renames ? machine.from[0].reg : -1);
    if (!renames) {
      code_.push_back(machine);
    }
  }

  void emit_fused(Use& use) {
    auto& [a, b, c] = use.operands;
    if (dies_in_register(b) && !dies_in_register(a)) {
      std::swap(a, b);
    }
    const bool onto_a = dies_in_register(a) && !dies_in_register(c) &&
                        !(where(b).in_memory() && where(c).in_memory());
    if (onto_a || dies_in_register(c)) {
      MachineOp machine = read(use);
      machine.to = give_register(use.result, machine.from[onto_a ? 0 : 2].reg);
      code_.push_back(machine);
      return;
    }
    const Operand to = give_register(use.result);
    MachineOp machine = read(use);
    code_.push_back({Op::copy, to, {machine.from[2]}});
    machine.to = machine.from[2] = to;
    code_.push_back(machine);
  }

  std::vector<Content> contents_;
  std::vector<std::uint32_t> holders_;
  std::uint32_t soon_;
  std::span<const std::uint32_t> busy_;
  std::vector<MachineOp> code_;
};

}  // namespace

std::vector<bool> outlives_segment(const Tape& tape, std::span<const std::size_t> ends) {
  std::vector<bool> outlives(tape.body.size());
  std::vector<std::size_t> writers(tape.slots, tape.body.size());  // The size stands for a call.
  std::size_t begin = 0;
  const auto read = [&](Place place) {
    if (place.bank == Bank::slot && writers[place.row] < begin) {
      outlives[writers[place.row]] = true;
    }
  };
  for (const std::size_t end : ends) {
    for (std::size_t i = begin; i < end; ++i) {
      const Instruction& instruction = tape.body[i];
      if (instruction.op == Op::call) {
        std::ranges::for_each(tape.calls[instruction.to.row].arguments, read);
        std::ranges::for_each(tape.calls[instruction.to.row].results,
                              [&](Place place) { writers[place.row] = tape.body.size(); });
        continue;
      }
      std::ranges::for_each(instruction.from, read);
      if (instruction.to.bank == Bank::slot) {
        writers[instruction.to.row] = i;
      }
    }
    begin = end;
  }
  return outlives;
}

std::vector<MachineOp> allocate_registers(const Tape& tape, std::size_t begin, std::size_t end,
                                          const std::vector<bool>& outlives, std::size_t groups,
                                          int registers) {
  std::vector<Content> contents;
  std::unordered_map<std::uint64_t, std::uint32_t> current;
  const auto content_of = [&](Place place, std::size_t group, bool is_written) {
    const auto own = static_cast<std::uint8_t>(
        place.bank == Bank::shared || place.bank == Bank::sum ? 0 : group);
    const auto [entry, added] =
        current.emplace(std::uint64_t{place.row} << 24U | unsigned{place.shift} << 16U |
                            static_cast<unsigned>(place.bank) << 8U | own,
                        0);
    if (added || is_written) {
      entry->second = static_cast<std::uint32_t>(contents.size());
      contents.push_back({{-1, place, own}});
    }
    return entry->second;
  };
  std::vector<Use> uses;
  for (std::size_t i = begin; i < end; ++i) {
    const auto& [op, to, from] = tape.body[i];
    for (std::size_t group = 0; group < groups; ++group) {
      Use use{op, 0, outlives[i] || to.bank != Bank::slot};
      for (std::size_t k = 0; k < primitive(op).arity; ++k) {
        use.operands[k] = content_of(from[k], group, false);
      }
      use.result = content_of(to, group, true);
      uses.push_back(use);
    }
  }
  for (auto time = static_cast<std::uint32_t>(uses.size()); time-- > 0;) {
    Use& use = uses[time];
    const auto operands = std::span(use.operands).first(primitive(use.op).arity);
    std::ranges::transform(operands, use.next_uses.begin(),
                           [&](std::uint32_t id) { return contents[id].next_use; });
    std::ranges::for_each(operands, [&](std::uint32_t id) { contents[id].next_use = time; });
  }
  RegisterAllocator allocator(std::move(contents), registers, groups);
  for (std::uint32_t time = 0; time < uses.size(); ++time) {
    allocator.allocate(uses[time], time);
  }
  return allocator.take();
}

}  // namespace dagnet
