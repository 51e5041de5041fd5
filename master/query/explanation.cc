#include "master/query/explanation.h"

#include <span>
#include <utility>
#include <variant>

#include "master/query/spool_set.h"
#include "master/service/json_text.h"
#include "optimizer/explain/describe.h"

namespace etesian {
namespace {

namespace json = boost::json;

json::array NumbersOf(const ShardSet& shards) {
  json::array numbers;
  for (const ShardId shard : shards) numbers.push_back(Number(shard));
  return numbers;
}

json::object ToJson(const StepFigures& figures) {
  json::object out{{"rows", Count(figures.rows)},
                   {"bytes", Count(figures.bytes)},
                   {"ms", Milliseconds(figures.time)}};
  if (figures.supersteps.empty()) return out;
  json::array& supersteps = out["supersteps"].emplace_array();
  for (const auto& [candidates, messages, bytes] : figures.supersteps) {
    supersteps.push_back({{"candidates", candidates}, {"messages", messages}, {"bytes", bytes}});
  }
  return out;
}

json::object ToJson(const TimeParts& time) {
  return {{"parse_ms", Milliseconds(time.parse)},
          {"transfer_ms", Milliseconds(time.transfer + time.latency)},
          {"queue_ms", Milliseconds(time.queue)}};
}

json::array NamesOf(const ShardSet& sites) {
  json::array names;
  for (const ShardId site : sites) names.emplace_back(PlanDescriber::Describe(site));
  return names;
}

json::array ToJson(std::span<const JoinAlternative> alternatives) {
  json::array all;
  for (const JoinAlternative& each : alternatives) {
    json::object out = ToJson(each.time);
    out["move"] = PlanDescriber::Describe(each.distribution);
    out["join"] = each.lookup ? "index" : "hash";
    out["swapped"] = each.swapped;
    out["sites"] = NamesOf(each.sites);
    out["chosen"] = each.chosen;
    all.push_back(std::move(out));
  }
  return all;
}

void ListPatterns(const logical::Node& node, const PlanDescriber& words, json::array* out) {
  if (const auto* block = std::get_if<logical::MultiJoin>(&node.operation)) {
    for (const QuadPattern& pattern : block->patterns) out->emplace_back(words.Describe(pattern));
  }
  for (const logical::NodePtr& input : node.inputs) ListPatterns(*input, words, out);
}

json::array DescribeSites(const Plan& plan, const PlanFigures& figures) {
  json::array sites;
  const ClusterCosts& costs = figures.routing.costs;
  for (const ShardId shard : plan.Shards()) {
    json::object out{
        {"site", PlanDescriber::Describe(shard)},
        {"worker", static_cast<uint64_t>(figures.routing.workers[Number(shard)])},
        {"estimated", json::object{{"start_ms", Milliseconds(costs.hop)},
                                   {"queue_ms", Milliseconds(costs.shards[Number(shard)].queue)}}}};
    for (const auto& [site, start, report] :
         figures.run ? std::span(figures.run->sites) : std::span<const SiteFigures>()) {
      if (site == shard)
        out["actual"] = json::object{{"start_ms", Milliseconds(start)},
                                     {"queue_ms", Milliseconds(report.queue)}};
    }
    sites.push_back(std::move(out));
  }
  return sites;
}

void AddMemory(const MemoryFigures& memory, json::object* out) {
  (*out)["peak_memory_bytes"] = memory.peak_bytes;
  (*out)["spilled_bytes"] = memory.spilled_bytes;
}

class StepWriter {
 public:
  StepWriter(const Plan& plan, const PlanFigures& figures, const PlanDescriber& words)
      : plan_(plan), figures_(figures), words_(words), written_(plan.steps.size()) {}

  json::object Write(StepId id) {
    const bool is_new = !written_[id];
    written_[id] = true;
    json::object out = Describe(id, is_new);
    if (!is_new) return out;
    json::array& inputs = out["inputs"].emplace_array();
    for (const StepId input : plan_.steps[id].inputs) inputs.push_back(Write(input));
    return out;
  }

 private:
  // Its frame is large, and must not be on the stack once for each of thousands of steps.
  [[gnu::noinline]] json::object Describe(StepId id, bool whole) const {
    if (!whole) return {{"ref", id}};
    const Step& step = plan_.steps[id];
    const PlanDescriber::Words words = words_.Describe(step);
    json::object out{{"id", id}, {"operator", words.name}, {"detail", words.detail}};
    if (step.distribution != Distribution::kNone)
      out["move"] = PlanDescriber::Describe(step.distribution);
    if (!step.alternatives.empty()) out["alternatives"] = ToJson(step.alternatives);
    out["sites"] = NamesOf(step.sites);
    json::array& columns = out["columns"].emplace_array();
    for (const Var variable : step.columns) columns.emplace_back(words_.Describe(variable));
    out["estimated"] = WithTimes(ToJson(step.estimate), step.estimate, {});
    if (figures_.run) {
      out["actual"] = ToJson(figures_.run->steps[id]);
      AddMemory(figures_.run->steps[id].memory, &out["actual"].as_object());
      out["actual"].as_object()["sites"] = BySite(id);
    }
    return out;
  }

