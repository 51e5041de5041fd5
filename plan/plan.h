#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "index/placement.h"
#include "plan/operations.h"
#include "plan/rates.h"
#include "runtime/clock.h"

namespace etesian {

// A site is where a step runs: beside a shard, or on the master.
inline constexpr ShardId kMasterSite{~uint32_t{0}};

// A step's position in its plan.
using StepId = uint32_t;

// How the two sides of a join come together.
enum class Distribution : uint8_t {
  kNone,               // Not a join of two sides.
  kLocal,              // They are together already.
  kGather,             // Both go to one node.
  kBroadcast,          // One goes to every node of the other.
  kShuffledLookup,     // Each row goes to its subject's shard, for an index join there.
  kRepartition,        // Both are spread over all nodes by a key.
  kSemiJoinReduction,  // One side's keys are sent, and the other returns only its matches.
  kSplit,              // As kRepartition, but the rows of frequent keys go round-robin.
};

struct SuperstepFigures {
  uint64_t candidates = 0;  // At its end; for a path, the pairs reached so far.
  uint64_t messages = 0;    // One for each vertex and receiving site.
  uint64_t bytes = 0;       // Of those that leave a site.
};

// The packed bytes that one site has sent to another.
struct Delivery {
  ShardId to{};
  uint64_t bytes = 0;
};

struct MemoryFigures {
  uint64_t peak_bytes = 0;
  uint64_t spilled_bytes = 0;

  // With those of another site or stage.
  void Combine(const MemoryFigures& other) {
    peak_bytes = std::max(peak_bytes, other.peak_bytes);
    spilled_bytes += other.spilled_bytes;
  }
};

// What a step does, estimated or measured. Rows and bytes are summed over its sites.
struct StepFigures {
  double rows = 0;
  double bytes = 0;                          // That leave a site.
  Duration time{};                           // Spent in this step alone, on its slowest site.
  std::vector<SuperstepFigures> supersteps;  // Only measured.
  // When its work begins and ends. A site counts from when it has the plan.
  Duration begin{};
  Duration end{};
  std::vector<Delivery> deliveries;  // Only measured, and of one site.
  MemoryFigures memory;              // Only measured.
};

// The parts of an estimated time, along the way through a plan that takes longest.
struct TimeParts {
  Duration parse{};     // To scan, join and compute.
  Duration transfer{};  // For bytes to cross links.
  Duration latency{};   // For a plan to start and messages to arrive, however small they are.
  Duration queue{};
};

// One way to do a join that ETE has priced, from the start of the query to the join's last row.
struct JoinAlternative {
  Distribution distribution = Distribution::kLocal;
  bool lookup = false;   // Otherwise a hash join.
  bool swapped = false;  // Whether its left side is the right one of the join that was chosen.
  bool chosen = false;
  ShardSet sites;
  TimeParts time;
};

struct Step {
  Operation operation;
  // Earlier steps. An input is empty at a site where it does not run.
  std::vector<StepId> inputs;
  std::vector<Var> columns;
  ShardSet sites;
  bool stable = false;  // Whether it must give its rows in the same order in every run.
  Distribution distribution = Distribution::kNone;
  StepFigures estimate;
  std::vector<JoinAlternative> alternatives;  // Only in a plan that is to be explained.
};

struct SubqueryNote {
  QuadPattern pattern;
  ShardSet shards;
  double rows = 0;
};

struct GroupNote {
  std::vector<uint32_t> subqueries;
  ShardSet shards;
  double rows = 0;
};

// A group whose size or rows are worth knowing before the rest of its query is planned.
struct Pilot {
  uint32_t join = 0;  // Its MultiJoin's position among those of the logical plan, in preorder.
  std::vector<uint32_t> patterns;  // Positions within that.
  std::vector<uint32_t> filters;
  // If so, it takes the VALUES of its join along, and its rows come to the master as the new ones.
  bool locates = false;
  std::vector<QuadPattern> explained;  // The patterns, in a plan that is to be explained.
};

// An execution path. Only a MaterializeOp or a PruneOp is the input of more than one step. The last
// step runs on the master and gives the result.
struct Plan {
  std::vector<Step> steps;

  // Workers do not need the rest.
  Duration estimate{};
  Corrections corrections;  // That the estimate includes.
  TimeParts parts;          // Of the estimate.
  std::optional<Pilot> pilot;
  std::vector<std::string_view> rules;  // The rewrite rules that have shaped it.
  std::vector<SubqueryNote> subqueries;
  std::vector<GroupNote> groups;
  std::vector<sparql::VariableInfo> variables;
  std::vector<std::string> sources;  // The IRI of each but the first.

  // A rough estimate of what its buffers, tables and sorts take on all sites together.
  double BytesHeld() const;

  // The shards that run any step.
  ShardSet Shards() const {
    ShardSet shards;
    for (const Step& step : steps) shards = Unite(shards, step.sites);
    if (!shards.empty() && shards.back() == kMasterSite) shards.pop_back();
    return shards;
  }
};

}  // namespace etesian
