#include "optimizer/physical/key_scans.h"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>
#include <variant>

namespace etesian {
namespace {

constexpr std::array kTriplePlaces = {kSubject, kPredicate, kObject};

// Whether matches that agree on `variables` are the same match.
bool IsFixedBy(const QuadPattern& pattern, const VarSet& variables) {
  return variables.Includes(pattern.Variables()) &&
         std::ranges::all_of(kTriplePlaces, [&](QuadPosition place) {
           return pattern.slots[place].variable || pattern.slots[place].constant.bound();
         });
}

// Whether its graphs are merged, neither end is a constant, and no variable stands twice.
bool IsOpen(const QuadPattern& pattern) {
  const auto has_variable = [](const Slot& slot) { return slot.variable.has_value(); };
  return !pattern.graphs.separate && !pattern.slots[kSubject].constant.bound() &&
         !pattern.slots[kObject].constant.bound() &&
         std::ranges::count_if(pattern.slots, has_variable) == std::ssize(pattern.Variables());
}

// The end of an open pattern that has a variable of `given`, if the other has none of `bound`.
std::optional<QuadPosition> OnlyGivenEnd(const QuadPattern& pattern, const VarSet& given,
                                         const VarSet& bound) {
  for (const auto& [end, other] : {std::pair(kSubject, kObject), std::pair(kObject, kSubject)}) {
    const std::optional<Var> node = pattern.slots[end].variable;
    const std::optional<Var> neighbour = pattern.slots[other].variable;
    if (node && given.Contains(*node) && !(neighbour && bound.Contains(*neighbour))) return end;
  }
  return std::nullopt;
}

// What can stand for a lookup of `pattern` from the variables `given`, if only `keys` are read and
// repeats do not matter. It gives each input row once for each predicate that is read, or just
// once.
std::optional<Operation> LookupOfKeys(QuadPattern pattern, const VarSet& given,
                                      const VarSet& keys) {
  const std::optional<QuadPosition> end = OnlyGivenEnd(pattern, given, keys);
  if (!IsOpen(pattern) || !end) return std::nullopt;
  pattern.slots[*end == kSubject ? kObject : kSubject] = {};
  const std::optional<Var> predicate = pattern.slots[kPredicate].variable;
  if (!predicate) return ExistsJoinOp{.patterns = {std::move(pattern)}};
  if (!keys.Contains(*predicate) || given.Contains(*predicate)) return std::nullopt;
  return PredicateJoinOp{std::move(pattern)};
}

// A copy of `original` whose last lookup reads keys alone, or null.
PlanTreePtr WithLookupOfKeys(const PlanTree& original, VarSet keys) {
  if (original.step.stable || original.choice != nullptr || original.inputs.size() != 1)
    return nullptr;
  auto tree = std::make_shared<PlanTree>(original);
  Step& step = tree->step;
  const VarSet given(original.inputs[0]->step.columns);
  if (const auto* join = std::get_if<IndexJoinOp>(&step.operation)) {
    keys.Add(given);
    std::optional<Operation> lookup = LookupOfKeys(join->pattern, given, keys);
    if (!lookup) return nullptr;
    step.operation = *std::move(lookup);
  } else {
    if (const auto* filter = std::get_if<FilterOp>(&step.operation);
        filter != nullptr && filter->condition.repeatable()) {
      keys.Add(filter->condition.variables());
    } else if (!std::holds_alternative<ProjectOp>(step.operation)) {
      return nullptr;
    }
    tree->inputs[0] = WithLookupOfKeys(*original.inputs[0], keys);
    if (tree->inputs[0] == nullptr) return nullptr;
    keys = VarSet(tree->inputs[0]->step.columns);
  }
  std::erase_if(step.columns, [&](Var variable) { return !keys.Contains(variable); });
  return tree;
}

// Makes a copy of a chain of steps on a scan, in which no row has the keys of another.
class Deduplicator {
 public:
  Deduplicator(const PlanBuilder& builder, const Relation& rows, std::optional<Var> count)
      : builder_(builder), rows_(rows), count_(count), timing_(builder.ete().Start(rows.sites)) {}

  std::optional<Relation> Run(const VarSet& keys) && {
    if (!builder_.shortcuts().key_scans || rows_.empty || keys.empty()) return std::nullopt;
    PlanTreePtr tree = Copy(*rows_.tree, keys);
    if (tree == nullptr) return std::nullopt;
    Relation result = rows_;
    result.tree = std::move(tree);
    result.timing = timing_;
    result.size.rows = std::max(1.0, result.size.rows * share_);
    result.size.Project(keys);
    result.partition = result.partition & keys;
    for (ColumnEstimate& column : result.size.columns) {
      column.top_share = column.collision = 0;
      column.run = 1;
    }
    if (count_)
      result.size.Set(
          {.variable = *count_, .domain = result.size.rows, .kind = ValueKind::kInlined});
    return result;
  }

