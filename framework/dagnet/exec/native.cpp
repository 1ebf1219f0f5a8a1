// Machine code for AVX2 and AVX-512, written with Xbyak. It follows the System V calling
// convention.
#include <array>
#include <cstdint>

#include <dagnet/exec/native.hpp>

#ifdef DAGNET_XBYAK

#include <algorithm>
#include <bit>
#include <cstdlib>

#include <xbyak/xbyak.h>

#include <dagnet/base/parallel.hpp>
#include <dagnet/exec/registers.hpp>

namespace dagnet {
namespace {

constexpr int row_bytes = lanes * sizeof(double);

/// Pointers rest this far into their banks: AVX-512 encodes 128 rows to either side in one byte.
constexpr int bias = 128 * row_bytes;

/// In machine operations.
constexpr std::size_t longest_doubled = 400;

enum Comparison : std::uint8_t {
  equal = 0,
  unordered = 3,
  not_equal = 4,
  less = 17,
  less_equal = 18,
  greater = 30
};
enum Literal { zeros, ones, sign_bits, other_bits };

class Assembler : public Xbyak::CodeGenerator {
 public:
  /// The memory can be written but not run, until seal() turns that around.
  Assembler(std::size_t capacity, std::size_t width, bool local_slots)
      : CodeGenerator(capacity, Xbyak::DontSetProtectRWE),
        wide_(width == lanes),
        local_slots_(local_slots) {
    L(literals_);
    for (const std::uint64_t bits : {std::uint64_t{0}, std::bit_cast<std::uint64_t>(1.0),
                                     std::uint64_t{1} << 63U, ~std::uint64_t{0} >> 1U}) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        dq(bits);
      }
    }
  }

  void seal() { setProtectModeRE(); }

  /// Two registers are kept for the operations that take several instructions.
  int free_registers() const { return wide_ ? 30 : 14; }

  /// A function of (banks in rdi, groups in rsi, is_half in dl). `together` serves `count` groups
  /// at a time, and `single` the rest.
  auto add_function(const std::vector<MachineOp>& together, std::size_t count,
                    const std::vector<MachineOp>& single) {
    align(16);
    const auto entry = getCurr<decltype(Segment::compiled)>();
    const std::array saved{rbx, rbp, r12, r13, r14, r15};
    std::ranges::for_each(saved, [&](const Xbyak::Reg64& reg) { push(reg); });
    // With AVX2, the second half of every row is done in a second pass. Short code is written twice
    // instead, since its time goes into fetching the rows.
    const int halves = !wide_ && together.size() + single.size() <= longest_doubled ? 2 : 1;
    push(rdx);
    push(rsi);
    push(0);
    Xbyak::Label pass;
    Xbyak::Label done;
    L(pass);
    load_pointers(count);
    if (halves == 2) {
      Xbyak::Label whole;
      test(byte[rsp + 16], 1);
      jz(whole, T_NEAR);
      add_loop(single, 1, 1);
      jmp(done, T_NEAR);
      L(whole);
    }
    if (count > 1) {
      add_loop(together, count, halves);
    }
    add_loop(single, 1, halves);
    if (!wide_ && halves == 1) {
      test(byte[rsp + 16], 1);
      jnz(done);
      xor_(qword[rsp], row_bytes / 2);
      jnz(pass, T_NEAR);
    }
    L(done);
    add(rsp, 24);
    std::for_each(saved.rbegin(), saved.rend(), [&](const Xbyak::Reg64& reg) { pop(reg); });
    vzeroupper();
    ret();
    return entry;
  }

 private:
  struct Pointers {
    Xbyak::Reg64 base;
    Xbyak::Reg64 stride = Xbyak::Reg64();  ///< In bytes.
    Xbyak::Reg64 three_strides = Xbyak::Reg64();
  };

  static bool varies(Bank bank) { return bank != Bank::shared && bank != Bank::sum; }
  const Pointers& pointers(Bank bank) const { return banks_[static_cast<std::size_t>(bank)]; }

  void load_pointers(std::size_t count) {
    mov(rsi, ptr[rsp + 8]);
    for (std::size_t i = 0; i < bank_count; ++i) {
      const auto& [base, stride, three_strides] = banks_[i];
      mov(base, ptr[rdi + i * sizeof(Strip) + offsetof(Strip, data)]);
      add(base, ptr[rsp]);
      add(base, bias);
      if (varies(static_cast<Bank>(i))) {
        imul(stride, ptr[rdi + i * sizeof(Strip) + offsetof(Strip, stride)], sizeof(double));
        if (count > 3) {
          lea(three_strides, ptr[stride + stride * 2]);
        }
      }
    }
  }

