// The target ARKODE, of SUNDIALS: a Butcher table.
#include <algorithm>

#include <fmt/format.h>

#include <dagnet/export/tables.hpp>

namespace dagnet {
namespace {

constexpr const char* arkode_table = R"(#ifndef DAGNET_@name@_ARKODE_H
#define DAGNET_@name@_ARKODE_H

#include <stdio.h>  // ARKODE's header uses FILE without it.

#include <arkode/arkode_butcher.h>

static inline ARKodeButcherTable @name@_table(void) {
  sunrealtype a[] = {
@a@  };
  sunrealtype b[] = {
      @b@};
  sunrealtype c[] = {
      @c@};
@embedded@  return ARKodeButcherTable_Create(@stages@, @order@, @estimate_order@, c, a, b, @d@);
}

#endif
)";

}  // namespace

// ERKStep of SUNDIALS 6.4 takes any last stage at c = 1 for the slope at the new point, which
// spoils rk4. So the last stage always is that slope. The next step reuses it.
std::string export_arkode(const Exported& method) {
  const Tableau table =
      with_reusable_stage(method.is_pair() ? *method.method.tableau : Tables(method).stages);
  std::vector<std::string> how{
      "For SUNDIALS 6 and later. From 7.1 on, all but the table is set with ARKodeSet...:",
      "",
      fmt::format("    ARKodeButcherTable table = {}_table();", method.identifier),
      "    ERKStepSetTable(memory, table);",
      "    ARKodeButcherTable_Free(table);",
      method.is_pair()
          ? "    ERKStepSStolerances(memory, tolerance, tolerance);"
          : "    ERKStepSetFixedStep(memory, h);  // It has no estimate. Back in time, h < 0.",
      "    ERKStepSetStopTime(memory, t1);",
      "",
      "Without the stop time, ARKODE steps past t1, calls f there, and interpolates back."};
  if (method.is_pair()) {
    how.emplace_back(
        "ERKStepSetMaxStep sets a largest step.\n"
        "ARKODE's controller is not the one that dagnet measures with, so counts differ.");
  }
  if (method.order == 1) {
    how.emplace_back(
        "The table says order 2. For order 1, SUNDIALS 6.4 interpolates with a constant, and so\n"
        "returns the mean of two steps' states, even at the stop time.");
  }
  return method.header("//", how) +
         filled(arkode_table,
                {{"name", method.identifier},
                 {"stages", std::to_string(table.stages())},
                 {"order", std::to_string(std::max<std::size_t>(method.order, 2))},
                 {"estimate_order", std::to_string(method.estimate_order)},
                 {"a", literal_rows(square_of(table), 6, "", "")},
                 {"b", literals(table.b, 6)},
                 {"c", literals(table.c, 6)},
                 {"embedded", method.is_pair()
                                  ? fmt::format("  sunrealtype embedded[] = {{\n      {}}};\n",
                                                literals(table.b_embedded, 6))
                                  : ""},
                 {"d", method.is_pair() ? "embedded" : "NULL"}});
}

}  // namespace dagnet
