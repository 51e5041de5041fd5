#include "optimizer/search/local_order.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <optional>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "optimizer/cost/work.h"
#include "optimizer/physical/value_scans.h"

namespace etesian {
namespace {

// Lookups in ascending order of key read memory in order.
constexpr double kOrderedLookupShare = 0.4;

constexpr double kLongestRun = 1024;  // A batch.

constexpr size_t kMostForBeamSearch = 40;

// A scan, or an index join, with one member of the group; or an intersect join with several.
struct Access {
  absl::InlinedVector<uint32_t, 4> members;
  Var intersected_on{};
};

// Some members of the group, joined in a chosen order.
struct Prefix {
  absl::InlinedVector<Access, 6> accesses;
  absl::InlinedVector<bool, 32> used;
  Cardinality size;
  std::optional<Var> ordered_by;
  double read = 1;  // The share of `size` that is left, if it begins with a scan of a range.
  Duration cost{};
};

class LocalOrder {
 public:
  // `share` is the part of the group's shards that `sites` is.
  LocalOrder(PlanBuilder& builder, const Group& group, const Relation& start, bool has_input,
             double share)
      : builder_(builder), group_(group), start_(start), has_input_(has_input), share_(share) {
    if (has_input || group.filters.empty() || !builder.shortcuts().range_scans) return;
    for (size_t i = 0; i < group.members.size(); ++i)
      ranges_.push_back(RangeScanFor(PatternOf(i), group.members[i]->size, group.filters));
  }

  Relation Build() const {
    Relation relation = start_;
    Prefix prefix = Begin();
    std::vector<Condition> filters = group_.filters;
    double passed = 1;
    for (const Access& access : Search().accesses) {
      if (builder_.stopped()) break;
      const bool is_scan = prefix.accesses.empty() && !has_input_;
      const Work work = Advance(access, &prefix);
      PlanBuilder::Inputs inputs;
      if (!is_scan) inputs = {relation.tree};
      relation.size = prefix.size;
      const double left = is_scan ? prefix.read : passed;
      relation.size.rows = std::max(1.0, relation.size.rows * left * share_);
      relation.replicated = false;
      relation = builder_.Add(std::move(relation), {work.scans * left, work.lookups * passed},
                              std::move(inputs), OperationOf(access, is_scan));
      std::erase_if(filters, [&](const Condition& filter) {
        if (!relation.size.Certain().Includes(filter.variables())) return false;
        if (is_scan && prefix.read < 1) {
          passed *= FilterRange(filter, prefix.size, passed, &relation);
          return true;
        }
        const double before = relation.size.rows;
        relation = builder_.Filter(std::move(relation), filter);
        passed *= relation.size.rows / before;
        return true;
      });
    }
    if (builder_.stopped()) return builder_.Empty(EstimateJoin(start_.size, group_.size));
    relation.ordered_by = prefix.ordered_by;
    return relation;
  }

 private:
  const QuadPattern& PatternOf(uint32_t member) const { return *group_.members[member]->pattern; }

  const RangeScan* RangeOf(uint32_t member) const {
    return member < ranges_.size() && ranges_[member] ? &*ranges_[member] : nullptr;
  }

  // The estimate of a filter is of `whole`, of which a scan of a range gives only a part. Returns
  // the share of the whole that passes, where `passed` is that of the filters before.
  double FilterRange(const Condition& filter, const Cardinality& whole, double passed,
                     Relation* rows) const {
    const double share = builder_.estimator().Filtered(whole, filter).rows / whole.rows;
    Cardinality size = builder_.estimator().Filtered(rows->size, filter);
    size.rows = std::clamp(whole.rows * share_ * passed * share, 1.0, rows->size.rows);
    const Work work = WorkToEvaluate(filter.expression(), rows->size, rows->RowsPerSite());
    *rows = builder_.AddOver(std::move(*rows), std::move(size), work, FilterOp{filter});
    return share;
  }

  Prefix Begin() const {
    Prefix prefix{.size = start_.size, .ordered_by = start_.ordered_by};
    prefix.used.resize(group_.members.size());
    return prefix;
  }

