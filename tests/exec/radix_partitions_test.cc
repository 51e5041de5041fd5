#include "exec/operators/radix_partitions.h"

#include <algorithm>
#include <numeric>
#include <set>
#include <thread>
#include <vector>

#include "gtest/gtest.h"
#include "runtime/memory/budget.h"

namespace etesian {
namespace {

using Keys = std::vector<int64_t>;

class RadixPartitionsTest : public testing::Test {
 protected:
  // Rows of the keys from 0 to `keys`, round and round, each beside its position.
  void Write(RadixPartitions& parts, int64_t rows, int64_t keys) const {
    const std::unique_ptr<Sink> sink = parts.OpenSink();
    Batch batch(2, context_.batch_rows);
    for (int64_t row = 0; row < rows; ++row) {
      batch.data(0)[batch.rows()] = Id::Integer(row % keys);
      batch.data(1)[batch.rows()] = Id::Integer(row);
      batch.set_rows(batch.rows() + 1);
      if (batch.rows() < batch.capacity() && row + 1 < rows) continue;
      sink->Put(batch);
      batch.set_rows(0);
    }
    sink->Flush();
  }

  static std::vector<Keys> KeysByPart(RadixPartitions& parts) {
    std::vector<Keys> keys;
    const OperatorPtr reader = parts.OpenReader([&](OperatorPtr part, size_t) {
      keys.emplace_back();
      return part;
    });
    for (Batch batch; reader->Next(&batch).value() == Flow::kRows;) {
      for (const Id id : batch.column(0)) keys.back().push_back(id.integer());
    }
    return keys;
  }

  const SiteContext context_{.batch_rows = 64};
};

TEST_F(RadixPartitionsTest, KeepsFewRowsInOrderAndGivesNoneEarly) {
  RadixPartitions parts(2, {0}, {}, context_);
  Write(parts, 200, 200);
  Batch batch;
  EXPECT_EQ(parts.OpenReader([](OperatorPtr part, size_t) { return part; })->Next(&batch).value(),
            Flow::kWait);
  ASSERT_TRUE(parts.Complete().ok());
  Keys ascending(200);
  std::iota(ascending.begin(), ascending.end(), 0);
  EXPECT_EQ(KeysByPart(parts), std::vector<Keys>{ascending});
}

TEST_F(RadixPartitionsTest, BringsEqualKeysTogetherFromWritersOfFewRowsAndOfMany) {
  RadixPartitions parts(2, {0}, {}, context_);
  {
    const std::jthread other([&] { Write(parts, 5000, 100); });
    Write(parts, 100, 100);
    Write(parts, 3000, 100);
  }
  ASSERT_TRUE(parts.Complete().ok());
  const std::vector<Keys> by_part = KeysByPart(parts);
  EXPECT_GT(by_part.size(), 1);
  size_t distinct = 0;
  for (const Keys& keys : by_part) {
    for (const int64_t key : std::set(keys.begin(), keys.end())) {
      EXPECT_EQ(std::ranges::count(keys, key), 81);
      ++distinct;
    }
  }
  EXPECT_EQ(distinct, 100);
}

TEST_F(RadixPartitionsTest, LetsNoRepeatsPileUpIfDistinct) {
  const MemoryBudget budget;
  const PoolPtr pool = budget.NewPool(PoolKind::kQuery);
  const MemoryScope scope(pool);
  RadixPartitions parts(2, {0}, {.distinct = true}, context_);
  {
    const std::jthread other([&] {
      const MemoryScope same(pool);
      Write(parts, 500'000, 1000);
    });
    Write(parts, 500'000, 2000);
  }
  ASSERT_TRUE(parts.Complete().ok());
  Keys all;
  for (const Keys& keys : KeysByPart(parts)) all.insert(all.end(), keys.begin(), keys.end());
  std::ranges::sort(all);
  Keys each_once(2000);
  std::iota(each_once.begin(), each_once.end(), 0);
  EXPECT_EQ(all, each_once);
  EXPECT_LT(pool->peak_bytes(), 1 << 20) << "all rows would take 16 MB";
}

TEST_F(RadixPartitionsTest, SpillsWhatDoesNotFitAndKeepsEqualKeysTogether) {
  const MemoryBudget budget({.query = 1 << 20});
  for (const bool distinct : {false, true}) {
    const PoolPtr pool = budget.NewPool(PoolKind::kQuery);
    std::vector<Keys> by_part;
    {
      const MemoryScope scope(pool);
      RadixPartitions parts(2, {0}, {.distinct = distinct}, context_);
      Write(parts, 300'000, 100'000);
      ASSERT_TRUE(parts.Complete().ok());
      EXPECT_GT(pool->spilled_bytes(), 0);
      EXPECT_LT(pool->peak_bytes(), 1 << 20);
      by_part = KeysByPart(parts);
    }
    size_t rows = 0;
    size_t keys = 0;
    for (const Keys& part : by_part) {
      rows += part.size();
      keys += std::set(part.begin(), part.end()).size();
    }
    EXPECT_EQ(keys, 100'000);
    EXPECT_EQ(rows, distinct ? 100'000 : 300'000);
  }
  EXPECT_EQ(budget.usage().spill, 0);
}

TEST_F(RadixPartitionsTest, FailsRatherThanDropRowsForWantOfMemoryAndDisk) {
  const MemoryBudget budget({.query = 1 << 20, .query_spill = 1000});
  for (const bool distinct : {false, true}) {
    const MemoryScope scope(budget.NewPool(PoolKind::kQuery));
    RadixPartitions parts(2, {0}, {.distinct = distinct}, context_);
    Write(parts, 100'000, 100'000);
    EXPECT_EQ(parts.room(), Destination::Room::kClosed);
    EXPECT_TRUE(absl::IsResourceExhausted(parts.Complete()));
  }
}

}  // namespace
}  // namespace etesian
