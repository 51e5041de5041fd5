#include <algorithm>
#include <array>
#include <chrono>
#include <functional>
#include <iterator>
#include <memory>
#include <random>
#include <set>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "boost/json/parse.hpp"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "master/cluster/routing.h"
#include "master/service/blocking_calls.h"
#include "tests/harness/test_cluster.h"

namespace etesian::test {
namespace {

using std::chrono::milliseconds;

TEST(ShardMapTest, KeepsEveryShardServedAndEndsBalancedWhateverComesAndGoes) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 200; ++round) {
    const uint32_t shards = 1 + random() % 7;
    const uint32_t replicas = 1 + random() % 3;
    ShardMap map(shards, replicas);
    std::vector<WorkerId> active;
    std::set<std::pair<ShardId, WorkerId>> ready;
    const auto served = [&](ShardId shard) {
      return std::ranges::any_of(map.ReplicasOf(shard), [&](const auto& replica) {
        return ready.contains({shard, replica.worker});
      });
    };
    const auto rebalance = [&](bool settled, uint64_t percent_loaded) {
      for (const ShardId shard : Placement(shards).AllShards()) {
        for (const auto& replica : map.ReplicasOf(shard)) {
          if (random() % 100 < percent_loaded) ready.emplace(shard, replica.worker);
        }
      }
      ShardSet before;
      std::ranges::copy_if(Placement(shards).AllShards(), std::back_inserter(before), served);
      map.Rebalance(settled, [&](ShardId shard, WorkerId worker) {
        return ready.contains({shard, worker});
      });
      std::erase_if(ready, [&](const auto& held) {
        return !Contains(map.ShardsOf(held.second), held.first);
      });
      for (const ShardId shard : before)
        EXPECT_TRUE(served(shard) || active.empty()) << "round " << round;
    };
    for (uint64_t event = 1; event <= 12; ++event) {
      if (active.empty() || random() % 3 != 0) {
        map.Add(active.emplace_back(WorkerId{event}));
      } else {
        std::swap(active[random() % active.size()], active.back());
        random() % 2 == 0 ? map.Remove(active.back()) : map.Drain(active.back());
        active.pop_back();
      }
      rebalance(random() % 2 == 0, 50);
    }
    for (int turn = 0; turn < 3; ++turn) rebalance(/*settled=*/true, 100);
    std::set<size_t> loads;
    for (const WorkerId worker : active) loads.insert(map.ShardsOf(worker).size());
    EXPECT_TRUE(loads.empty() || *loads.rbegin() - *loads.begin() <= 1);
    for (const ShardId shard : Placement(shards).AllShards()) {
      std::set<WorkerId> holders;
      for (const auto& replica : map.ReplicasOf(shard)) holders.insert(replica.worker);
      EXPECT_EQ(holders.size(), std::min<size_t>(replicas, active.size()));
    }
  }
}

TEST(RoutingTest, SpreadsEvenlyAndSteersAwayFromABusyASlowOrASilentWorker) {
  std::array<WorkerInfo, 3> workers = {WorkerInfo{WorkerId{1}}, WorkerInfo{WorkerId{2}},
                                       WorkerInfo{WorkerId{3}}};
  const auto route = [&](const OutstandingWork& outstanding = {}) {
    std::vector<absl::InlinedVector<const WorkerInfo*, 3>> candidates(3);
    for (size_t i = 0; i < 3; ++i) candidates[i] = {&workers[i], &workers[(i + 1) % 3]};
    const std::vector<WorkerId> chosen = ChooseReplicas(candidates, outstanding, nullptr).workers;
    return std::ranges::count(chosen, WorkerId{2});
  };
  EXPECT_EQ(route(), 1);
  EXPECT_EQ(route({{WorkerId{2}, milliseconds(50)}}), 0);
  for (const WorkerSpeed& speed :
       {WorkerSpeed{.backlog = milliseconds(50)}, WorkerSpeed{.delay = milliseconds(50)},
        WorkerSpeed{.slowdown = 10}}) {
    workers[1].speed = speed;
    EXPECT_EQ(route(), 0);
  }
}

TEST(RoutingTest, WorkLeftCountsSharedTimeAndPlansThatAreOverdue) {
  constexpr WorkerId kBusy{1};
  constexpr WorkerId kOther{2};
  const RunningPlan plan{{{kBusy, milliseconds(100)}}, milliseconds(60)};
  EXPECT_EQ(WorkLeft({&plan, 1}), (OutstandingWork{{kBusy, milliseconds(40)}}));
  EXPECT_EQ(WorkLeft(std::array{plan, plan}).at(kBusy), milliseconds(140));

  RunningPlan late{{{kOther, milliseconds(1)}}, milliseconds(81)};
  EXPECT_EQ(WorkLeft(std::array{plan, late}).at(kOther), milliseconds(80));
  late.elapsed = std::chrono::hours(1);
  EXPECT_EQ(WorkLeft({&late, 1}).at(kOther), milliseconds(250));
  late.calls_out = true;
  EXPECT_EQ(WorkLeft({&late, 1}).at(kOther), milliseconds(0));
}

