#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "boost/json/fwd.hpp"
#include "master/query/execution.h"
#include "optimizer/plan.h"
#include "optimizer/planner_kind.h"
#include "rdf/term_resolver.h"

namespace etesian {

class SharedResults;

struct RunFigures {
  Duration time{};
  uint64_t rows = 0;
  uint64_t bytes_shipped = 0;
  std::vector<StepFigures> steps;
  std::vector<SiteFigures> sites;
};

struct PlanFigures {
  PlannerKind planner = PlannerKind::kEte;
  Duration planning{};            // With parsing.
  std::optional<RunFigures> run;  // If the plan was run.
  Routing routing;
};

// The answer of /explain. `shared` is what a script computes first, and may be null.
std::string ToJson(const Plan& plan, const PlanFigures& figures, TermResolver& terms,
                   const SharedResults* shared);

// One object for each shared part.
boost::json::array DescribeParts(const SharedResults& results, TermResolver& terms);

}  // namespace etesian
