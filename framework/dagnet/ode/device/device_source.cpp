#include <fmt/format.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/formula/formula_text.hpp>
#include <dagnet/ode/device/device_source.hpp>
#include <dagnet/ode/problem/text/interpolation.hpp>

namespace dagnet {
namespace {

constexpr const char* device_functions = R"(
// Unlike fmin and fmax, these pass a NaN on.
DEVICE double least(double a, double b) { return a < b || a != a ? a : b; }
DEVICE double most(double a, double b) { return a > b || a != a ? a : b; }
DEVICE double sign_of(double a) { return a > 0 ? 1.0 : (a < 0 ? -1.0 : a * 0); }
DEVICE double modulo(double a, double b) {
  const double rest = fmod(a, b);
  return rest * copysign(1.0, b) < 0 ? rest + b : rest;
}

// A table has the ends of its domain, and for each piece its first x and four coefficients.
DEVICE double look_up(GLOBAL const double* table, int pieces, int derivative, double x) {
  if (!(x >= table[0] && x <= table[1])) return NAN;
  int low = 0;
  for (int high = pieces; high - low > 1;) {
    const int middle = (low + high) / 2;
    if (x >= table[2 + 5 * middle]) low = middle; else high = middle;
  }
  GLOBAL const double* piece = table + 2 + 5 * low;
  double a = piece[1], b = piece[2], c = piece[3], d = piece[4];
  for (; derivative > 0; --derivative) a = b, b = 2 * c, c = 3 * d, d = 0;
  const double u = x - piece[0];
  return a + u * (b + u * (c + u * d));
}
)";

}  // namespace

const char* const opencl_macros = R"(#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define DEVICE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define GLOBAL __global
)";

std::string DeviceSource::place_of(const Interpolation& table) {
  const auto [place, is_new] = places_.emplace(&table, "");
  if (is_new) {
    constexpr std::size_t of_piece = 5;
    const Vector pieces = table.pieces();
    place->second = fmt::format("tables + {}, {}", tables_.size(), pieces.size() / of_piece);
    append(tables_, std::array{table.domain().low, table.domain().high}, pieces);
  }
  return place->second;
}

void DeviceSource::add(const std::string& name, const Exprs& outputs, std::size_t first) {
  Graph* graph = graph_of(outputs);
  const std::vector<Id> ids = graph != nullptr ? graph->reachable(outputs) : std::vector<Id>();
  operations_ += ids.size();
  if (operations_ > limits::device_operations) {
    throw NotForDevices(fmt::format("its program passes the limit of {}",
                                    count_of(limits::device_operations, "operation")));
  }
  Statements body(Language::c, outputs, 2);
  body.spell(Op::min, "least");
  body.spell(Op::max, "most");
  body.spell(Op::sign, "sign_of");
  body.spell(Op::mod, "modulo");
  body.add("(void)s, (void)tables;");
  for (const Id id : ids) {
    const auto [op, x] = graph->node(id);
    if (op == Op::input) {
      body.call_it(id, fmt::format("s[{}]", x[0]));
    } else if (op == Op::result) {
      const Call& call = graph->call_at(x[0]);
      const auto* look_up = dynamic_cast<const LookUp*>(call.routine.get());
      if (look_up == nullptr) {
        throw NotForDevices(
            "it has a node type that is not made of formulas, or a large linear solve");
      }
      body.call_it(id, body.define(fmt::format("look_up({}, {}, {})", place_of(look_up->table()),
                                               look_up->derivative(),
                                               body.name_of(graph->expr(call.arguments[0])))));
    }
  }
  std::vector<std::pair<std::string, std::string>> changes;
  for (std::size_t k = 0; k < outputs.size(); ++k) {
    const std::string target = fmt::format("s[{}]", first + k);
    // An input is copied, as an earlier output may take its place.
    if (const std::string value = body.name_of(outputs[k]); value != target) {
      changes.emplace_back(target, value.starts_with("s[") ? body.define(value) : value);
    }
  }
  for (const auto& [target, value] : changes) {
    body.assign(target, value);
  }
  functions_ += fmt::format("\nDEVICE void {}(double* s, GLOBAL const double* tables) {{\n{}}}\n",
                            name, body.finish());
}

std::string DeviceSource::text() const {
  return device_functions + functions_;
}

}  // namespace dagnet
