#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "exec/rows/columns.h"
#include "runtime/stop_token.h"

namespace etesian {

// Numbers the distinct rows that it is shown, from zero and in order of arrival. If it outgrows
// its request's memory, its arrays are mapped spill files.
class RowSet {
 public:
  static constexpr uint32_t kAbsent = UINT32_MAX;

  // A row is the columns `key` of a batch.
  explicit RowSet(ColumnMap key) : key_(std::move(key)) {}

  size_t size() const { return size_; }
  size_t bytes() const { return slots_.size() * sizeof(Slot) + rows_.capacity() * sizeof(Id); }
  Id At(size_t number, size_t key_column) const { return rows_[number * key_.size() + key_column]; }

  // Replaces `numbers` by the number of each row of `batch`. If `firsts` is given, replaces it by
  // the positions of the rows that were new. Fails past two billion rows, or for want of memory.
  absl::Status Insert(const Batch& batch, std::vector<uint32_t>* numbers,
                      std::vector<uint32_t>* firsts = nullptr, const StopToken& stop = {});

  // As Insert, for the rows `chosen` alone. `hashes` is by row, from HashRows; `numbers` is by
  // choice.
  absl::Status InsertChosen(const Batch& batch, std::span<const uint32_t> chosen,
                            const uint64_t* hashes, uint32_t* numbers);

  // As Insert and InsertChosen, but a new row stays out and gets kAbsent.
  void Find(const Batch& batch, std::vector<uint32_t>* numbers);
  void FindChosen(const Batch& batch, std::span<const uint32_t> chosen, const uint64_t* hashes,
                  uint32_t* numbers) const;

  // For so many rows in all.
  bool HasRoom(size_t rows) const { return 2 * rows <= slots_.size() && !slots_.empty(); }
  absl::Status Reserve(size_t rows);
  void Clear();

 private:
  struct Slot {
    uint32_t hash = 0;
    uint32_t number_plus_one = 0;
  };

  // kWidth is that of the key, or 0 if it may be any.
  template <size_t kWidth>
  void Enter(std::span<const Id* const> columns, std::span<const uint32_t> chosen,
             const uint64_t* hashes, uint32_t* numbers);

  ColumnMap key_;
  size_t size_ = 0;
  std::vector<Id> rows_;
  std::vector<Slot> slots_;
  std::vector<uint64_t> hashes_;
  std::vector<uint32_t> all_rows_;  // 0, 1, 2 and so on.
  std::vector<Id> unbound_;
};

}  // namespace etesian
