#include "store/dictionary.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstring>
#include <utility>

#include "absl/strings/ascii.h"
#include "runtime/mutex.h"
#include "runtime/task_group.h"

namespace etesian {
namespace {

constexpr int kPositionBits = 36;
constexpr int kHashShift = kPositionBits + 2;
constexpr size_t kPrefetchDistance = 8;

size_t SlotsFor(size_t terms) { return std::bit_ceil(std::max<size_t>(terms * 6 / 5 + 1, 16)); }

size_t BucketOf(uint64_t hash, size_t slots) { return hash & (slots - 1); }

}  // namespace

uint64_t Dictionary::Hash(const TermView& term) {
  auto seed = static_cast<uint64_t>(term.kind);
  if (!term.datatype.empty()) seed = XXH3_64bits(term.datatype.data(), term.datatype.size());
  for (const char c : term.language) seed = seed * 131 + absl::ascii_tolower(c);
  return XXH3_64bits_withSeed(term.text.data(), term.text.size(), seed);
}

Id Dictionary::MakeId(TermKind kind, uint64_t position) const {
  const auto first = scope_ == Scope::kLocal ? IdKind::kLocalBlank : IdKind::kBlank;
  return {static_cast<IdKind>(static_cast<size_t>(first) + ListOf(kind)), position};
}

Id Dictionary::IdIn(Slot slot) const {
  return MakeId(static_cast<TermKind>(slot >> kPositionBits & 3),
                slot & ((uint64_t{1} << kPositionBits) - 1));
}

TermView Dictionary::Get(Id id) const {
  TermView term;
  Read(id.term_kind(), EntryOf(id), &term);
  return term;
}

inline void Dictionary::Read(TermKind kind, const char* record, TermView* term) const {
  const size_t length = TakeVarint(&record);
  const size_t number = TakeVarint(&record);
  const LiteralType type = number == 0 ? LiteralType{} : literal_types_[number - 1];
  *term = {kind, {record, length}, type.datatype, type.language};
}

uint64_t Dictionary::LiteralTypeNumber(Id id) const {
  const char* record = EntryOf(id);
  TakeVarint(&record);
  return TakeVarint(&record);
}

size_t Dictionary::GetAll(std::span<const Id> ids, std::span<TermView> out) const {
  // Reading a term misses the cache twice, so each step is taken for many terms before the next.
  constexpr size_t kRound = 32;
  const std::array<size_t, 3> sizes = {records_[0].size(), records_[1].size(), records_[2].size()};
  const auto first_kind = static_cast<size_t>(MakeId(TermKind::kBlank, 0).kind());
  size_t written = 0;
  for (size_t begin = 0; begin < ids.size(); begin += kRound) {
    const size_t count = std::min(kRound, ids.size() - begin);
    std::array<const char*, kRound> records;
    for (size_t i = 0; i < count; ++i) {
      const Id id = ids[begin + i];
      const size_t list = static_cast<size_t>(id.kind()) - first_kind;
      records[i] = list < sizes.size() && id.payload() < sizes[list] ? records_[list][id.payload()]
                                                                     : nullptr;
    }
    for (size_t i = 0; i < count; ++i) {
      if (records[i] == nullptr) continue;
      __builtin_prefetch(records[i]);
      __builtin_prefetch(records[i] + 64);
    }
    for (size_t i = 0; i < count; ++i) {
      if (records[i] == nullptr) continue;
      Read(ids[begin + i].term_kind(), records[i], &out[begin + i]);
      ++written;
    }
  }
  return written;
}

size_t Dictionary::Seek(const TermView& term, uint64_t hash) const {
  size_t at = BucketOf(hash, slots_.size());
  while (slots_[at] != 0 &&
         ((slots_[at] ^ hash) >> kHashShift != 0 || Get(IdIn(slots_[at])) != term)) {
    at = BucketOf(at + 1, slots_.size());
  }
  return at;
}

std::optional<Id> Dictionary::Find(const TermView& term) const {
  const uint64_t hash = Hash(term);
  const SharedLock lock(mutex_);
  const Slot slot = slots_.empty() || !damage_.ok() ? 0 : slots_[Seek(term, hash)];
  if (slot == 0) return std::nullopt;
  return IdIn(slot);
}

Id Dictionary::Intern(const TermView& term) {
  const uint64_t hash = Hash(term);
  const ExclusiveLock lock(mutex_);
  Reserve(1);
  return InternLocked(term, hash);
}

void Dictionary::InternAll(std::span<const TermView> terms, std::span<const uint64_t> hashes,
                           std::span<Id> out) {
  ExclusiveLock lock(mutex_);
  Reserve(terms.size());
  for (size_t i = 0; i < terms.size(); ++i) {
    if (i + kPrefetchDistance < terms.size()) {
      __builtin_prefetch(&slots_[BucketOf(hashes[i + kPrefetchDistance], slots_.size())]);
    }
    out[i] = InternLocked(terms[i], hashes[i]);
  }
  // Under the lock, waiting for fresh memory would hold up every thread of a load.
  const std::span<char> upcoming = arena_.Upcoming();
  lock.unlock();
  if (!upcoming.empty()) Populate(upcoming);
}

Id Dictionary::InternLocked(const TermView& term, uint64_t hash) {
  Slot& slot = slots_[Seek(term, hash)];
  if (slot != 0) return IdIn(slot);
  std::array<char, 20> header;
  const size_t header_size =
      PutVarint(InternLiteralType(term), PutVarint(term.text.size(), header.data())) -
      header.data();
  char* record = arena_.Allocate(header_size + term.text.size());
  std::copy(term.text.begin(), term.text.end(), std::copy_n(header.data(), header_size, record));
  const uint64_t position = records_[ListOf(term.kind)].Append(record);
  slot = hash >> kHashShift << kHashShift | static_cast<uint64_t>(term.kind) << kPositionBits |
         position;
  return IdIn(slot);
}

uint32_t Dictionary::InternLiteralType(const TermView& term) {
  if (term.datatype.empty() && term.language.empty()) return 0;
  const auto found = literal_type_numbers_.find(std::pair(term.datatype, term.language));
  if (found != literal_type_numbers_.end()) return found->second;
  const LiteralType type{arena_.Copy(term.datatype), arena_.Copy(term.language)};
  const uint32_t number = literal_types_.Append(type) + 1;
  literal_type_numbers_.emplace(std::pair(type.datatype, type.language), number);
  return number;
}

void Dictionary::Reserve(size_t more) {
  if ((size() + more) * 6 / 5 + 1 > slots_.size()) Rehash(size() + more);
}

// Hashing the records again reads them in order, and spares keeping the old table meanwhile.
void Dictionary::Rehash(size_t terms) {
  const size_t slots = SlotsFor(terms);
  slots_ = std::vector<Slot>();
  ReserveHuge(slots, &slots_);
  slots_.resize(slots);
  for (const TermKind kind : {TermKind::kBlank, TermKind::kIri, TermKind::kLiteral})
    IndexFrom(kind, 0);
}

// This uses every core, as the other threads of a load are waiting for the lock.
void Dictionary::IndexFrom(TermKind kind, uint64_t first) {
  constexpr uint64_t kChunk = 1 << 16;
  const uint64_t end = records_[ListOf(kind)].size();
  const size_t chunks = (end - first + kChunk - 1) / kChunk;
  const std::span<Slot> slots = slots_;
  ParallelFor(chunks > 1 ? ThreadCount(0) : 1, chunks, [&](size_t chunk) {
    const uint64_t begin = first + chunk * kChunk;
    IndexRange(kind, begin, std::min(end, begin + kChunk), slots);
  });
}

void Dictionary::IndexRange(TermKind kind, uint64_t begin, uint64_t end,
                            std::span<Slot> slots) const {
  std::array<uint64_t, 4 * kPrefetchDistance> hashes;
  for (; begin < end; begin += hashes.size()) {
    const size_t count = std::min<size_t>(hashes.size(), end - begin);
    for (size_t i = 0; i < count; ++i) {
      hashes[i] = Hash(Get(MakeId(kind, begin + i)));
      __builtin_prefetch(&slots[BucketOf(hashes[i], slots.size())], /*rw=*/1);
    }
    for (size_t i = 0; i < count; ++i) {
      const Slot slot = hashes[i] >> kHashShift << kHashShift |
                        static_cast<uint64_t>(kind) << kPositionBits | (begin + i);
      for (size_t at = BucketOf(hashes[i], slots.size());; at = BucketOf(at + 1, slots.size())) {
        const std::atomic_ref<Slot> there(slots[at]);
        Slot held = there.load(std::memory_order_relaxed);
        if (held == 0 && there.compare_exchange_strong(held, slot, std::memory_order_relaxed))
          break;
      }
    }
  }
}

Dictionary::Watermark Dictionary::watermark() const {
  const SharedLock lock(mutex_);
  return {literal_types_.size(), records_[ListOf(TermKind::kIri)].size(),
          records_[ListOf(TermKind::kLiteral)].size()};
}

TextArena::Mark Dictionary::text_mark() const {
  const SharedLock lock(mutex_);
  return arena_.mark();
}

void Dictionary::Truncate(const Watermark& watermark, const std::optional<TextArena::Mark>& text) {
  const ExclusiveLock lock(mutex_);
  if (!damage_.ok()) return;
  // If so many go that a smaller table will do, it is made anew.
  const bool shrinks = size() > watermark.terms() && SlotsFor(watermark.terms()) < slots_.size() &&
                       size() - watermark.terms() > watermark.terms() / 16;
  for (const TermKind kind : {TermKind::kIri, TermKind::kLiteral}) {
    StableArray<const char*>& records = records_[ListOf(kind)];
    for (uint64_t position = watermark.Of(kind); position < records.size() && !shrinks;
         ++position) {
      const TermView term = Get(MakeId(kind, position));
      size_t hole = Seek(term, Hash(term));
      // A later term of the same run moves into the hole, unless its bucket lies after that.
      for (size_t at = BucketOf(hole + 1, slots_.size()); slots_[at] != 0;
           at = BucketOf(at + 1, slots_.size())) {
        const uint64_t hash = Hash(Get(IdIn(slots_[at])));
        if (BucketOf(at - hash, slots_.size()) < BucketOf(at - hole, slots_.size())) continue;
        slots_[std::exchange(hole, at)] = slots_[at];
      }
      slots_[hole] = 0;
    }
    records.Truncate(watermark.Of(kind));
  }
  for (uint64_t position = watermark.literal_types; position < literal_types_.size(); ++position) {
    const LiteralType& type = literal_types_[position];
    literal_type_numbers_.erase(std::pair(type.datatype, type.language));
  }
  literal_types_.Truncate(watermark.literal_types);
  if (text) arena_.Rewind(*text);
  if (shrinks) Rehash(size());
}

uint64_t Dictionary::size() const {
  return records_[0].size() + records_[1].size() + records_[2].size();
}

size_t Dictionary::bytes() const {
  const SharedLock lock(mutex_);
  return arena_.bytes() + imported_bytes_ + slots_.size() * sizeof(Slot) +
         size() * sizeof(const char*);
}

}  // namespace etesian