  Operation OperationOf(const Access& access, bool is_scan) const {
    if (is_scan) {
      const RangeScan* range = RangeOf(access.members[0]);
      return ScanOp{PatternOf(access.members[0]), range != nullptr ? range->wanted : nullptr};
    }
    if (access.members.size() == 1) return IndexJoinOp{PatternOf(access.members[0])};
    IntersectJoinOp intersection{.variable = access.intersected_on};
    for (const uint32_t member : access.members) intersection.patterns.push_back(PatternOf(member));
    return intersection;
  }

  // Appends `access`, and returns its work on each site.
  Work Advance(const Access& access, Prefix* prefix) const {
    const double sites = start_.sites.size() / share_ / start_.skew;
    const bool first = prefix->accesses.empty();
    const double rows_in =
        first && start_.replicated ? prefix->size.rows : prefix->size.rows / sites;
    Work work;
    double shortest = INFINITY;
    for (const uint32_t member : access.members) {
      const auto& slots = PatternOf(member).slots;
      const bool by_subject =
          !slots[kSubject].variable || prefix->size.Find(*slots[kSubject].variable) != nullptr;
      const std::optional<Var> key = slots[by_subject ? kSubject : kObject].variable;
      const bool by_graph = !by_subject && key && prefix->size.Find(*key) == nullptr;
      const double misses = CacheMissFactor(group_.members[member]->size.rows / sites);
      const double lookups = slots[kPredicate].variable || by_graph ? 10
                             : key && key == prefix->ordered_by     ? kOrderedLookupShare
                                                                    : misses;
      work.lookups += rows_in * lookups;
      shortest = std::min(shortest, EstimateJoinRows(prefix->size, group_.members[member]->size));
    }
    if (first && !has_input_) {
      work.lookups = 1;
      const auto& slots = PatternOf(access.members[0]).slots;
      const RangeScan* range = RangeOf(access.members[0]);
      if (range != nullptr) prefix->read = range->share;
      const bool by_subject =
          slots[kSubject].variable && (range == nullptr || range->wanted->place == kSubject);
      if (!slots[kPredicate].variable)
        prefix->ordered_by = slots[by_subject ? kSubject : kObject].variable;
    }
    const Cardinality before = prefix->size;
    for (const uint32_t member : access.members) {
      prefix->size = EstimateJoin(prefix->size, group_.members[member]->size);
      prefix->used[member] = true;
    }
    const std::optional<Var> predicate = PatternOf(access.members[0]).slots[kPredicate].variable;
    for (ColumnEstimate& column : prefix->size.columns) {
      if (const ColumnEstimate* given = before.Find(column.variable)) {
        column.run = std::clamp(given->run * prefix->size.rows / before.rows, 1.0, kLongestRun);
      } else if (first && !has_input_ &&
                 (column.variable == prefix->ordered_by || column.variable == predicate)) {
        column.run = std::clamp(prefix->size.rows / column.domain, 1.0, kLongestRun);
      }
    }
    // An intersection reads its shortest list; and every access copies the columns of its result.
    if (access.members.size() > 1) work.scans += shortest / sites;
    work.scans += prefix->size.rows / sites * (0.5 + 0.25 * prefix->size.columns.size());
    prefix->accesses.push_back(access);
    prefix->cost +=
        builder_.ete().Time({work.scans * prefix->read, work.lookups * prefix->read}, start_.sites);
    return work;
  }

  // The variable that `member` would bind, if it leads there from one that is bound in every row.
  std::optional<Var> NeighbourVariable(uint32_t member, const Prefix& prefix) const {
    const auto& slots = PatternOf(member).slots;
    const std::optional<Var> subject = slots[kSubject].variable;
    const std::optional<Var> object = slots[kObject].variable;
    if (!subject || !object || slots[kPredicate].variable || slots[kGraph].variable)
      return std::nullopt;
    if (prefix.size.IsCertain(*subject) && prefix.size.Find(*object) == nullptr) return object;
    if (prefix.size.IsCertain(*object) && prefix.size.Find(*subject) == nullptr) return subject;
    return std::nullopt;
  }

