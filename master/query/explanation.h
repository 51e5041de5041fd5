#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "boost/json/fwd.hpp"
#include "master/execution/execution.h"
#include "optimizer/physical/planner_kind.h"
#include "plan/plan.h"
#include "rdf/term_resolver.h"

namespace etesian {

class SpoolSet;

struct RunFigures {
  Duration time{};
  uint64_t rows = 0;
  uint64_t bytes_shipped = 0;
  MemoryFigures memory;
  std::vector<StepFigures> steps;
  std::vector<SiteFigures> sites;
};

struct PlanFigures {
  std::shared_ptr<const Plan> plan;  // Of the last stage.
  // Of the whole query before any stage had run. If null, `plan` is that.
  std::shared_ptr<const Plan> first_plan;
  PlannerKind planner = PlannerKind::kEte;
  Duration planning{};            // With parsing.
  std::optional<RunFigures> run;  // If the plan was run. Its time and bytes are of all stages.
  Routing routing;
  std::vector<PlanFigures> earlier;  // The stages of pilots.
};

// The answer of /explain. `shared` is what a script computes first, and may be null.
std::string ToJson(const PlanFigures& figures, TermResolver& terms, const SpoolSet* shared);

// One object for each shared part.
boost::json::array DescribeParts(const SpoolSet& results, TermResolver& terms);

}  // namespace etesian
