#include "exec/rows/row_buffer.h"

#include <cstdint>
#include <vector>

#include "gtest/gtest.h"

namespace etesian {
namespace {

TEST(RowBufferTest, ATableThatSeveralThreadsBuildKeepsEachKeysRowsInOrder) {
  constexpr uint64_t kKeys = 50'000;
  constexpr uint64_t kRows = 4 * kKeys;
  for (const uint64_t spread : {1, 100'003}) {
    RowBuffer table(2, {0});
    for (uint64_t first = 0; first < kRows; first += 1000) {
      Batch batch(2, 1000);
      batch.set_rows(1000);
      for (uint64_t row = 0; row < 1000; ++row) {
        batch.data(0)[row] = Id(IdKind::kIri, (first + row) % kKeys * spread);
        batch.data(1)[row] = Id::Integer(static_cast<int64_t>(first + row));
      }
      table.Append(batch);
    }
    ASSERT_TRUE(table.Seal().ok());
    EXPECT_EQ(table.exact(), spread == 1);
    for (uint64_t number = 0; number < kKeys; ++number) {
      const Id key(IdKind::kIri, number * spread);
      const RowBuffer::Span bucket = table.BucketOf({&key, 1});
      uint64_t expected = number;
      for (uint32_t row = bucket.begin; row < bucket.end; ++row) {
        if (table.rows().data(0)[row] != key) continue;
        ASSERT_EQ(table.rows().data(1)[row].integer(), expected);
        expected += kKeys;
      }
      ASSERT_EQ(expected, number + kRows);
    }
  }
}

}  // namespace
}  // namespace etesian
