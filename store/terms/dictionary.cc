#include "store/terms/dictionary.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstring>
#include <utility>

#include "absl/strings/ascii.h"
#include "rdf/term_resolver.h"
#include "rdf/triple_term.h"
#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/task_group.h"

namespace etesian {
namespace {

constexpr int kPositionBits = 36;
constexpr int kHashShift = kPositionBits + 3;
constexpr size_t kPrefetchDistance = 8;

// Of a stored dictionary, and of a local one.
constexpr std::array<std::array<IdKind, 4>, 2> kKindsOfLists = {
    {{IdKind::kBlank, IdKind::kIri, IdKind::kLiteral, IdKind::kTriple},
     {IdKind::kLocalBlank, IdKind::kLocalIri, IdKind::kLocalLiteral, IdKind::kLocalTriple}}};

constexpr std::array kStoredTermKinds = {TermKind::kIri, TermKind::kLiteral, TermKind::kTriple};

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
  return {kKindsOfLists[scope_ == Scope::kLocal ? 1 : 0][ListOf(kind)], position};
}

Dictionary::Slot Dictionary::SlotFor(uint64_t hash, TermKind kind, uint64_t position) {
  return hash >> kHashShift << kHashShift | static_cast<uint64_t>(kind) << kPositionBits | position;
}

Id Dictionary::IdIn(Slot slot) const {
  return MakeId(static_cast<TermKind>(slot >> kPositionBits & 7),
                slot & ((uint64_t{1} << kPositionBits) - 1));
}

TermView Dictionary::Get(Id id, TextArena* scratch) const {
  return codec_.Read(id.term_kind(), EntryOf(id), scratch);
}

Term Dictionary::Get(Id id) const {
  TextArena scratch;
  return Term(Get(id, &scratch));
}

size_t Dictionary::GetAll(std::span<const Id> ids, std::span<TermView> out,
                          TextArena* scratch) const {
  // Reading a term misses the cache twice, so each step is taken for many terms before the next.
  constexpr size_t kRound = 32;
  std::array<const RecordList*, 16> lists{};  // By the kind of id.
  std::array<uint64_t, 16> ends{};
  for (size_t list = 0; list < records_.size(); ++list) {
    const auto kind = static_cast<size_t>(kKindsOfLists[scope_ == Scope::kLocal ? 1 : 0][list]);
    lists[kind] = &records_[list];
    ends[kind] = records_[list].end();
  }
  size_t written = 0;
  for (size_t begin = 0; begin < ids.size(); begin += kRound) {
    const size_t count = std::min(kRound, ids.size() - begin);
    std::array<const char*, kRound> records;
    for (size_t i = 0; i < count; ++i) {
      const Id id = ids[begin + i];
      const auto kind = static_cast<size_t>(id.kind());
      records[i] = id.payload() < ends[kind] ? (*lists[kind])[id.payload()] : nullptr;
    }
    written += codec_.ReadAll({records.data(), count}, &ids[begin], &out[begin], scratch);
  }
  return written;
}

void Dictionary::FormsOf(std::span<const Id> ids, Id* out) const {
  const RecordList& literals = records_[ListOf(TermKind::kLiteral)];
  const uint64_t end = literals.end();
  for (size_t i = 0; i < ids.size(); ++i) {
    const bool is_own = ids[i].kind() == IdKind::kLiteral && ids[i].payload() < end;
    const uint8_t type = is_own ? literals.TypeAt(ids[i].payload()) : RecordList::kOtherType;
    out[i] = type != RecordList::kOtherType ? NumberedForm(type) : FormOfId(ids[i]);
  }
}

size_t Dictionary::Seek(const TermView& term, uint64_t hash) const {
  const auto holds_it = [&](Id id) { return codec_.Holds(id.term_kind(), EntryOf(id), term); };
  size_t at = BucketOf(hash, slots_.size());
  while (slots_[at] != 0 &&
         ((slots_[at] ^ hash) >> kHashShift != 0 || !holds_it(IdIn(slots_[at])))) {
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

void Dictionary::FindAll(std::span<const TermView> terms, std::span<const uint64_t> hashes,
                         std::span<Id> out) const {
  const SharedLock lock(mutex_);
  std::ranges::fill(out, Id::None());
  for (size_t i = 0; i < terms.size() && !slots_.empty() && damage_.ok(); ++i) {
    if (i + kPrefetchDistance < terms.size())
      __builtin_prefetch(&slots_[BucketOf(hashes[i + kPrefetchDistance], slots_.size())]);
    if (const Slot slot = slots_[Seek(terms[i], hashes[i])]; slot != 0) out[i] = IdIn(slot);
  }
}

Id Dictionary::Intern(const TermView& term) {
  const StoredDataScope stored;
  const uint64_t hash = Hash(term);
  const ExclusiveLock lock(mutex_);
  Reserve(1);
  return InternLocked(term, hash);
}

void Dictionary::InternAll(std::span<const TermView> terms, std::span<const uint64_t> hashes,
                           std::span<Id> out) {
  const StoredDataScope stored;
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
  const uint64_t position = records_[ListOf(term.kind)].end();
  NoteAdded(MakeId(term.kind, position), codec_.Add(term, &arena_));
  slot = SlotFor(hash, term.kind, position);
  return IdIn(slot);
}

void Dictionary::NoteAdded(Id id, const char* record) {
  const TermKind kind = id.term_kind();
  text_bytes_ += codec_.TextSize(kind, record);
  records_[ListOf(kind)].Set(id.payload(), record, TermRecords::TypeOf(kind, record), &arena_);
  size_.store(size_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
  if (id.kind() != IdKind::kTriple) return;
  std::vector<Id> blanks;
  TextArena scratch;
  AnyAtom(Get(id, &scratch), [&](const TermView& atom) {
    if (atom.kind == TermKind::kBlank) blanks.push_back(InlineId(atom).value_or(Id::None()));
    return false;
  });
  blanks_in_triples_.insert(blanks.begin(), blanks.end());
}

bool Dictionary::MayBeInTripleTerm(Id blank) const {
  const SharedLock lock(mutex_);
  return blanks_in_triples_.contains(blank);
}

void Dictionary::Reserve(size_t more) {
  if ((size() + more) * 6 / 5 + 1 > slots_.size()) Rehash(size() + more);
}

// Hashing the records again reads them in order, and spares keeping the old table meanwhile.
void Dictionary::Rehash(size_t terms) {
  const StoredDataScope stored;
  const size_t slots = SlotsFor(terms);
  slots_ = std::vector<Slot>();
  ReserveHuge(slots, &slots_);
  slots_.resize(slots);
  std::array<Run, 4> all;
  for (size_t list = 0; list < all.size(); ++list)
    all[list] = {static_cast<TermKind>(list + 1), 0, records_[list].end()};
  Index(all);
}

// This uses every core, as the other threads of a load are waiting for the lock.
void Dictionary::Index(std::span<const Run> runs) {
  constexpr uint64_t kChunk = 1 << 16;
  const std::span<Slot> slots = slots_;
  std::vector<Run> chunks;
  for (const Run& run : runs) {
    if (run.end - run.begin <= kChunk) {
      IndexRun(run, slots);
      continue;
    }
    for (uint64_t begin = run.begin; begin < run.end; begin += kChunk)
      chunks.push_back({run.kind, begin, std::min(run.end, begin + kChunk)});
  }
  if (chunks.empty()) return;
  ParallelFor(ThreadCount(0), chunks.size(), [&](size_t chunk) { IndexRun(chunks[chunk], slots); });
}

void Dictionary::IndexRun(const Run& run, std::span<Slot> slots) const {
  const RecordList& list = records_[ListOf(run.kind)];
  std::array<std::pair<uint64_t, uint64_t>, 4 * kPrefetchDistance> round;  // Hash and position.
  TextArena scratch;
  for (uint64_t next = run.begin; next < run.end; scratch.Clear()) {
    size_t count = 0;
    for (; count < round.size() && next < run.end; ++next) {
      if (list[next] == nullptr) {
        if (list.IsInEmptyPage(next)) next |= RecordList::kPageSize - 1;
        continue;
      }
      round[count] = {Hash(codec_.Read(run.kind, list[next], &scratch)), next};
      __builtin_prefetch(&slots[BucketOf(round[count++].first, slots.size())], /*rw=*/1);
    }
    for (const auto& [hash, position] : std::span(round).first(count)) {
      const Slot slot = SlotFor(hash, run.kind, position);
      for (size_t at = BucketOf(hash, slots.size());; at = BucketOf(at + 1, slots.size())) {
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
  return {codec_.types(), records_[ListOf(TermKind::kIri)].end(),
          records_[ListOf(TermKind::kLiteral)].end(), records_[ListOf(TermKind::kTriple)].end()};
}

void Dictionary::ExtendTo(const Watermark& watermark) {
  const StoredDataScope stored;
  const ExclusiveLock lock(mutex_);
  codec_.ResizeTypes(std::max(codec_.types(), watermark.literal_types));
  for (const TermKind kind : kStoredTermKinds)
    records_[ListOf(kind)].ExtendTo(watermark.Of(kind), &arena_);
}

TermSet Dictionary::TermsBeyond(const Watermark& watermark) const {
  TermSet terms;
  const SharedLock lock(mutex_);
  for (const TermKind kind : kStoredTermKinds) {
    const RecordList& list = records_[ListOf(kind)];
    for (uint64_t position = watermark.Of(kind); position < list.end(); ++position) {
      if (list[position] != nullptr) terms.Add(MakeId(kind, position));
    }
  }
  return terms;
}

bool Dictionary::HasAll(const TermSet& terms) const {
  bool has_all = true;
  const SharedLock lock(mutex_);
  for (const TermKind kind : kStoredTermKinds) {
    terms.ForEachRun(MakeId(kind, 0).kind(), [&](uint64_t first, uint64_t count) {
      for (uint64_t i = 0; i < count; ++i) has_all &= Has(MakeId(kind, first + i));
      return has_all;
    });
  }
  return has_all;
}

uint64_t Dictionary::TextBytes(const TermSet& terms) const {
  uint64_t bytes = 0;
  for (const TermKind kind : kStoredTermKinds) {
    terms.ForEachRun(MakeId(kind, 0).kind(), [&](uint64_t first, uint64_t count) {
      for (uint64_t i = 0; i < count; ++i)
        bytes += codec_.TextSize(kind, EntryOf(MakeId(kind, first + i)));
      return true;
    });
  }
  return bytes;
}

uint64_t Dictionary::TextBytes() const {
  const SharedLock lock(mutex_);
  return text_bytes_;
}

Dictionary::TextMark Dictionary::text_mark() const {
  const SharedLock lock(mutex_);
  return {arena_.mark(), codec_.mark()};
}

void Dictionary::Truncate(const Watermark& watermark, const std::optional<TextMark>& text) {
  const ExclusiveLock lock(mutex_);
  if (!damage_.ok()) return;
  uint64_t going = 0;
  for (const TermKind kind : kStoredTermKinds)
    going += records_[ListOf(kind)].end() - watermark.Of(kind);
  // If so many go that a smaller table will do, it is made anew.
  const uint64_t staying = size() - going;
  const bool shrinks = going > staying / 16 && SlotsFor(staying) < slots_.size();
  size_ = staying;
  TextArena scratch;
  for (const TermKind kind : kStoredTermKinds) {
    RecordList& records = records_[ListOf(kind)];
    for (uint64_t position = watermark.Of(kind); position < records.end(); ++position) {
      text_bytes_ -= codec_.TextSize(kind, records[position]);
      if (shrinks) continue;
      scratch.Clear();
      const TermView term = Get(MakeId(kind, position), &scratch);
      size_t hole = Seek(term, Hash(term));
      // A later term of the same run moves into the hole, unless its bucket lies after that.
      for (size_t at = BucketOf(hole + 1, slots_.size()); slots_[at] != 0;
           at = BucketOf(at + 1, slots_.size())) {
        const uint64_t hash = Hash(Get(IdIn(slots_[at]), &scratch));
        if (BucketOf(at - hash, slots_.size()) < BucketOf(at - hole, slots_.size())) continue;
        slots_[std::exchange(hole, at)] = slots_[at];
      }
      slots_[hole] = 0;
    }
    records.Truncate(watermark.Of(kind));
  }
  codec_.ResizeTypes(watermark.literal_types);
  if (text) {
    codec_.Rewind(text->tables);
    arena_.Rewind(text->arena);
  }
  if (shrinks) Rehash(size());
}

size_t Dictionary::bytes() const {
  const SharedLock lock(mutex_);
  size_t bytes = arena_.bytes() + codec_.bytes() + imported_bytes_ + slots_.size() * sizeof(Slot);
  for (const RecordList& list : records_) bytes += list.bytes();
  return bytes;
}

}  // namespace etesian
