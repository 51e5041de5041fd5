#include <unistd.h>

#include <filesystem>
#include <memory>
#include <numeric>
#include <string>
#include <thread>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "runtime/future.h"
#include "runtime/memory/budget.h"
#include "runtime/memory/spill_file.h"

namespace etesian {
namespace {

using testing::HasSubstr;

constexpr uint64_t kMib = 1 << 20;

// Some memory in a pool, in small blocks or in one.
std::vector<std::string> Hold(const PoolPtr& pool, uint64_t bytes, size_t block = 1 << 10) {
  const MemoryScope scope(pool);
  return {bytes / block, std::string(block, 'x')};
}

std::string MessageOf(const absl::Status& status) { return std::string(status.message()); }

TEST(MemoryPool, CountsWhatIsAllocatedInItsScopeWhicheverThreadFreesIt) {
  const MemoryBudget budget;
  const PoolPtr request = budget.NewPool(PoolKind::kQuery);
  const auto step = std::make_shared<MemoryPool>(request);
  for (const size_t block : {100, 1 << 10, 1 << 20}) {
    auto own = Hold(request, 2 * kMib, block);
    auto of_step = Hold(step, 4 * kMib, block);
    const auto of_nobody = Hold(nullptr, 8 * kMib, block);
    EXPECT_THAT(step->bytes(), testing::AllOf(testing::Ge(4 * kMib), testing::Lt(7 * kMib)));
    EXPECT_THAT(request->bytes() - step->bytes(), testing::Ge(2 * kMib));
    EXPECT_EQ(budget.usage().load.requests, request->bytes());
    EXPECT_GT(budget.usage().data, 7 * kMib);
    std::jthread([freed = std::move(own)] {}).join();
    of_step = std::vector<std::string>();
    EXPECT_EQ(request->bytes(), 0);
    EXPECT_GE(request->peak_bytes(), 6 * kMib);
  }
}

TEST(MemoryPool, TasksInheritIt) {
  const MemoryBudget budget;
  const PoolPtr pool = budget.NewPool(PoolKind::kQuery);
  std::vector<std::string> made(8);
  {
    const MemoryScope scope(pool);
    TaskGroup().Run([&] { ParallelFor(4, made.size(), [&](size_t i) { made[i].resize(kMib); }); });
  }
  EXPECT_GE(pool->bytes(), 8 * kMib);
}

TEST(MemoryPool, WhatOutlastsItBecomesData) {
  const MemoryBudget budget;
  auto kept = Hold(budget.NewPool(PoolKind::kData), 4 * kMib);
  EXPECT_EQ(budget.usage().load.requests, 0);
  EXPECT_GE(budget.usage().data, 4 * kMib);
  kept = std::vector<std::string>();
  EXPECT_LT(budget.usage().data, kMib);
}

TEST(MemoryPool, AlignsAsAsked) {
  struct alignas(256) Aligned {
    char byte;
  };
  for (const size_t count : {1, 1000})
    EXPECT_EQ(reinterpret_cast<uintptr_t>(std::vector<Aligned>(count).data()) % 256, 0);
}

TEST(MemoryPool, PastItsLimitItStopsItsRequestAndNoOther) {
  const MemoryBudget budget({.query = 10 * kMib});
  const StopSource stop;
  const StopSource other;
  const PoolPtr pool = budget.NewPool(PoolKind::kQuery, stop);
  const PoolPtr load = budget.NewPool(PoolKind::kData, other);
  const auto loaded = Hold(load, 20 * kMib);
  const auto first = Hold(pool, 9 * kMib);
  EXPECT_FALSE(pool->failed());
  const auto second = Hold(pool, 2 * kMib);
  EXPECT_THAT(MessageOf(pool->status()),
              HasSubstr("may have 10 MiB; narrow it, or raise --query-memory"));
  EXPECT_EQ(Await([](auto) {}, stop), pool->status());
  EXPECT_FALSE(other.stopped());
}

TEST(MemoryBudget, TheLargestRequestFailsWhicheverAsks) {
  const MemoryBudget budget({.process = 64 * kMib, .query = 64 * kMib});
  const PoolPtr small = budget.NewPool(PoolKind::kQuery);
  const PoolPtr large = budget.NewPool(PoolKind::kQuery);
  const auto data = Hold(nullptr, 10 * kMib, kMib);
  const auto of_large = Hold(large, 40 * kMib, kMib / 8);
  const auto of_small = Hold(small, 15 * kMib, kMib / 8);
  EXPECT_FALSE(small->failed());
  EXPECT_THAT(MessageOf(large->status()),
              testing::AllOf(HasSubstr("needs at least 40 MiB: of 64 MiB, data takes 10 MiB"),
                             HasSubstr("--memory-limit")));
}

TEST(MemoryBudget, WithMoreDataThanTheLimitSmallRequestsGoOnAndAddNoMore) {
  const MemoryBudget budget({.process = 16 * kMib});
  const auto data = Hold(nullptr, 32 * kMib);
  const PoolPtr pool = budget.NewPool(PoolKind::kData);
  const auto held = Hold(pool, kMib / 2);
  EXPECT_FALSE(pool->failed());
  EXPECT_THAT(MessageOf(pool->CheckRoomForData()),
              HasSubstr("delete some, or raise --memory-limit"));
}

TEST(MemoryBudget, HeavyRequestsWaitInTurnWhileMemoryIsShort) {
  const MemoryBudget budget({.process = 64 * kMib, .query = 64 * kMib});
  PoolPtr running = budget.NewPool(PoolKind::kQuery);
  EXPECT_EQ(running->Queue(1000 * kMib), nullptr) << "there is nobody to wait for";
  auto held = Hold(running, 44 * kMib, kMib);

  EXPECT_EQ(budget.NewPool(PoolKind::kQuery)->Queue(kMib / 2), nullptr);
  const StopSource stop;
  const PoolPtr impatient = budget.NewPool(PoolKind::kQuery, stop);
  const PoolPtr patient = budget.NewPool(PoolKind::kQuery);
  const auto first = impatient->Queue(30 * kMib);
  const auto second = patient->Queue(30 * kMib);
  ASSERT_TRUE(first != nullptr && second != nullptr);
  EXPECT_EQ(budget.usage().waiting, 2);
  stop.Stop(absl::DeadlineExceededError("late"));
  EXPECT_TRUE(absl::IsDeadlineExceeded(first->Get()->status()));
  EXPECT_FALSE(second->Get());

  held = std::vector<std::string>();
  EXPECT_TRUE(Await([&](auto ready) { second->NotifyWhenReady(ready); }).ok());
  EXPECT_TRUE(second->Get()->ok());
}

TEST(MemoryBudget, AQueryAlsoWaitsForAFullWorker) {
  MemoryBudget budget;
  const PoolPtr running = budget.NewPool(PoolKind::kQuery);
  EXPECT_EQ(running->Queue(10 * kMib), nullptr);
  budget.SetRemoteLoad({.room = 100 * kMib, .requests = 75 * kMib});
  EXPECT_EQ(budget.NewPool(PoolKind::kData)->Queue(10 * kMib), nullptr);
  EXPECT_NE(budget.NewPool(PoolKind::kQuery)->Queue(10 * kMib), nullptr);
}

TEST(Spilling, AReservationCountsForOthers) {
  const MemoryBudget budget({.query = 100 * kMib});
  const MemoryScope scope(budget.NewPool(PoolKind::kQuery));
  Reservation first;
  Reservation second;
  EXPECT_TRUE(first.Try(0, 50 * kMib));
  EXPECT_TRUE(first.Try(0, 60 * kMib));
  EXPECT_FALSE(second.Try(0, 30 * kMib));
  first.Release();
  EXPECT_TRUE(second.Try(0, 30 * kMib));
}

TEST(Spilling, ABlockThatDoesNotFitGoesToDiskOnlyWhereThatIsAllowed) {
  const MemoryBudget budget({.query = 8 * kMib, .query_spill = 40 * kMib});
  const PoolPtr pool = budget.NewPool(PoolKind::kQuery);
  const MemoryScope scope(pool);
  {
    const SpillableScope spillable;
    std::vector<uint64_t> numbers(4 * kMib);
    std::iota(numbers.begin(), numbers.end(), 0);
    EXPECT_EQ(numbers[123'456], 123'456);
    EXPECT_LT(pool->peak_bytes(), kMib);
    EXPECT_EQ(pool->spilled_bytes(), 32 * kMib);
    EXPECT_FALSE(pool->failed());
    const std::vector<char> too_much(16 * kMib);
    EXPECT_THAT(MessageOf(pool->status()), HasSubstr("--query-spill"));
  }
  EXPECT_EQ(budget.usage().spill, 0);
}

TEST(Spilling, FilesHaveNoNamesAndShareAQuota) {
  const std::string directory = testing::TempDir() + "etesian-spill-" + std::to_string(getpid());
  const MemoryLimits limits{.spill_directory = directory, .spill = 10};
  ASSERT_TRUE(MemoryBudget::PrepareSpilling(limits).ok());
  const MemoryBudget budget(limits);
  const auto open = [&] {
    const MemoryScope scope(budget.NewPool(PoolKind::kQuery));
    return NewSpillFile().value();
  };
  auto first = open();
  const auto second = open();
  EXPECT_EQ(first->Append("abc").value(), 0);
  EXPECT_EQ(first->Append("defg").value(), 3);
  std::string read(3, ' ');
  EXPECT_TRUE(first->Read(2, read).ok());
  EXPECT_EQ(read, "cde");
  EXPECT_THAT(MessageOf(second->Append("1234").status()), HasSubstr("--spill-limit"));
  first = nullptr;
  EXPECT_EQ(second->Append("1234").value(), 0);
  EXPECT_TRUE(std::filesystem::remove(directory)) << "it is empty";
  EXPECT_THAT(MessageOf(MemoryBudget::PrepareSpilling({.spill_directory = "/dev/null/spill"})),
              HasSubstr("--spill-dir /dev/null/spill"));
}

}  // namespace
}  // namespace etesian