 private:
  // Null if it cannot be done.
  PlanTreePtr Copy(const PlanTree& original, const VarSet& keys) {
    if (original.step.stable || original.inputs.size() > 1) return nullptr;
    auto tree = std::make_shared<PlanTree>(original);
    Step& step = tree->step;
    const VarSet given =
        original.inputs.empty() ? VarSet{} : VarSet(original.inputs[0]->step.columns);
    if (!Adapt(keys, given, &step)) return nullptr;
    if (!original.inputs.empty()) {
      tree->inputs[0] = Copy(*original.inputs[0], keys & given);
      if (tree->inputs[0] == nullptr) return nullptr;
    }
    std::erase_if(step.columns, [&](Var variable) { return !keys.Contains(variable); });
    if (count_) step.columns.push_back(*count_);
    step.estimate.rows *= share_;
    step.estimate.time *= share_;
    timing_ = Ete::Then(timing_, step.estimate.time, rows_.sites);
    step.estimate.begin = timing_.ready - step.estimate.time;
    step.estimate.end = timing_.ready;
    return tree;
  }

  bool Adapt(const VarSet& keys, const VarSet& given, Step* step) {
    if (std::holds_alternative<ProjectOp>(step->operation)) return true;
    if (const auto* filter = std::get_if<FilterOp>(&step->operation))
      return filter->condition.repeatable() && keys.Includes(filter->condition.variables() & given);
    if (std::holds_alternative<ScanOp>(step->operation)) return AdaptScan(keys, step);
    if (count_) return false;
    if (const auto* exists = std::get_if<ExistsJoinOp>(&step->operation)) {
      return std::ranges::all_of(exists->patterns, [&](const QuadPattern& pattern) {
        return keys.Includes(pattern.Variables());
      });
    }
    const auto* join = std::get_if<IndexJoinOp>(&step->operation);
    if (join == nullptr || !keys.Includes(join->pattern.Variables() & given)) return false;
    if (IsFixedBy(join->pattern, keys)) return true;
    std::optional<Operation> lookup = LookupOfKeys(join->pattern, given, keys);
    if (!lookup) return false;
    step->operation = *std::move(lookup);
    return true;
  }

  bool AdaptScan(const VarSet& keys, Step* step) {
    const ScanOp scan = std::get<ScanOp>(step->operation);
    if (!count_ && IsFixedBy(scan.pattern, keys)) return true;
    if (keys.size() != 1 || scan.wanted != nullptr || !IsOpen(scan.pattern)) return false;
    const auto* const place = std::ranges::find_if(kTriplePlaces, [&](QuadPosition each) {
      return scan.pattern.slots[each].variable == *keys.begin();
    });
    const ColumnEstimate* key = rows_.size.Find(*keys.begin());
    // The count of a node over all predicates would take a lookup for each of them.
    if (place == kTriplePlaces.end() || key == nullptr ||
        (count_ && *place != kPredicate && scan.pattern.slots[kPredicate].variable))
      return false;
    const double copies = *place == kSubject ? 1 : rows_.sites.size();
    share_ = std::min(1.0, key->domain * copies / std::max(1.0, step->estimate.rows));
    step->operation = KeyScanOp{scan.pattern, *place, count_};
    return true;
  }

  const PlanBuilder& builder_;
  const Relation& rows_;
  const std::optional<Var> count_;
  Timing timing_;
  double share_ = 1;  // Of the scan's rows, how many are left.
};

}  // namespace

std::optional<Relation> DistinctByIndex(const PlanBuilder& builder, const Relation& rows) {
  return Deduplicator(builder, rows, std::nullopt).Run(rows.size.Variables());
}

Relation FewerByIndex(const PlanBuilder& builder, Relation rows) {
  if (!builder.shortcuts().key_scans) return rows;
  if (PlanTreePtr tree = WithLookupOfKeys(*rows.tree, rows.size.Variables()))
    rows.tree = std::move(tree);
  return rows;
}

std::optional<Relation> CountedByIndex(const PlanBuilder& builder, const Relation& rows, Var key,
                                       Var count) {
  return Deduplicator(builder, rows, count).Run({key});
}

std::optional<std::vector<QuadPattern>> AsTestsOfKeys(std::vector<QuadPattern> patterns,
                                                      const VarSet& given, const VarSet& bound) {
  VarSet taken = bound;
  for (QuadPattern& pattern : patterns) {
    const std::optional<QuadPosition> end = OnlyGivenEnd(pattern, given, taken);
    // The index of graphs finds a node's edges in a few named graphs sooner.
    if (!end || !IsOpen(pattern) || pattern.slots[kPredicate].variable ||
        !pattern.graphs.default_graph)
      return std::nullopt;
    taken.Add(pattern.Variables());
    pattern.slots[*end == kSubject ? kObject : kSubject] = {};
  }
  return patterns;
}

}  // namespace etesian