  /// One turn of it takes so many halves of a row.
  void add_loop(const std::vector<MachineOp>& body, std::size_t count, int halves) {
    Xbyak::Label top;
    Xbyak::Label test;
    jmp(test, T_NEAR);
    L(top);
    for (half_ = 0; half_ < halves; ++half_) {
      std::ranges::for_each(body, [&](const MachineOp& machine) { encode(machine); });
    }
    for (const Bank bank : {Bank::input, Bank::output, Bank::slot}) {
      if (bank != Bank::slot || !local_slots_) {
        lea(pointers(bank).base,
            ptr[pointers(bank).base + pointers(bank).stride * static_cast<int>(count)]);
      }
    }
    sub(rsi, static_cast<std::uint32_t>(count));
    L(test);
    cmp(rsi, static_cast<std::uint32_t>(count));
    jae(top, T_NEAR);
  }

  Xbyak::Ymm vector(int index) const { return wide_ ? Xbyak::Zmm(index) : Xbyak::Ymm(index); }
  Xbyak::Ymm spare(int which) const { return vector(free_registers() + which); }
  Xbyak::Address literal(Literal which) const { return ptr[rip + literals_ + which * row_bytes]; }

  Xbyak::Address address(const dagnet::Operand& operand) const {
    const auto& [base, stride, three_strides] = pointers(operand.place.bank);
    const Xbyak::RegExp row =
        base + static_cast<std::size_t>(std::int64_t{operand.place.row} * row_bytes +
                                        operand.place.shift * std::int64_t{sizeof(double)} +
                                        half_ * row_bytes / 2 - bias);
    return operand.group == 0 ? ptr[row]
                              : (operand.group == 3 ? ptr[row + three_strides]
                                                    : ptr[row + stride * operand.group]);
  }

  /// to = (a compares so with b) ? then : otherwise. With AVX2 it takes the first spare register.
  void select(const Xbyak::Ymm& to, const Xbyak::Ymm& a, Comparison how, const Xbyak::Operand& b,
              const Xbyak::Ymm& then, const Xbyak::Ymm& otherwise) {
    if (wide_) {
      vcmppd(k1, a, b, how);
      vblendmpd(to | k1, otherwise, then);
    } else {
      vcmppd(spare(0), a, b, how);
      vblendvpd(to, otherwise, then, spare(0));
    }
  }

  void truth(const Xbyak::Ymm& to, const Xbyak::Ymm& a, Comparison how, const Xbyak::Operand& b) {
    if (wide_) {
      vcmppd(k1, a, b, how);
      vmovapd(to | k1 | T_z, literal(ones));
    } else {
      vcmppd(to, a, b, how);
      vandpd(to, to, literal(ones));
    }
  }

  /// The digits of an FMA's name say which operands are multiplied, and which is added.
  void encode_fused(const MachineOp& machine, const Xbyak::Operand& b, const Xbyak::Operand& c) {
    using Form =
        void (CodeGenerator::*)(const Xbyak::Xmm&, const Xbyak::Xmm&, const Xbyak::Operand&);
    static constexpr std::array<std::array<Form, 3>, 3> forms{{
        {&Assembler::vfmadd231pd, &Assembler::vfmadd132pd, &Assembler::vfmadd213pd},
        {&Assembler::vfmsub231pd, &Assembler::vfmsub132pd, &Assembler::vfmsub213pd},
        {&Assembler::vfnmadd231pd, &Assembler::vfnmadd132pd, &Assembler::vfnmadd213pd},
    }};
    const auto& own =
        forms[static_cast<std::size_t>(machine.op) - static_cast<std::size_t>(Op::mul_add)];
    const auto& [x, y, z] = machine.from;
    if (z.reg == machine.to.reg) {
      (this->*own[0])(vector(z.reg), vector(x.reg), b);
    } else if (y.in_memory()) {
      (this->*own[1])(vector(x.reg), vector(z.reg), b);
    } else {
      (this->*own[2])(vector(x.reg), vector(y.reg), c);
    }
  }

