#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "exec/columns.h"
#include "rdf/memory_budget.h"

namespace etesian {

// Numbers the distinct rows that it is shown, from zero and in order of arrival.
class RowSet {
 public:
  // A row is the columns `key` of a batch.
  explicit RowSet(ColumnMap key, std::shared_ptr<MemoryAccount> memory = nullptr)
      : key_(std::move(key)), claim_(std::move(memory)) {}

  size_t size() const { return size_; }
  Id At(size_t number, size_t key_column) const { return rows_[number * key_.size() + key_column]; }

  // Replaces `numbers` by the number of each row of `batch`. If `firsts` is given, replaces it by
  // the positions of the rows that were new. Fails past two billion rows, or for want of memory.
  absl::Status Insert(const Batch& batch, std::vector<uint32_t>* numbers,
                      std::vector<uint32_t>* firsts = nullptr);

  void Clear();

 private:
  struct Slot {
    uint32_t hash = 0;
    uint32_t number_plus_one = 0;
  };

  void Reserve(size_t rows);

  ColumnMap key_;
  MemoryClaim claim_;
  size_t size_ = 0;
  std::vector<Id> rows_;
  std::vector<Slot> slots_;
  std::vector<uint64_t> hashes_;
};

}  // namespace etesian
