#include "worker/literal_table.h"

#include <algorithm>
#include <array>
#include <utility>

namespace etesian {
namespace {

constexpr size_t kLiteralsAtOnce = 64;

}  // namespace

void LiteralTable::Add(Id id, const TermView& term) {
  unsealed_ids_.push_back(id);
  const char* const record = records_.emplace_back(codec_.Add(term, &arena_));
  forms_.push_back(term.kind != TermKind::kLiteral
                       ? kForms
                       : std::min<size_t>(TermRecords::TypeOf(term.kind, record), kForms));
}

void LiteralTable::Seal() {
  ids_ = KeyIndex(std::exchange(unsealed_ids_, {}));
  records_.shrink_to_fit();
  forms_.shrink_to_fit();
}

size_t LiteralTable::GetAll(std::span<const Id> ids, TermColumn* out) const {
  std::array<uint32_t, kLiteralsAtOnce> positions;
  std::array<const char*, kLiteralsAtOnce> records;
  size_t written = 0;
  for (size_t begin = 0; begin < ids.size(); begin += kLiteralsAtOnce) {
    const size_t count = std::min(kLiteralsAtOnce, ids.size() - begin);
    ids_.FindAll(ids.subspan(begin, count), positions.data());
    for (size_t i = 0; i < count; ++i)
      records[i] = positions[i] != KeyIndex::kAbsent ? records_[positions[i]] : nullptr;
    written +=
        codec_.ReadAll({records.data(), count}, &ids[begin], &out->terms[begin], &out->arena);
  }
  return written;
}

void LiteralTable::FormsOf(std::span<const Id> ids, size_t first, Id* out) const {
  std::array<uint32_t, kLiteralsAtOnce> positions;
  for (size_t begin = 0; begin < ids.size(); begin += kLiteralsAtOnce) {
    const size_t count = std::min(kLiteralsAtOnce, ids.size() - begin);
    ids_.FindAll(ids.subspan(begin, count), positions.data());
    for (size_t i = 0; i < count; ++i) {
      if (positions[i] != KeyIndex::kAbsent && forms_[positions[i]] < kForms)
        out[begin + i] = NumberedForm(first + forms_[positions[i]]);
    }
  }
}

size_t LiteralTable::bytes() const {
  return ids_.bytes() + codec_.bytes() + arena_.bytes() + records_.size() * sizeof(const char*) +
         forms_.size();
}

}  // namespace etesian