  static json::object WithTimes(json::object out, const StepFigures& figures, Duration origin) {
    out["begin_ms"] = Milliseconds(origin + figures.begin);
    out["end_ms"] = Milliseconds(origin + figures.end);
    return out;
  }

  json::array BySite(StepId id) const {
    json::array sites;
    for (const auto& [site, start, report] : figures_.run->sites) {
      if (id >= report.steps.size() || report.steps[id].end == Duration{}) continue;
      const StepFigures& step = report.steps[id];
      json::object out = WithTimes({{"site", PlanDescriber::Describe(site)},
                                    {"rows", Count(step.rows)},
                                    {"ms", Milliseconds(step.time)}},
                                   step, start);
      json::array& sent = out["sent"].emplace_array();
      for (const auto& [to, bytes] : step.deliveries)
        sent.push_back({{"to", PlanDescriber::Describe(to)}, {"bytes", bytes}});
      sites.push_back(std::move(out));
    }
    return sites;
  }

  const Plan& plan_;
  const PlanFigures& figures_;
  const PlanDescriber& words_;
  std::vector<bool> written_;
};

json::object DescribeSteps(const PlanFigures& figures, TermResolver& terms) {
  const Plan& plan = *figures.plan;
  return StepWriter(plan, figures, PlanDescriber(plan, terms)).Write(plan.steps.size() - 1);
}

json::array DescribeEarlierStages(const PlanFigures& figures, TermResolver& terms) {
  json::array stages;
  for (const PlanFigures& stage : figures.earlier) {
    stages.push_back({{"estimated_ms", Milliseconds(stage.plan->estimate)},
                      {"actual_ms", Milliseconds(stage.run->time)},
                      {"rows", stage.run->rows},
                      {"plan", DescribeSteps(stage, terms)}});
  }
  return stages;
}

}  // namespace

std::string ToJson(const PlanFigures& figures, TermResolver& terms, const SpoolSet* shared) {
  const Plan& plan = figures.first_plan != nullptr ? *figures.first_plan : *figures.plan;
  const PlanDescriber words(plan, terms);
  json::object out{{"planner", Name(figures.planner)},
                   {"planning_ms", Milliseconds(figures.planning)},
                   {"estimated_ms", Milliseconds(plan.estimate)},
                   {"estimated", ToJson(plan.parts)},
                   {"shards_contacted", plan.Shards().size()}};
  json::array& rules = out["rules"].emplace_array();
  for (const std::string_view rule : plan.rules) rules.emplace_back(rule);
  if (figures.run) {
    out["actual_ms"] = Milliseconds(figures.run->time);
    out["rows"] = figures.run->rows;
    out["bytes_shipped"] = figures.run->bytes_shipped;
    AddMemory(figures.run->memory, &out);
  }
  if (shared != nullptr) out["shared"] = DescribeParts(*shared, terms);
  json::array& subqueries = out["subqueries"].emplace_array();
  for (const SubqueryNote& subquery : plan.subqueries) {
    subqueries.push_back({{"id", subqueries.size()},
                          {"pattern", words.Describe(subquery.pattern)},
                          {"shards", NumbersOf(subquery.shards)},
                          {"estimated_rows", Count(subquery.rows)}});
  }
  json::array& groups = out["groups"].emplace_array();
  for (const GroupNote& group : plan.groups) {
    groups.push_back({{"id", groups.size()},
                      {"subqueries", json::array(group.subqueries.begin(), group.subqueries.end())},
                      {"shards", NumbersOf(group.shards)},
                      {"estimated_rows", Count(group.rows)}});
  }
  if (plan.pilot) {
    json::array& patterns = out["pilot"].emplace_array();
    for (const QuadPattern& pattern : plan.pilot->explained)
      patterns.emplace_back(words.Describe(pattern));
  }
  if (!figures.earlier.empty()) out["earlier_stages"] = DescribeEarlierStages(figures, terms);
  out["sites"] = DescribeSites(*figures.plan, figures);
  out["plan"] = DescribeSteps(figures, terms);
  return JsonText(out);
}

json::array DescribeParts(const SpoolSet& results, TermResolver& terms) {
  json::array parts;
  for (const SharedPart& part : results.parts()) {
    const std::vector<uint32_t>& reads = part.query.reads;
    json::object out{{"id", parts.size()},
                     {"level", part.level},
                     {"reads", json::array(reads.begin(), reads.end())},
                     {"estimated_rows", Count(part.estimated_rows)},
                     {"estimated_ms", Milliseconds(part.estimate)}};
    const Plan names{.variables = part.query.lowered.variables};
    ListPatterns(*part.query.lowered.root, PlanDescriber(names, terms),
                 &out["patterns"].emplace_array());
    if (const std::optional<SpoolSet::Figures> figures = results.FiguresOf(parts.size())) {
      out["rows"] = figures->rows;
      out["actual_ms"] = Milliseconds(figures->time);
    }
    parts.push_back(std::move(out));
  }
  return parts;
}

}  // namespace etesian