  // Cross products are considered only when there is nothing else.
  std::vector<Access> Continuations(const Prefix& prefix) const {
    std::vector<Access> connected;
    std::vector<Access> unconnected;
    std::vector<Access> intersections;
    for (uint32_t member = 0; member < group_.members.size(); ++member) {
      if (prefix.used[member]) continue;
      const auto& columns = group_.members[member]->size.columns;
      const bool touches = std::ranges::any_of(columns, [&](const auto& column) {
        return prefix.size.Find(column.variable) != nullptr;
      });
      (touches ? connected : unconnected).push_back({{member}});
      if (const std::optional<Var> variable = NeighbourVariable(member, prefix)) {
        auto intersection = std::ranges::find_if(intersections, [&](const Access& access) {
          return access.intersected_on == *variable;
        });
        if (intersection == intersections.end())
          intersection = intersections.insert(intersection, {.intersected_on = *variable});
        intersection->members.push_back(member);
      }
    }
    std::ranges::copy_if(
        intersections, std::back_inserter(connected),
        [](const Access& intersection) { return intersection.members.size() > 1; });
    return connected.empty() ? unconnected : connected;
  }

  // Takes an intersect join if there is one, and else the member that gives the fewest rows.
  Prefix Greedy() const {
    Prefix prefix = Begin();
    const auto rows_after = [&](const Access& access) {
      return access.members.size() > 1
                 ? 0
                 : EstimateJoinRows(prefix.size, group_.members[access.members[0]]->size);
    };
    for (auto next = Continuations(prefix); !next.empty(); next = Continuations(prefix)) {
      if (builder_.stopped()) break;
      Advance(*std::ranges::min_element(next, {}, rows_after), &prefix);
    }
    return prefix;
  }

  // A beam search: for each number of members, only the most promising prefixes are continued.
  Prefix Search() const {
    const size_t count = group_.members.size();
    if (count > kMostForBeamSearch) return Greedy();
    const size_t beam = count <= 12 ? 5 : 2;
    const Duration next_lookup =
        builder_.ete().Time({.lookups = share_ / start_.sites.size()}, start_.sites) -
        builder_.ete().Time({}, start_.sites);
    std::vector<std::vector<Prefix>> levels(count + 1);
    levels[0].push_back(Begin());
    for (size_t level = 0; level < count; ++level) {
      if (builder_.stopped()) return Begin();
      for (const Prefix& prefix : levels[level]) {
        for (const Access& access : Continuations(prefix)) {
          Prefix longer = prefix;
          Advance(access, &longer);
          const size_t joined = level + access.members.size();
          Offer(std::move(longer), joined == count ? Duration{} : next_lookup, beam,
                &levels[joined]);
        }
      }
      levels[level].clear();
    }
    return std::move(levels[count][0]);
  }

  static void Offer(Prefix prefix, Duration per_row, size_t beam, std::vector<Prefix>* best) {
    const auto better = [&](const Prefix& a, const Prefix& b) {
      return a.cost + a.size.rows * a.read * per_row < b.cost + b.size.rows * b.read * per_row;
    };
    auto rival = std::find_if(best->begin(), best->end(),
                              [&](const Prefix& other) { return other.used == prefix.used; });
    if (rival == best->end() && best->size() < beam) return best->push_back(std::move(prefix));
    if (rival == best->end()) rival = std::max_element(best->begin(), best->end(), better);
    if (better(prefix, *rival)) *rival = std::move(prefix);
  }

  PlanBuilder& builder_;
  const Group& group_;
  const Relation& start_;
  const bool has_input_;
  const double share_;
  std::vector<std::optional<RangeScan>> ranges_;  // For each member, unless none can have one.
};

}  // namespace

Relation ScanGroup(PlanBuilder& builder, const Group& group, const ShardSet& sites) {
  if (sites.empty()) return builder.Empty(group.size);
  const double share = static_cast<double>(sites.size()) / group.shards.size();
  const Relation start{
      .sites = sites, .partition = group.partition, .timing = builder.ete().Start(sites)};
  Relation result = LocalOrder(builder, group, start, /*has_input=*/false, share).Build();
  result.size.rows = group.size.rows * share;
  return result;
}

Relation LookUpGroup(PlanBuilder& builder, const Group& group, Relation input) {
  input.partition.Add(group.partition);
  Relation result = LocalOrder(builder, group, input, /*has_input=*/true, /*share=*/1).Build();
  result.size.rows = EstimateJoinRows(input.size, group.size);
  return result;
}

}  // namespace etesian