class Replicas : public testing::Test {
 protected:
  static constexpr int kLinks = 2000;
  static constexpr const char* kChain = "SELECT * { ?a <urn:next> ?b . ?b <urn:next> ?c }";

  void Start(MasterOptions options) {
    std::string text;
    for (int i = 0; i < kLinks; ++i)
      absl::StrAppend(&text, "<urn:n", i, "> <urn:next> <urn:n", (i + 1) % kLinks, "> .\n");
    options.embedded_workers = false;
    options.settle_time = milliseconds(100);
    cluster_ = TestCluster::Start(options, text).value();
    ASSERT_TRUE(AllReplicasReady());
  }

  bool AllReplicasReady() {
    return Eventually([&] {
      return absl::StrContains(cluster_->master().MetricsText(),
                               "\netesian_shards_under_replicated 0\n");
    });
  }

  std::unique_ptr<RemoteWorker> NewWorker(ClusterAccess access = {}) {
    return RemoteWorker::Start(
               {.master_address = cluster_->master().grpc_address(), .access = std::move(access)})
        .value();
  }

  static size_t ShardsOn(const RemoteWorker& worker) {
    return boost::json::parse(worker.StatusJson()).at("shards").as_array().size();
  }

  // Runs `action` beside a stream of queries, none of which may fail.
  void WhileQuerying(const std::function<void()>& action) {
    const std::jthread reader([&](const std::stop_token& stop) {
      do {
        const auto answer = cluster_->Run({kChain});
        ASSERT_TRUE(answer.ok()) << answer.status();
        ASSERT_EQ(answer->rows.size(), kLinks);
      } while (!stop.stop_requested());
    });
    action();
  }

  std::unique_ptr<TestCluster> cluster_;
};

TEST_F(Replicas, QueriesGoOnUnseenWhileWorkersAreLostAndReplaced) {
  Start({.shards = 3, .replicas = 2});
  WhileQuerying([&] {
    for (int round = 0; round < 6; ++round) {
      auto& worker = cluster_->workers()[round % 3];
      worker = nullptr;
      ASSERT_TRUE(Eventually([&] {
        return absl::StrContains(cluster_->master().MetricsText(), "\netesian_workers 2\n");
      }));
      ASSERT_TRUE(AllReplicasReady());
      worker = NewWorker();
      ASSERT_TRUE(Eventually([&] {
        return std::ranges::all_of(cluster_->workers(),
                                   [](const auto& each) { return ShardsOn(*each) == 2; });
      }));
    }
  });
}

TEST_F(Replicas, ADrainingWorkerHandsOverItsOnlyCopyAndANewOneTakesAShare) {
  Start({.shards = 4});
  WhileQuerying([&] {
    auto& workers = cluster_->workers();
    for (; workers.size() > 1; workers.pop_back())
      ASSERT_TRUE(Eventually([&] { return workers.back()->Drain(); }));
    EXPECT_EQ(ShardsOn(*workers[0]), 4);
    workers.push_back(NewWorker());
    EXPECT_TRUE(
        Eventually([&] { return ShardsOn(*workers[0]) == 2 && ShardsOn(*workers[1]) == 2; }));
  });
}

TEST_F(Replicas, WritesNeedNoWorkerAndALaterOneSeesThem) {
  Start({});
  cluster_->workers().clear();
  ASSERT_TRUE(cluster_->Write(UpdateRequest{"INSERT DATA { <urn:new> <urn:next> <urn:n0> }"}).ok());
  ASSERT_TRUE(cluster_->master().Compact().ok());
  EXPECT_THAT(std::string(cluster_->Run({kChain}).status().message()),
              testing::HasSubstr("shard 0"));
  cluster_->workers().push_back(NewWorker());
  ASSERT_TRUE(Eventually([&] { return cluster_->master().Ready().ok(); }));
  EXPECT_EQ(cluster_->Run({kChain}).value().rows.size(), kLinks + 1);
}

class Limits : public testing::TestWithParam<bool> {
 protected:
  static constexpr const char* kProduct = "{ ?a ?p ?b . ?c ?q ?d . ?e ?r ?f }";
  // The filter needs every row of the product.
  static constexpr const char* kEndlessCount =
      "SELECT (COUNT(*) AS ?n) { ?x ?y ?z . ?a ?p ?b . ?c ?q ?d . ?e ?r ?f "
      "FILTER(?z != ?b || ?d != ?f) }";

