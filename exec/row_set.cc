#include "exec/row_set.h"

#include <bit>
#include <utility>

#include "rdf/status_macros.h"

namespace etesian {

absl::Status RowSet::Insert(const Batch& batch, std::vector<uint32_t>* numbers,
                            std::vector<uint32_t>* firsts) {
  constexpr size_t kAhead = 16;
  if (size_ + batch.rows() > (size_t{1} << 31)) {
    return absl::ResourceExhaustedError("over two billion distinct rows or groups on one node");
  }
  // While they grow, the old slots and rows stand beside the new.
  const size_t room = std::bit_ceil(size_ + batch.rows());
  RETURN_IF_ERROR(claim_.Cover(room * (2 * sizeof(Slot) + key_.size() * sizeof(Id)) * 3 / 2));
  Reserve(size_ + batch.rows());
  HashRows(batch, key_, &hashes_);
  numbers->resize(batch.rows());
  if (firsts != nullptr) firsts->clear();

  const size_t width = key_.size();
  const size_t mask = slots_.size() - 1;
  const auto id_at = [&](size_t row, size_t i) {
    return key_[i] == kNoColumn ? Id::None() : batch.data(key_[i])[row];
  };
  const auto holds = [&](const Slot& slot, size_t row) {
    const Id* stored = rows_.data() + (slot.number_plus_one - size_t{1}) * width;
    for (size_t i = 0; i < width; ++i) {
      if (stored[i] != id_at(row, i)) return false;
    }
    return true;
  };
  for (size_t row = 0; row < batch.rows(); ++row) {
    if (row + kAhead < batch.rows()) __builtin_prefetch(&slots_[hashes_[row + kAhead] & mask]);
    const auto hash = static_cast<uint32_t>(hashes_[row]);
    size_t at = hash & mask;
    while (slots_[at].number_plus_one != 0 && (slots_[at].hash != hash || !holds(slots_[at], row)))
      at = (at + 1) & mask;
    if (slots_[at].number_plus_one == 0) {
      slots_[at] = {hash, static_cast<uint32_t>(++size_)};
      for (size_t i = 0; i < width; ++i) rows_.push_back(id_at(row, i));
      if (firsts != nullptr) firsts->push_back(row);
    }
    (*numbers)[row] = slots_[at].number_plus_one - 1;
  }
  return absl::OkStatus();
}

void RowSet::Reserve(size_t rows) {
  if (2 * rows <= slots_.size()) return;
  std::vector<Slot> larger(std::bit_ceil(2 * rows));
  const size_t mask = larger.size() - 1;
  for (const Slot& slot : slots_) {
    if (slot.number_plus_one == 0) continue;
    size_t at = slot.hash & mask;
    while (larger[at].number_plus_one != 0) at = (at + 1) & mask;
    larger[at] = slot;
  }
  slots_ = std::move(larger);
}

void RowSet::Clear() {
  size_ = 0;
  rows_.clear();
  slots_.clear();
}

}  // namespace etesian
