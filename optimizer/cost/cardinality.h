#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "index/statistics.h"
#include "plan/operations.h"

namespace etesian {

// What most of a column's values are, which decides what it costs to compute with them.
enum class ValueKind : uint8_t { kNode, kInlined, kStoredLiteral, kComputedLiteral };

struct ColumnEstimate {
  Var variable{};
  bool certain = true;  // Bound in every row. This is a fact; the rest are estimates.
  // The size of the set that the values are drawn from, which may exceed the number of rows.
  double domain = 1;
  // If the values are the objects of a predicate: its statistics, and the commonest one's share.
  const PredicateStatistics* objects_of = nullptr;
  double top_share = 0;
  double collision = 0;                 // The chance that two of its objects are the same.
  uint64_t sample_left = ~uint64_t{0};  // A bit for each of its sample that has passed all filters.
  ValueKind kind = ValueKind::kNode;
  float run = 1;  // How many rows in a row have the same value.
  // If the values are few and known: all of them. They last as long as the logical plan.
  const std::vector<Id>* listed = nullptr;

  // The values that have more than `share` of the rows, ascending.
  std::vector<Id> ValuesAbove(double share) const;
};

// The columns of an intermediate result, and its estimated size.
struct Cardinality {
  double rows = 1;
  absl::InlinedVector<ColumnEstimate, 8> columns;  // By ascending variable.

  // Null if the result has no such column.
  const ColumnEstimate* Find(Var variable) const;
  bool IsCertain(Var variable) const;
  VarSet Variables() const;
  VarSet Certain() const;

  // Adds a column, or replaces it.
  void Set(const ColumnEstimate& column);
  void Project(const VarSet& variables);

  // The number of distinct combinations of `variables`.
  double Distinct(const VarSet& variables) const;
};

Cardinality EstimatePattern(const QuadPattern& pattern, const Statistics& statistics);

// Of two domains, the smaller is taken to lie in the larger. Several shared columns are seldom
// independent, so all but the most selective count by their square roots.
double EstimateJoinRows(const Cardinality& a, const Cardinality& b);
Cardinality EstimateJoin(const Cardinality& a, const Cardinality& b);

Cardinality EstimateUnion(std::span<const Cardinality* const> inputs);

}  // namespace etesian