  void Start(const RequestLimits& limits) {
    std::string text;
    for (int i = 0; i < 2000; ++i)
      absl::StrAppend(&text, "<urn:n", i, "> <urn:p> 'text ", i, "' .\n");
    cluster_ =
        TestCluster::Start({.shards = 2, .embedded_workers = GetParam(), .limits = limits}, text)
            .value();
  }

  boost::json::value Status() { return boost::json::parse(cluster_->master().StatusJson()); }

  std::unique_ptr<TestCluster> cluster_;
};

TEST_P(Limits, WhateverGrowsFailsItsOwnQueryByTheNameOfTheFlag) {
  Start({.memory = {.query = 16 << 20, .spill = 0}});
  for (const std::string& query :
       {absl::StrCat("SELECT * ", kProduct, " ORDER BY ?b ?d"),
        absl::StrCat("SELECT (COUNT(DISTINCT *) AS ?n) ", kProduct),
        absl::StrCat("SELECT (GROUP_CONCAT(?b) AS ?all) ", kProduct),
        absl::StrCat("SELECT (MAX(?n) AS ?m) { SELECT (COUNT(*) AS ?n) ", kProduct,
                     " GROUP BY ?a ?c ?e }"),
        absl::StrCat("SELECT (COUNT(?t) AS ?n) { ", kProduct, " BIND(CONCAT(?b, ?d, ?f) AS ?t) }"),
        absl::StrCat("ASK { ?x ?y ?z MINUS { SELECT ?x ?z { ", kProduct,
                     " BIND(?a AS ?x) BIND(?d AS ?z) } LIMIT 999999999 } }")}) {
    const absl::Status status = cluster_->Run({query}).status();
    EXPECT_TRUE(absl::IsResourceExhausted(status)) << query << ": " << status;
    EXPECT_THAT(std::string(status.message()), testing::HasSubstr("--query-memory"));
    EXPECT_EQ(cluster_->Run({"SELECT * { ?s ?p ?o } ORDER BY ?o"}).value().rows.size(), 2000);
  }
  EXPECT_TRUE(absl::IsResourceExhausted(
      cluster_->Write(UpdateRequest{absl::StrCat("INSERT { ?a ?c ?e } WHERE ", kProduct)})
          .status()));
  EXPECT_TRUE(Eventually([&] { return Status().at("query_bytes") == 0; }));
}

TEST_P(Limits, TheProcessHasABudgetToo) {
  Start({.memory = {.process = 16 << 20, .query = 1 << 30, .spill = 0}});
  EXPECT_THAT(
      std::string(
          cluster_->Run({absl::StrCat("SELECT * ", kProduct, " ORDER BY ?b")}).status().message()),
      testing::HasSubstr("--memory-limit"));
}

TEST_P(Limits, AdmissionIsBoundedAndACancelFreesItsPlace) {
  Start({.max_requests = 2});
  const QueryRequest endless{kEndlessCount};
  const auto first = cluster_->master().Start(endless).value();
  const auto second = cluster_->master().Start(endless).value();
  const absl::Status refusal = cluster_->Run({"ASK {}"}).status();
  EXPECT_TRUE(absl::IsUnavailable(refusal));
  EXPECT_THAT(std::string(refusal.message()), testing::HasSubstr("--max-requests"));
  EXPECT_EQ(Status().at("queries").at(0).at("id").to_number<uint64_t>(), first->id());
  ASSERT_TRUE(cluster_->master().Cancel(first->id()).ok());
  RowBlock block;
  EXPECT_TRUE(absl::IsCancelled(AwaitRows(*first, &block).status()));
  EXPECT_TRUE(absl::IsNotFound(cluster_->master().Cancel(first->id())));
  EXPECT_TRUE(cluster_->Run({"ASK {}"}).ok());
}

TEST_P(Limits, TheServersTimeoutCannotBeRaisedAndUndoesAnUpdate) {
  Start({.timeout_seconds = 0.2});
  const std::string count = kEndlessCount;
  EXPECT_TRUE(
      absl::IsDeadlineExceeded(cluster_->Run({.text = count, .timeout_seconds = 1000}).status()));
  const UpdateRequest update{
      "INSERT DATA { <urn:a> <urn:b> 1 } ; INSERT { <urn:a> <urn:b> ?n } WHERE { " + count + " }"};
  EXPECT_TRUE(absl::IsDeadlineExceeded(cluster_->Write(update).status()));
  EXPECT_EQ(Status().at("quads"), 2000);
}

INSTANTIATE_TEST_SUITE_P(Workers, Limits, testing::Bool(),
                         [](const auto& run) { return run.param ? "Embedded" : "Grpc"; });

}  // namespace

}  // namespace etesian::test
