#include "optimizer/grouping/decompose.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace etesian {

namespace {

// Leaves the shards on which the pattern can match for some row. UNDEF is a variable to Locate.
void Narrow(const ValuesOp& values, const LocationIndex& locations, Subquery* subquery) {
  const QuadPattern& pattern = *subquery->pattern;
  const size_t width = values.variables.size();
  const auto column_of = [&](QuadPosition place) -> size_t {
    const std::optional<Var> variable = pattern.slots[place].variable;
    return variable ? std::ranges::find(values.variables, *variable) - values.variables.begin()
                    : width;
  };
  const size_t subject = column_of(kSubject);
  const size_t object = column_of(kObject);
  if (subject == width && object == width) return;
  ShardSet located;
  for (size_t row = 0; row < values.rows && located.size() < subquery->shards.size(); ++row) {
    const auto at = [&](QuadPosition place, size_t column) {
      return column < width ? (*values.cells)[row * width + column] : pattern.slots[place].constant;
    };
    located = Unite(located, Intersect(subquery->shards,
                                       locations.Locate(at(kSubject, subject),
                                                        pattern.slots[kPredicate].constant,
                                                        at(kObject, object), pattern.graphs)));
  }
  subquery->shards = std::move(located);
}

}  // namespace

std::vector<Subquery> Decompose(const logical::Node& join, std::span<const SnapshotFacts> sources) {
  const std::vector<QuadPattern>& patterns = join.As<logical::MultiJoin>()->patterns;
  std::vector<Subquery> subqueries;
  subqueries.reserve(patterns.size());
  for (const QuadPattern& pattern : patterns) {
    const auto& slots = pattern.slots;
    const auto& [locations, statistics, crossing] = sources[pattern.source];
    Subquery subquery{.pattern = &pattern,
                      .size = EstimatePattern(pattern, *statistics),
                      .statistics = statistics,
                      .stays_in_shard = crossing != nullptr && !slots[kPredicate].variable &&
                                        !crossing->contains(slots[kPredicate].constant)};
    subquery.shards = locations->Locate(slots[kSubject].constant, slots[kPredicate].constant,
                                        slots[kObject].constant, pattern.graphs);
    for (const logical::NodePtr& input : join.inputs) {
      const auto* values = input->As<ValuesOp>();
      if (values != nullptr && values->rows <= kMostLocatingRows && subquery.shards.size() > 1)
        Narrow(*values, *locations, &subquery);
    }
    if (subquery.shards.empty()) subquery.size.rows = 0;
    subqueries.push_back(std::move(subquery));
  }
  return subqueries;
}

}  // namespace etesian
