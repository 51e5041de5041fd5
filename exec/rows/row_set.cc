#include "exec/rows/row_set.h"

#include <algorithm>
#include <bit>
#include <span>

#include "absl/container/inlined_vector.h"
#include "runtime/memory/huge_pages.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian {

absl::Status RowSet::Insert(const Batch& batch, std::vector<uint32_t>* numbers,
                            std::vector<uint32_t>* firsts, const StopToken& stop) {
  constexpr size_t kRowsPerStopCheck = 1 << 20;
  while (all_rows_.size() < batch.rows()) all_rows_.push_back(all_rows_.size());
  HashRows(batch, key_, &hashes_);
  numbers->resize(batch.rows());
  const size_t before = size_;
  RETURN_IF_ERROR(Reserve(size_ + batch.rows()));
  for (size_t begin = 0; begin < batch.rows(); begin += kRowsPerStopCheck) {
    RETURN_IF_ERROR(stop.Check());
    const size_t count = std::min(kRowsPerStopCheck, batch.rows() - begin);
    RETURN_IF_ERROR(
        InsertChosen(batch, {&all_rows_[begin], count}, hashes_.data(), &(*numbers)[begin]));
  }
  if (firsts == nullptr) return absl::OkStatus();
  firsts->resize(size_ - before);
  for (size_t row = 0, count = 0; count < firsts->size(); ++row) {
    (*firsts)[count] = row;
    count += (*numbers)[row] == before + count ? 1 : 0;
  }
  return absl::OkStatus();
}

absl::Status RowSet::InsertChosen(const Batch& batch, std::span<const uint32_t> chosen,
                                  const uint64_t* hashes, uint32_t* numbers) {
  RETURN_IF_ERROR(Reserve(size_ + chosen.size()));
  if (std::ranges::count(key_, kNoColumn) > 0) unbound_.resize(batch.rows(), Id::None());
  absl::InlinedVector<const Id*, 8> columns;
  for (const int column : key_)
    columns.push_back(column == kNoColumn ? unbound_.data() : batch.data(column));
  (this->*(key_.size() == 1   ? &RowSet::Enter<1>
           : key_.size() == 2 ? &RowSet::Enter<2>
                              : &RowSet::Enter<0>))(columns, chosen, hashes, numbers);
  return absl::OkStatus();
}

template <size_t kWidth>
void RowSet::Enter(std::span<const Id* const> columns, std::span<const uint32_t> chosen,
                   const uint64_t* hashes, uint32_t* numbers) {
  constexpr size_t kAhead = 16;
  const size_t width = kWidth != 0 ? kWidth : columns.size();
  const size_t mask = slots_.size() - 1;
  Slot* const slots = slots_.data();
  rows_.resize((size_ + chosen.size()) * width);
  Id* const stored = rows_.data();
  size_t size = size_;
  const auto holds = [&](Slot slot, uint32_t row) {
    const Id* ids = stored + (slot.number_plus_one - size_t{1}) * width;
    bool same = true;
    for (size_t i = 0; i < width; ++i) same &= ids[i] == columns[i][row];
    return same;
  };

  for (size_t i = 0; i < std::min(kAhead, chosen.size()); ++i)
    __builtin_prefetch(&slots[hashes[chosen[i]] & mask]);
  for (size_t i = 0; i < chosen.size(); ++i) {
    if (i + kAhead < chosen.size()) __builtin_prefetch(&slots[hashes[chosen[i + kAhead]] & mask]);
    const uint32_t row = chosen[i];
    const auto hash = static_cast<uint32_t>(hashes[row]);
    size_t at = hash & mask;
    while (slots[at].number_plus_one != 0 && (slots[at].hash != hash || !holds(slots[at], row)))
      at = (at + 1) & mask;
    if (slots[at].number_plus_one == 0) {
      for (size_t column = 0; column < width; ++column)
        stored[size * width + column] = columns[column][row];
      slots[at] = {hash, static_cast<uint32_t>(++size)};
    }
    numbers[i] = slots[at].number_plus_one - 1;
  }
  size_ = size;
}

void RowSet::Find(const Batch& batch, std::vector<uint32_t>* numbers) {
  while (all_rows_.size() < batch.rows()) all_rows_.push_back(all_rows_.size());
  HashRows(batch, key_, &hashes_);
  numbers->resize(batch.rows());
  FindChosen(batch, {all_rows_.data(), batch.rows()}, hashes_.data(), numbers->data());
}

void RowSet::FindChosen(const Batch& batch, std::span<const uint32_t> chosen,
                        const uint64_t* hashes, uint32_t* numbers) const {
  constexpr size_t kAhead = 16;
  if (slots_.empty()) return void(std::fill_n(numbers, chosen.size(), kAbsent));
  const size_t mask = slots_.size() - 1;
  const auto holds = [&](Slot slot, uint32_t row) {
    for (size_t i = 0; i < key_.size(); ++i) {
      const Id id = key_[i] == kNoColumn ? Id::None() : batch.data(key_[i])[row];
      if (At(slot.number_plus_one - 1, i) != id) return false;
    }
    return true;
  };
  for (size_t i = 0; i < chosen.size(); ++i) {
    if (i + kAhead < chosen.size()) __builtin_prefetch(&slots_[hashes[chosen[i + kAhead]] & mask]);
    const uint32_t row = chosen[i];
    const auto hash = static_cast<uint32_t>(hashes[row]);
    size_t at = hash & mask;
    while (slots_[at].number_plus_one != 0 && (slots_[at].hash != hash || !holds(slots_[at], row)))
      at = (at + 1) & mask;
    numbers[i] = slots_[at].number_plus_one - 1;
  }
}

absl::Status RowSet::Reserve(size_t rows) {
  if (HasRoom(rows)) return absl::OkStatus();
  if (rows > (size_t{1} << 31))
    return absl::ResourceExhaustedError("over two billion distinct rows or groups on one node");
  // Until it is large, it grows fourfold, which halves the work of moving what it holds.
  constexpr size_t kLarge = 1 << 12;
  const size_t room =
      std::bit_ceil(std::max(rows, slots_.size() <= kLarge ? 2 * slots_.size() : 0));
  const SpillableScope spillable;
  ReserveHuge(room * key_.size(), &rows_);
  std::vector<Slot> larger;
  ReserveHuge(2 * room, &larger);
  RETURN_IF_ERROR(CheckMemory());
  larger.resize(2 * room);
  const size_t mask = larger.size() - 1;
  // Gathering the slots in use spares a branch that could not be predicted.
  size_t used = 0;
  for (const Slot slot : slots_) {
    slots_[used] = slot;
    used += slot.number_plus_one != 0 ? 1 : 0;
  }
  for (const Slot slot : std::span(slots_).first(used)) {
    size_t at = slot.hash & mask;
    while (larger[at].number_plus_one != 0) at = (at + 1) & mask;
    larger[at] = slot;
  }
  slots_ = std::move(larger);
  return absl::OkStatus();
}

void RowSet::Clear() {
  size_ = 0;
  rows_.clear();
  slots_.clear();
}

}  // namespace etesian