  void encode(const MachineOp& machine) {
    const Xbyak::Ymm a = vector(std::max(machine.from[0].reg, 0));
    if (machine.to.in_memory()) {
      vmovupd(address(machine.to), a);
      return;
    }
    const Xbyak::Ymm to = vector(machine.to.reg);
    const Xbyak::Ymm b = vector(std::max(machine.from[1].reg, 0));
    const Xbyak::Ymm c = vector(std::max(machine.from[2].reg, 0));
    const auto* in_memory = std::ranges::find_if(machine.from, &dagnet::Operand::in_memory);
    const Xbyak::Address row =
        address(in_memory == machine.from.end() ? dagnet::Operand() : *in_memory);
    const auto either = [&](std::size_t i, const Xbyak::Operand& reg) -> const Xbyak::Operand& {
      return machine.from[i].in_memory() ? row : reg;
    };
    // clang-format off
    switch (machine.op) {
      case Op::copy: vmovupd(to, either(0, a)); break;
      case Op::add: vaddpd(to, a, either(1, b)); break;
      case Op::sub: vsubpd(to, a, either(1, b)); break;
      case Op::mul: vmulpd(to, a, either(1, b)); break;
      case Op::div: vdivpd(to, a, either(1, b)); break;
      case Op::sqrt: vsqrtpd(to, either(0, a)); break;
      case Op::neg: vxorpd(to, a, literal(sign_bits)); break;
      case Op::abs: vandpd(to, a, literal(other_bits)); break;
      case Op::less: truth(to, a, less, b); break;
      case Op::less_equal: truth(to, a, less_equal, b); break;
      case Op::equal: truth(to, a, equal, b); break;
      case Op::not_equal: truth(to, a, not_equal, b); break;
      case Op::where: select(to, a, not_equal, literal(zeros), b, c); break;
      // clang-format on
      case Op::sign:
        truth(spare(1), a, greater, literal(zeros));
        truth(spare(0), a, less, literal(zeros));
        vsubpd(spare(1), spare(1), spare(0));
        select(to, a, unordered, a, a, spare(1));
        break;
      case Op::min:
      case Op::max:
        machine.op == Op::min ? vminpd(spare(1), a, b) : vmaxpd(spare(1), a, b);
        select(to, a, unordered, a, a, spare(1));
        break;
      default:
        encode_fused(machine, either(1, b), either(2, c));
    }
  }

  bool wide_;
  bool local_slots_;
  std::int64_t half_ = 0;
  Xbyak::Label literals_;
  std::array<Pointers, bank_count> banks_{
      {{rax}, {rcx, r8, r9}, {rdx, r10, r11}, {rbx, r12, r14}, {r15}}};
};

/// Interleaving pays while the code and the groups' rows still fit the first caches.
std::size_t groups_to_interleave(const Tape& tape, const Segment& segment, std::size_t width) {
  const std::size_t length = segment.end - segment.begin;
  if (tape.body.size() > 2000 || length < 24) {
    return 1;
  }
  // A short sum over samples has no long chain to wait for, and AVX2 has few registers.
  const bool is_short_sum =
      width < lanes && !tape.sum_rows.empty() && length <= longest_doubled / 3;
  return length <= 500 && !is_short_sum ? most_interleaved : 2;
}

}  // namespace

bool native_code_can_run() {
  static const bool can = [] {
    try {
      Assembler(Xbyak::DEFAULT_MAX_CODE_SIZE, lanes, false).seal();
      return true;
    } catch (const Xbyak::Error&) {
      return false;
    }
  }();
  return can;
}

std::shared_ptr<const void> compile_native(const Tape& tape, std::span<Segment> segments,
                                           const Backend& backend) {
  const auto together = [&](const Segment& segment) {
    return backend.interleaves ? groups_to_interleave(tape, segment, backend.simd->width) : 1;
  };
  // An instruction is at most three spills, three loads, four operations and a store, of 11 bytes.
  constexpr std::size_t bytes_per_instruction = 128;
  constexpr std::size_t bytes_per_function = 512;
  std::size_t capacity = bytes_per_function;
  std::vector<std::size_t> ends;
  for (const Segment& segment : segments) {
    capacity += bytes_per_function + (segment.end - segment.begin) * (1 + together(segment)) *
                                         (segment.end - segment.begin <= longest_doubled ? 3 : 1) *
                                         bytes_per_instruction;
    ends.push_back(segment.end);
  }
  const std::vector<bool> outlives = outlives_segment(tape, ends);
  auto assembler = std::make_shared<Assembler>(capacity, backend.simd->width, segments.size() == 1);
  for (Segment& segment : segments) {
    throw_if_interrupted();
    if (is_arithmetic(tape.body[segment.begin].op)) {
      const auto allocate = [&](std::size_t groups) {
        return allocate_registers(tape, segment.begin, segment.end, outlives, groups,
                                  assembler->free_registers());
      };
      const std::size_t count = together(segment);
      segment.compiled = assembler->add_function(
          count > 1 ? allocate(count) : std::vector<MachineOp>(), count, allocate(1));
    }
  }
  assembler->seal();
  return assembler;
}

}  // namespace dagnet

#else

bool dagnet::native_code_can_run() {
  return false;
}

std::shared_ptr<const void> dagnet::compile_native(const Tape& /*tape*/,
                                                   std::span<Segment> /*segments*/,
                                                   const Backend& /*backend*/) {
  return nullptr;
}

#endif
