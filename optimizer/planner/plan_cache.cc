#include "optimizer/planner/plan_cache.h"

#include <algorithm>
#include <bit>
#include <chrono>
#include <cmath>
#include <memory>
#include <optional>
#include <ranges>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "optimizer/grouping/decompose.h"
#include "optimizer/physical/stable_order.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// Writes a query as bytes that differ whenever their plans must.
class ShapeWriter {
 public:
  explicit ShapeWriter(const PlanningContext& context) : context_(context) {}

  // False if the query has no shape, or one that is too large to keep.
  bool Write(const logical::LoweredQuery& query, std::span<const Var> result) {
    if (context_.sources.empty()) return false;
    bytes_.reserve(512);
    PutAll(context_.planner, context_.switched_off, query.variables.size(), query.facets.empty(),
           result);
    const ClusterCosts& costs = context_.costs;
    PutAll(costs.shards.size(), Magnitude(costs.hop.count()), Magnitude(costs.byte.count()));
    for (const NodeCosts& node : costs.shards) {
      PutAll(Magnitude(node.rates.lookup.count()), Magnitude(node.byte.count()));
      // With one shard there is nowhere else to go.
      if (costs.shards.size() > 1) Put(Magnitude(node.queue / std::chrono::milliseconds(1)));
    }
    for (const SnapshotFacts& source : context_.sources) Put(Magnitude(source.statistics->quads));
    // Without columns, as for ASK, a slice at the root has no order to keep.
    if (result.empty()) unordered_ = query.root.get();
    Put(*query.root);
    return usable();
  }

  std::string& bytes() { return bytes_; }
  // The distinct constants of the patterns, in order of appearance.
  std::vector<Id>& constants() { return constants_; }

 private:
  static constexpr size_t kMostBytes = 8 << 10;

  static int Magnitude(double value) { return std::ilogb(1 + value); }
  bool usable() const { return has_shape_ && bytes_.size() <= kMostBytes; }

  template <typename... Values>
  void PutAll(const Values&... values) {
    (Put(values), ...);
  }

  template <typename Number>
  requires std::is_integral_v<Number> || std::is_enum_v<Number>
  void Put(Number number) {
    using Unsigned = std::conditional_t<std::is_same_v<Number, char>, unsigned char, Number>;
    auto rest = static_cast<uint64_t>(static_cast<Unsigned>(number));
    for (; rest >= 0x80; rest >>= 7) bytes_ += static_cast<char>(rest | 0x80);
    bytes_ += static_cast<char>(rest);
  }
  template <std::ranges::sized_range Items>
  void Put(const Items& items) {
    Put(std::ranges::size(items));
    for (auto item = items.begin(); item != items.end() && usable(); ++item) Put(*item);
  }
  template <typename Value>
  void Put(const std::optional<Value>& value) {
    Put(value.has_value());
    if (value) Put(*value);
  }
  void Put(Id id) { PutAll(id.kind(), id.payload()); }

  void Put(const logical::NodePtr& node) { Put(*node); }
  void Put(const logical::Node& node) {
    if (!exact_ && &node != unordered_ && SlicesStream(node)) {
      exact_ = true;
      for (const SnapshotFacts& source : context_.sources) Put(source.statistics->serial);
    }
    PutAll(node.operation.index(), node.certain, node.possible);
    if (node.As<logical::MultiJoin>() != nullptr) Put(Decompose(node, context_.sources));
    std::visit([&](const auto& operation) { Put(operation); }, node.operation);
    Put(node.inputs);
  }

  void Put(const logical::MultiJoin& join) { Put(join.filters); }
  void Put(const Subquery& subquery) {
    const auto& [slots, graphs, source] = *subquery.pattern;
    for (const Slot& slot : slots) {
      Put(slot.variable);
      if (slot.variable) continue;
      const size_t number = std::ranges::find(constants_, slot.constant) - constants_.begin();
      if (slot.constant.bound() && number == constants_.size()) constants_.push_back(slot.constant);
      Put(slot.constant.bound() ? number + 1 : 0);
    }
    PutAll(slots[kPredicate].constant, slots[kGraph].constant, graphs.default_graph,
           graphs.all_named, graphs.named, graphs.separate, source);
    PutAll(subquery.shards, subquery.stays_in_shard, Magnitude(subquery.size.rows));
    if (exact_) Put(std::bit_cast<uint64_t>(subquery.size.rows));
  }

