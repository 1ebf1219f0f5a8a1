// Looking at a spec, and at what dagnet has, without training.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <dagnet/api/context.hpp>
#include <dagnet/report/text_table.hpp>
#include <dagnet/spec/spec.hpp>
#include <dagnet/train/fit.hpp>
#include <dagnet/train/objective/gradient_check.hpp>

namespace dagnet::api {

struct SpecCheck {
  std::unique_ptr<const Spec> spec;
  Vector weights = {};                         ///< Of the first start.
  std::optional<GradientCheck> gradient = {};  ///< There, if the spec has data.
  std::optional<LikelihoodScore> likelihood = {};
};

SpecCheck check(const Context& context, const SpecName& name);

struct ProblemCheck {
  Problem problem;
  std::vector<std::string> warnings;
};

/// Nothing if the name is that of a spec.
std::optional<ProblemCheck> check_problem_file(const Context& context, const SpecName& name);

/// Graphviz text. A run folder's has its trained weights.
std::string graph(const Context& context, const SpecName& name);

/// The spec, with its blocks or its generated network written out.
std::string expand(const Context& context, const SpecName& name);

using Tables = std::vector<std::pair<std::string, TextTable>>;

/// Of "nodes", "methods", "problems" or "networks"; by default all of them. The nodes include
/// the shipped blocks, or else those of the `file`, which is a spec or has only blocks.
Tables list(const Context& context, const std::optional<std::string>& what = {},
            const std::optional<std::string>& file = {});

}  // namespace dagnet::api
