// The verdict on a stable step, in sentences and as a table.
#pragma once

#include <string>
#include <vector>

#include <dagnet/ode/spectrum/stable_step.hpp>
#include <dagnet/report/verdict/verdict_text.hpp>

namespace dagnet {

VerdictText stability_text(const StabilityVerdict& verdict);

constexpr const char* stability_title =
    "The longest stable steps, beside the best of no lower order in the catalogue:";
TextTable stability_table(const StabilityVerdict& verdict);

}  // namespace dagnet
