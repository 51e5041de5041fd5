#include "tests/optimizer/fleet.h"

#include <chrono>
#include <deque>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "index/shard_index.h"
#include "sparql/parser.h"
#include "store/load/loader.h"
#include "store/terms/query_terms.h"
#include "tests/support/loaded_data.h"

namespace etesian {
namespace {

std::string Fleet() {
  std::string text = "@prefix : <urn:x:> .\n";
  for (int i = 0; i < 6000; ++i) {
    absl::StrAppend(&text, ":ship", i, " :name 'n", i, "' ; :captain :captain", i, " ; :home :port",
                    i % 30, " ; :calls :port", i % 29, ", :port", 1 + i % 7, ", :port", 9 + i % 11,
                    " .\n");
    absl::StrAppend(&text, ":captain", i, " :rank ", i % 4, " .\n");
    if (i < 10) absl::StrAppend(&text, ":ship", i, " :flagship true .\n");
    if (i < 30) absl::StrAppend(&text, ":port", i, " :country :country", i % 3, " .\n");
  }
  return text;
}

}  // namespace

Knowledge::Knowledge(uint32_t shards) {
  std::vector<LoadSource> sources;
  sources.push_back({Input::FromText("fleet.ttl", Fleet(), {})});
  const LoadedData data = LoadData(std::move(sources), Placement(shards), 1).value();
  dictionary_ = data.dictionary;
  std::vector<std::shared_ptr<const LocationSummary>> summaries;
  std::deque<Statistics> each;
  std::vector<const Statistics*> all;
  for (const std::vector<QuadBlock>& blocks : data.shards) {
    const ShardIndex index = ShardIndex::Build(blocks, 1).value();
    summaries.push_back(std::make_shared<LocationSummary>(LocationSummary::Of(index, 1)));
    all.push_back(&each.emplace_back(Statistics::Of(index)));
  }
  locations_.emplace(summaries);
  statistics_ = Statistics::Merge(all);
}

Plan Knowledge::PlanOf(const std::string& text, const ClusterCosts& costs,
                       PlannerKind planner) const {
  const sparql::Query query = sparql::ParseQuery("PREFIX : <urn:x:> " + text).value();
  QueryTerms terms(dictionary_);
  logical::LoweredQuery lowered = logical::Lower(query, {}, terms).value();
  EXPECT_EQ(logical::Rewrite({query.selected}, terms, &lowered), absl::OkStatus());
  return MakePlan(std::move(lowered), query.selected, {*locations_, statistics_, costs, planner})
      .value();
}

BatchMember Knowledge::MemberOf(const std::string& text) const {
  const sparql::Query query = sparql::ParseQuery("PREFIX : <urn:x:> " + text).value();
  QueryTerms terms(dictionary_);
  return {.query = {logical::Lower(query, {}, terms).value(), query.selected}};
}

ClusterCosts EvenCosts() {
  return {.shards = std::vector<NodeCosts>(3),
          .byte = Duration(5),
          .hop = std::chrono::microseconds(20)};
}

Plan PlanFleet(const std::string& text, PlannerKind planner, const ClusterCosts& costs) {
  static const Knowledge knowledge(3);
  return knowledge.PlanOf(text, costs, planner);
}

Outline OutlineOf(const Plan& plan) {
  Outline outline;
  for (const Step& step : plan.steps) {
    const auto* slice = std::get_if<SliceOp>(&step.operation);
    if (slice == nullptr || !slice->partial)
      outline.emplace_back(step.operation.index(), step.columns, step.sites, step.stable);
  }
  return outline;
}

}  // namespace etesian