  // The bindings name every member, so that one which is added cannot be overlooked.
  void Put(const sparql::Expression& expression) {
    const auto& [kind, term, variable, function, arguments, pattern] = expression;
    has_shape_ &= pattern == nullptr;
    PutAll(kind, term.kind, term.text, term.datatype, term.language, variable, function, arguments);
  }
  void Put(const sparql::Assignment& assignment) {
    PutAll(assignment.variable, assignment.expression);
  }
  void Put(const Condition& condition) { Put(condition.expression()); }
  void Put(const logical::OuterJoin& join) {
    const auto& [kind, condition, overlap, mark] = join.spec;
    PutAll(kind, condition, overlap, mark, join.domain);
  }
  void Put(const ExtendOp& extend) { Put(extend.assignments); }
  void Put(const ValuesOp& values) {
    const auto& [variables, rows, cells] = values;
    PutAll(variables, rows, *cells);
  }
  void Put(const logical::PathClosure& path) {
    const auto& [start, end, from, to, graph] = path.closure;
    PutAll(start, end, from, to, graph, path.from_start != nullptr);
    if (path.from_start == nullptr) return;
    for (const PathAutomaton::Letter& letter : path.from_start->letters)
      PutAll(letter.predicate, letter.excluded, letter.backward);
    for (const PathAutomaton::State& state : path.from_start->states) {
      PutAll(state.accepting, state.transitions.size());
      for (const auto& [letter, target] : state.transitions) PutAll(letter, target);
    }
  }
  void Put(const AggregateCall& call) {
    const auto& [result, function, argument, distinct_on, separator] = call;
    PutAll(result, function, argument, distinct_on, separator);
  }
  void Put(const AggregateOp& aggregate) {
    const auto& [keys, calls, partial, stable] = aggregate;
    PutAll(keys, calls, partial, stable);
  }
  void Put(const SortKey& key) { PutAll(key.variable, key.descending); }
  void Put(const SortOp& sort) {
    const auto& [keys, limit, partial, keeps_ties, tie_breakers, merges] = sort;
    PutAll(keys, limit, partial, keeps_ties, tie_breakers, merges);
  }
  void Put(const DistinctOp& distinct) { PutAll(distinct.keys, distinct.partial); }
  void Put(const SliceOp& slice) {
    const auto& [offset, limit, per, partial] = slice;
    PutAll(offset, limit, per, partial);
  }
  void Put(const UnionOp&) {}
  void Put(const ProjectOp&) {}
  void Put(const logical::DomainScan&) {}
  void Put(const logical::Choice&) {}
  // These rest on more than the tree shows.
  void Put(const ServiceOp&) { has_shape_ = false; }
  void Put(const SpoolScanOp&) { has_shape_ = false; }

  const PlanningContext& context_;
  std::string bytes_;
  std::vector<Id> constants_;
  bool has_shape_ = true;
  const logical::Node* unordered_ = nullptr;
  bool exact_ = false;  // Whether only the very plan that MakePlan would give will do.
};

bool AreClose(const Corrections& a, const Corrections& b) {
  const auto close = [](double x, double y) { return x < 2 * y && y < 2 * x; };
  return close(a.parse, b.parse) && close(a.transfer, b.transfer) && close(a.latency, b.latency);
}

void ReplaceConstants(std::span<const Id> from, std::span<const Id> to, Operation* operation) {
  const auto replace = [&](QuadPattern& pattern) {
    for (const QuadPosition place : {kSubject, kObject}) {
      Id& constant = pattern.slots[place].constant;
      if (constant.bound()) constant = to[std::ranges::find(from, constant) - from.begin()];
    }
  };
  std::visit(
      [&](auto& step) {
        if constexpr (requires { step.patterns; }) {
          std::ranges::for_each(step.patterns, replace);
        } else if constexpr (requires { step.pattern.slots; }) {
          replace(step.pattern);
        }
      },
      *operation);
}

}  // namespace

absl::StatusOr<std::shared_ptr<const Plan>> PlanCache::Get(logical::LoweredQuery query,
                                                           std::span<const Var> result,
                                                           const PlanningContext& context) {
  constexpr size_t kMostEntries = 512;
  ShapeWriter shape(context);
  const bool has_shape = shape.Write(query, result);
  std::shared_ptr<const Entry> entry;
  if (has_shape) {
    const MutexLock lock(mutex_);
    const auto found = entries_.find(shape.bytes());
    if (found != entries_.end() &&
        AreClose(found->second->plan.corrections, context.costs.corrections))
      entry = found->second;
  }

  if (entry != nullptr) {
    ++hits_;
  } else {
    PlanningContext quietly = context;
    quietly.explains = false;
    ASSIGN_OR_RETURN(Plan made, MakePlan(std::move(query), result, quietly));
    entry = std::make_shared<Entry>(Entry{
        {std::move(made.steps), made.estimate, made.corrections, made.parts, std::move(made.pilot)},
        shape.constants()});
    if (has_shape) {
      const MutexLock lock(mutex_);
      if (entries_.size() == kMostEntries) entries_.clear();
      entries_[std::move(shape.bytes())] = entry;
    }
  }

  if (entry->constants == shape.constants())
    return std::shared_ptr<const Plan>(entry, &entry->plan);
  const auto plan = std::make_shared<Plan>(entry->plan);
  for (Step& step : plan->steps)
    ReplaceConstants(entry->constants, shape.constants(), &step.operation);
  return plan;
}

}  // namespace etesian
