#include "optimizer/explain/describe.h"

#include <array>
#include <variant>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "sparql/printer.h"

namespace etesian {
namespace {

template <typename Items, typename Text>
std::string List(const Items& items, const char* separator, Text text) {
  return absl::StrJoin(items, separator,
                       [&](std::string* out, const auto& item) { *out += text(item); });
}

}  // namespace

struct PlanDescriber::Visitor {
  const PlanDescriber& words;
  const Step& step;

  Words operator()(const ScanOp& scan) const {
    std::string detail = words.Describe(scan.pattern);
    if (const WantedValues* wanted = scan.wanted.get()) {
      const auto add_bound = [&](const char* word, const Term& bound) {
        if (bound.kind != TermKind::kNone)
          detail += word + words.Describe(sparql::Expression{.term = bound});
      };
      add_bound(", from ", wanted->least);
      add_bound(", up to ", wanted->greatest);
      if (wanted->lowest > 0) detail += ", the lowest " + std::to_string(wanted->lowest);
      if (wanted->highest > 0) detail += ", the highest " + std::to_string(wanted->highest);
      constexpr std::array kKinds = {"", "blank nodes", "IRIs", "literals", "triple terms"};
      if (wanted->kind != TermKind::kNone) {
        absl::StrAppend(&detail, ", only ", kKinds.at(static_cast<size_t>(wanted->kind)),
                        wanted->place == kSubject ? " as subjects" : " as objects");
      }
    }
    return {"scan", detail};
  }
  Words operator()(const KeyScanOp& scan) const {
    return {"key scan", absl::StrCat(scan.count ? "the count of each " : "each ",
                                     words.Describe(*scan.pattern.slots[scan.place].variable),
                                     " of ", words.Describe(scan.pattern))};
  }
  Words operator()(const PredicateJoinOp& join) const {
    return {"predicate join", words.Describe(join.pattern)};
  }
  Words operator()(const ExistsJoinOp& join) const {
    return {(*this)(ApplyOp{join.kind}).name, List(join.patterns, " . ", [&](const auto& pattern) {
              return words.Describe(pattern);
            })};
  }
  Words operator()(const IndexJoinOp& join) const {
    return {"index join", words.Describe(join.pattern)};
  }
  Words operator()(const IntersectJoinOp& join) const {
    return {"merge join", List(join.patterns, " . ",
                               [&](const auto& pattern) { return words.Describe(pattern); })};
  }
  Words operator()(const HashJoinOp& join) const {
    constexpr std::array kNames = {"hash join", "hash left join", "hash semi join",
                                   "hash anti join", "hash mark join"};
    const VarSet shared = join.keys | join.nullable_keys;
    std::string detail =
        shared.empty() ? (join.band ? "band" : "cross product") : "on " + words.Describe(shared);
    if (join.spec.condition)
      detail += " where " + words.Describe(join.spec.condition->expression());
    if (join.band) detail += ", searched by " + words.Describe(join.band->variable);
    return {kNames[static_cast<size_t>(join.spec.kind)], detail};
  }
  Words operator()(const ApplyOp& apply) const {
    constexpr std::array kNames = {"index join", "index left join", "index semi join",
                                   "index anti join", "index mark join"};
    return {kNames[static_cast<size_t>(apply.kind)]};
  }
  Words operator()(const ArgumentOp&) const { return {"left rows"}; }
  Words operator()(const FilterOp& filter) const {
    return {"filter", words.Describe(filter.condition.expression())};
  }
  Words operator()(const ExtendOp& extend) const {
    return {"extend", List(extend.assignments, ", ", [&](const auto& assignment) {
              return words.Describe(assignment.expression) + " AS " +
                     words.Describe(assignment.variable);
            })};
  }
  Words operator()(const ProjectOp&) const { return {"project"}; }
  Words operator()(const ValuesOp& values) const {
    return values.rows == 0 ? Words{"empty"}
                            : Words{"values", words.Describe(VarSet(values.variables))};
  }
  Words operator()(const UnionOp&) const { return {"union"}; }
  Words operator()(const ExchangeOp& exchange) const {
    return {"ship", Destination(exchange) + (exchange.compressed ? ", compressed" : "")};
  }
  std::string Destination(const ExchangeOp& exchange) const {
    if (exchange.key) {
      std::string detail = "by " + words.Describe(*exchange.key);
      if (!exchange.hot_keys.empty()) {
        absl::StrAppend(&detail, exchange.copies_hot ? ", copying " : ", splitting ",
                        List(exchange.hot_keys, " ",
                             [&](Id key) { return words.Describe(Slot{.constant = key}); }));
      }
      return detail;
    }
    if (exchange.final_result) return "the result";
    return step.sites.size() > 1 ? "to all" : "to " + Describe(step.sites[0]);
  }
  Words operator()(const MaterializeOp&) const { return {"materialize"}; }
  Words operator()(const DistinctOp& distinct) const {
    return {distinct.partial ? "partial distinct" : "distinct", words.Describe(distinct.keys)};
  }
  Words operator()(const AggregateOp& aggregate) const {
    std::string detail = List(aggregate.calls, ", ", [&](const AggregateCall& call) {
      return absl::StrCat(std::string(sparql::Name(call.function)),
                          call.distinct_on ? "(DISTINCT " : "(",
                          call.argument ? words.Describe(*call.argument) : "*", ")");
    });
    if (!aggregate.keys.empty())
      detail += (detail.empty() ? "by " : " by ") + words.Describe(aggregate.keys);
    return {aggregate.partial ? "partial aggregate" : "aggregate", detail};
  }
  Words operator()(const SortOp& sort) const {
    std::string detail = List(sort.keys, " ", [&](const SortKey& key) {
      return key.descending ? "DESC(" + words.Describe(key.variable) + ")"
                            : words.Describe(key.variable);
    });
    if (sort.keys.empty()) detail = "by the ids of " + words.Describe(sort.tie_breakers);
    if (sort.limit)
      absl::StrAppend(&detail, ", first ", *sort.limit, sort.keeps_ties ? " with ties" : "");
    return {sort.merges ? "merge" : sort.partial ? "partial sort" : "sort", detail};
  }
  Words operator()(const SliceOp& slice) const {
    std::string detail = absl::StrCat("offset ", slice.offset);
    if (slice.limit) absl::StrAppend(&detail, ", limit ", *slice.limit);
    if (!slice.per.empty()) detail += " for each " + words.Describe(slice.per);
    return {slice.partial ? "partial slice" : "slice", detail};
  }
  Words operator()(const ClosureOp& closure) const {
    return {"closure",
            "from " + words.Describe(closure.start) + " to " + words.Describe(closure.end)};
  }
  Words operator()(const PruneOp& prune) const {
    return {"prune", words.Describe(prune.variables)};
  }
  Words operator()(const FrontierOp& frontier) const {
    std::string detail = (*this)(frontier.closure).detail;
    if (frontier.automaton == nullptr) return {"frontier", detail};
    const auto name = [&](Id predicate) { return words.Describe(Slot{.constant = predicate}); };
    detail += " along " + List(frontier.automaton->letters, ", ", [&](const auto& letter) {
                return (letter.backward ? "^" : "") +
                       (letter.predicate.bound() ? name(letter.predicate)
                                                 : "!(" + List(letter.excluded, "|", name) + ")");
              });
    return {"frontier", detail};
  }
  Words operator()(const LoopOutputOp& output) const {
    const Step& loop = words.plan_.steps[step.inputs[0]];
    if (!std::holds_alternative<PruneOp>(loop.operation)) return {"reached"};
    return {"survivors", absl::StrCat("of #", loop.inputs[output.number])};
  }
  Words operator()(const SpoolOp& spool) const {
    return {"keep", words.Describe(VarSet(spool.variables))};
  }
  Words operator()(const SpoolScanOp& spool_scan) const {
    return {"shared rows", words.Describe(VarSet(spool_scan.variables))};
  }
  Words operator()(const ServiceOp& service) const {
    return {"service", words.Describe(service.endpoint) + " " + service.pattern};
  }
};

PlanDescriber::Words PlanDescriber::Describe(const Step& step) const {
  return std::visit(Visitor{*this, step}, step.operation);
}

std::string PlanDescriber::Describe(const QuadPattern& pattern) const {
  const auto& slots = pattern.slots;
  std::string text = Describe(slots[kSubject]) + " " + Describe(slots[kPredicate]) + " " +
                     Describe(slots[kObject]);
  if (pattern.source > 0 && pattern.source < plan_.sources.size())
    text += " at <" + plan_.sources[pattern.source] + ">";
  if (slots[kGraph].variable) return text + " in " + Describe(slots[kGraph]);
  if (pattern.graphs.named.empty()) return text;
  return text + " in " + List(pattern.graphs.named, " ", [&](Id graph) {
           return Describe(Slot{.constant = graph});
         });
}

std::string PlanDescriber::Describe(Var variable) const {
  return "?" + plan_.variables[static_cast<size_t>(variable)].name;
}

std::string PlanDescriber::Describe(ShardId site) {
  return site == kMasterSite ? "master" : absl::StrCat("shard ", Number(site));
}

std::string_view PlanDescriber::Describe(Distribution distribution) {
  constexpr std::array kNames = {"",      "local",       "gather",     "broadcast",
                                 "route", "repartition", "keys first", "split"};
  return kNames[static_cast<size_t>(distribution)];
}

std::string PlanDescriber::Describe(const Slot& slot) const {
  if (slot.variable) return Describe(*slot.variable);
  TermColumn column;
  const absl::Status status = terms_.Resolve({&slot.constant, 1}, &column);
  return status.ok() ? ToNTriples(column.terms[0]) : status.ToString();
}

std::string PlanDescriber::Describe(const VarSet& variables) const {
  return List(variables, " ", [&](Var variable) { return Describe(variable); });
}

std::string PlanDescriber::Describe(const sparql::Expression& expression) const {
  return sparql::ToSparql(expression, plan_.variables);
}

}  // namespace etesian
