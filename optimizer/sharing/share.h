#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "optimizer/planner.h"

namespace etesian {

// Many queries at once, after Kim, Lee and Lee (2018): joins that several have in common are
// computed once, and kept on the workers.

enum class Sharing : uint8_t {
  kAuto,  // Where ETE says that it pays.
  kAlways,
  kNever,
};

// The empty name gives kAuto.
absl::StatusOr<Sharing> ParseSharing(std::string_view name);

// A query or a shared part, with the parts that it reads through a RecallOp.
struct SharingQuery {
  logical::LoweredQuery lowered;
  std::vector<Var> result;
  std::vector<uint32_t> reads;
};

struct SharedPart {
  SharingQuery query;
  // One more than that of the highest part that it reads. All that is not itself shared is joined
  // within the one plan, so no level is there that sharing does not need.
  uint32_t level = 1;
  double estimated_rows = 0;
  Duration estimate{};
};

struct BatchMember {
  SharingQuery query;  // Without a root if it could not be lowered.
  std::vector<SourceFacts> sources;
  // Estimates, if it shares anything: on its own, and once the parts are there.
  Duration alone{};
  Duration shared{};
};

// Rewrites the members to read the parts that it returns. Those read only source 0, of `context`.
// The members may already read what `context` has kept, and the new parts are numbered after that.
std::vector<SharedPart> Share(std::span<BatchMember> members, const PlanningContext& context,
                              Sharing sharing, uint32_t threads = 1);

}  // namespace etesian
