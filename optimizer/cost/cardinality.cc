#include "optimizer/cost/cardinality.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <optional>
#include <span>
#include <vector>

namespace etesian {
namespace {

// Keeps products of many estimates finite.
constexpr double kMostRows = 1e30;

template <typename Columns>
auto* Seek(Columns& columns, Var variable) {
  return std::partition_point(columns.begin(), columns.end(), [&](const ColumnEstimate& column) {
    return column.variable < variable;
  });
}

// Of the quads of `predicate`, or of all if that is null.
double ShareInGraphs(const GraphSelection& graphs, const PredicateStatistics* predicate,
                     const Statistics& statistics) {
  const double quads =
      std::max<double>(1, predicate != nullptr ? predicate->quads : statistics.quads);
  const double named = std::min<double>(
      quads, predicate != nullptr ? predicate->named_quads : statistics.named_quads);
  double selected = graphs.all_named ? named : 0;
  if (!graphs.all_named && !graphs.named.empty()) {
    double sizes = 0;
    for (const Id graph : graphs.named) sizes += statistics.QuadsIn(graph);
    selected = named * sizes / std::max<double>(1, statistics.named_quads);
    // A graph that is asked for a predicate is likely to be one of those that have it.
    if (predicate != nullptr && predicate->graphs > 0)
      selected =
          std::max(selected, std::min(sizes, named * graphs.named.size() / predicate->graphs));
  }
  return std::min(1.0, (selected + (graphs.default_graph ? quads - named : 0)) / quads);
}

ValueKind KindOf(std::span<const Id> sample) {
  const auto literal = std::ranges::lower_bound(sample, Id(IdKind::kLiteral, 0));
  if (literal == sample.end()) return ValueKind::kNode;
  return literal->is_value() ? ValueKind::kInlined : ValueKind::kStoredLiteral;
}

// The chance that one of some listed values is a given object of a predicate, or 0. The values that
// people list, such as classes, are often its frequent ones.
double ShareOfListed(const ColumnEstimate& values, const ColumnEstimate& objects) {
  if (values.listed == nullptr || objects.objects_of == nullptr || objects.listed != nullptr)
    return 0;
  double quads = 0;
  for (const Id id : *values.listed) quads += objects.objects_of->QuadsWithObject(id);
  return quads / values.listed->size() / std::max<double>(1, objects.objects_of->quads);
}

}  // namespace

std::vector<Id> ColumnEstimate::ValuesAbove(double share) const {
  std::vector<Id> values;
  if (top_share <= share) return values;
  for (const auto& [value, quads] : objects_of->frequent_objects) {
    if (quads > share * objects_of->quads) values.push_back(value);
  }
  return values;
}

const ColumnEstimate* Cardinality::Find(Var variable) const {
  const ColumnEstimate* at = Seek(columns, variable);
  return at != columns.end() && at->variable == variable ? at : nullptr;
}

bool Cardinality::IsCertain(Var variable) const {
  const ColumnEstimate* column = Find(variable);
  return column != nullptr && column->certain;
}

VarSet Cardinality::Variables() const {
  VarSet variables;
  for (const ColumnEstimate& column : columns) variables.Add(column.variable);
  return variables;
}

VarSet Cardinality::Certain() const {
  VarSet variables;
  for (const ColumnEstimate& column : columns) {
    if (column.certain) variables.Add(column.variable);
  }
  return variables;
}

void Cardinality::Set(const ColumnEstimate& column) {
  ColumnEstimate* at = Seek(columns, column.variable);
  if (at != columns.end() && at->variable == column.variable) {
    *at = column;
  } else {
    columns.insert(at, column);
  }
}

void Cardinality::Project(const VarSet& variables) {
  columns.erase(
      std::remove_if(columns.begin(), columns.end(),
                     [&](const auto& column) { return !variables.Contains(column.variable); }),
      columns.end());
}

double Cardinality::Distinct(const VarSet& variables) const {
  double combinations = 1;
  for (const Var variable : variables) {
    if (const ColumnEstimate* column = Find(variable)) {
      combinations = std::min(rows, combinations * column->domain);
    }
  }
  return combinations;
}

Cardinality EstimatePattern(const QuadPattern& pattern, const Statistics& statistics) {
  const auto constant = [&](QuadPosition position) { return pattern.slots[position].constant; };
  const auto at_least_one = [](double count) { return std::max(1.0, count); };
  const PredicateStatistics* predicate = statistics.Find(constant(kPredicate));
  std::array<double, kQuadPositions> domains = {
      at_least_one(predicate != nullptr ? predicate->subjects : statistics.subjects),
      at_least_one(statistics.predicates.size()),
      at_least_one(predicate != nullptr ? predicate->objects : statistics.objects),
      at_least_one(predicate != nullptr ? predicate->graphs : statistics.graphs.size())};

  double rows = predicate != nullptr ? predicate->quads : statistics.quads;
  if (constant(kPredicate).bound() && predicate == nullptr) rows = 0;
  if (constant(kObject).bound()) {
    rows = predicate != nullptr ? predicate->QuadsWithObject(constant(kObject))
                                : rows / domains[kObject];
  }
  if (constant(kSubject).bound()) rows /= domains[kSubject];
  rows *= ShareInGraphs(pattern.graphs, predicate, statistics);

  Cardinality result{.rows = at_least_one(rows)};
  for (size_t position = 0; position < kQuadPositions; ++position) {
    const std::optional<Var> variable = pattern.slots[position].variable;
    if (!variable) continue;
    const double domain = std::min(domains[position], at_least_one(rows));
    if (result.Find(*variable) != nullptr) result.rows = at_least_one(result.rows / domain);
    ColumnEstimate column{.variable = *variable, .domain = domain};
    if (position == kObject && predicate != nullptr) {
      column.objects_of = predicate;
      column.kind = KindOf(predicate->object_sample);
      column.collision = predicate->collision;
      if (!constant(kSubject).bound()) column.top_share = predicate->top_share;
    }
    result.Set(column);
  }
  return result;
}

double EstimateJoinRows(const Cardinality& a, const Cardinality& b) {
  if (a.columns.size() < b.columns.size()) return EstimateJoinRows(b, a);
  double independent = 1;
  double least = 1;
  for (const ColumnEstimate& column : b.columns) {
    const ColumnEstimate* other = a.Find(column.variable);
    if (other == nullptr) continue;
    // Frequent values meet far more often than the number of values suggests.
    const double skewed =
        column.objects_of == other->objects_of ? std::min(column.collision, other->collision) : 0;
    const double share =
        std::max({skewed, ShareOfListed(column, *other), ShareOfListed(*other, column),
                  1 / std::max(column.domain, other->domain)});
    independent *= share;
    least = std::min(least, share);
  }
  // At the most, each row of one side is a key of its own and has its match.
  const double share = std::min(std::sqrt(independent * least),
                                std::max(independent, 1 / std::max({1.0, a.rows, b.rows})));
  const double rows = a.rows * b.rows * share;
  return std::clamp(rows, 1.0, kMostRows);
}

Cardinality EstimateJoin(const Cardinality& a, const Cardinality& b) {
  Cardinality result = a;
  result.rows = EstimateJoinRows(a, b);
  for (ColumnEstimate column : b.columns) {
    if (const ColumnEstimate* other = a.Find(column.variable)) {
      column.certain |= other->certain;
      const bool alike = column.objects_of == other->objects_of;
      const double domain = std::min(column.domain, other->domain);
      const auto* listed = column.listed != nullptr ? column.listed : other->listed;
      if (other->top_share > column.top_share || column.objects_of == nullptr) {
        const bool certain = column.certain;
        column = *other;
        column.certain = certain;
      }
      column.domain = domain;
      column.listed = listed;
      if (!alike) column.collision = 0;
    }
    result.Set(column);
  }
  return result;
}

Cardinality EstimateUnion(std::span<const Cardinality* const> inputs) {
  struct Tally {
    size_t certain_in = 0;
    double domain = 0;
  };
  std::map<Var, Tally> tallies;
  Cardinality result{.rows = 0};
  for (const Cardinality* input : inputs) {
    result.rows += input->rows;
    for (const ColumnEstimate& column : input->columns) {
      Tally& tally = tallies[column.variable];
      tally.certain_in += column.certain ? 1 : 0;
      tally.domain = std::max({tally.domain, column.domain});
    }
  }
  for (const auto& [variable, tally] : tallies) {
    result.columns.push_back({variable, tally.certain_in == inputs.size(), tally.domain});
  }
  return result;
}

}  // namespace etesian
