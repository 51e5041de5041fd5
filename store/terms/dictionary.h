#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/status/statusor.h"
#include "rdf/id.h"
#include "rdf/term.h"
#include "rdf/text_arena.h"
#include "runtime/mutex.h"
#include "store/bytes.h"
#include "store/terms/record_list.h"
#include "store/terms/term_records.h"
#include "store/terms/term_set.h"

namespace etesian {

// How much to read in looking for damage to the stored files.
enum class CheckLevel : uint8_t {
  kQuick,     // Cheap enough for each request.
  kThorough,  // For work that reads much of the data anyway.
};

// Gives each distinct term an id, in order of arrival, and keeps its text.
//
// Terms are never moved, so reading one takes no lock. A stored dictionary compresses the text
// that it holds in memory. Literals that differ only in the case of their language tag are one
// term, spelt as it first arrived. A dictionary frees no term, but one that is made from some of
// another's terms has holes at the positions of the rest. All methods are thread-safe.
class Dictionary {
 public:
  enum class Scope : uint8_t {
    kStored,  // Hands out kIri, kLiteral and kTriple ids. Takes no blank nodes.
    kLocal,   // Hands out the local ids of one query.
  };

  // A high-water mark: the length of each list of a stored dictionary.
  struct Watermark {
    uint64_t literal_types = 0;
    uint64_t iris = 0;
    uint64_t literals = 0;
    uint64_t triples = 0;

    uint64_t Of(TermKind kind) const {
      if (kind == TermKind::kBlank) return 0;
      return kind == TermKind::kIri ? iris : kind == TermKind::kLiteral ? literals : triples;
    }
    uint64_t positions() const { return iris + literals + triples; }
    friend bool operator==(const Watermark&, const Watermark&) = default;
  };

  // Tells whether the bytes of a piece are still those that were imported. Thread-safe.
  using PieceCheck = std::function<absl::Status(CheckLevel)>;

  // A point in the order in which text was added.
  struct TextMark {
    TextArena::Mark arena;
    TermRecords::Mark tables;
  };

  explicit Dictionary(Scope scope = Scope::kStored)
      : scope_(scope), codec_(/*compresses=*/scope == Scope::kStored) {}

  // The same in every process.
  static uint64_t Hash(const TermView& term);

  // Finds nothing once there is damage().
  std::optional<Id> Find(const TermView& term) const;

  // As Find for each term, with the unbound id for nothing. hashes[i] is Hash(terms[i]).
  void FindAll(std::span<const TermView> terms, std::span<const uint64_t> hashes,
               std::span<Id> out) const;

  Id Intern(const TermView& term);

  // As Intern for each term, under one lock.
  void InternAll(std::span<const TermView> terms, std::span<const uint64_t> hashes,
                 std::span<Id> out);

  // For an id of one of this dictionary's kinds.
  bool Has(Id id) const {
    const RecordList& list = records_[ListOf(id.term_kind())];
    return id.payload() < list.end() && list[id.payload()] != nullptr;
  }

  bool HasAll(const TermSet& terms) const;

  // These require Has(id). A view lasts as long as both the dictionary and `scratch`.
  TermView Get(Id id, TextArena* scratch) const;
  Term Get(Id id) const;

  // Writes the term of each id that this dictionary has, and leaves the rest of `out` alone.
  // Returns how many it wrote.
  size_t GetAll(std::span<const Id> ids, std::span<TermView> out, TextArena* scratch) const;

  // As TermResolver::FormsOf, for a stored dictionary.
  void FormsOf(std::span<const Id> ids, Id* out) const;

  // False only if no triple term holds this stored blank node.
  bool MayBeInTripleTerm(Id blank) const;

  Watermark watermark() const;

  // Leaves holes at the positions up to `watermark` that it has not given out.
  void ExtendTo(const Watermark& watermark);

  // The terms that it has beyond `watermark`.
  TermSet TermsBeyond(const Watermark& watermark) const;

  // The length of the text of some terms that it has, and of all.
  uint64_t TextBytes(const TermSet& terms) const;
  uint64_t TextBytes() const;

  // Forgets the terms beyond `watermark`, whose ids nobody may still hold.
  // With the text_mark() of the same moment, it also frees their text.
  void Truncate(const Watermark& watermark, const std::optional<TextMark>& text = std::nullopt);
  TextMark text_mark() const;

  // Encodes some terms that it has as one piece, which it gives to `write` in chunks. Fails, at the
  // latest after the last chunk, if any of them was in a damaged piece.
  absl::Status Export(const TermSet& terms,
                      const std::function<absl::Status(std::string_view)>& write,
                      CheckLevel level = CheckLevel::kThorough) const;
  absl::StatusOr<std::string> Export(const TermSet& terms,
                                     CheckLevel level = CheckLevel::kThorough) const;

  // Adds the terms of a piece, and returns their ids. A piece that is a mapped file comes with a
  // `check`. Its text stays where it is, and need not fit in memory. No other thread may use the
  // dictionary yet.
  absl::StatusOr<TermSet> Import(const SharedBytes& piece, PieceCheck check = nullptr);
  absl::StatusOr<TermSet> ImportFormat1(const SharedBytes& piece, PieceCheck check = nullptr);

  // Adds those terms of a piece that it lacks, and returns the ids of all. Others may be reading
  // the terms that it has. Fails with kAlreadyExists if it knows one of them under another id.
  absl::StatusOr<TermSet> Merge(std::string_view piece);

  // Looks for damage to the pieces that have any of `terms`, or to all, and returns damage().
  absl::Status Check(CheckLevel level, const TermSet* terms = nullptr) const;

  // The first error of any Check. From then on no term can be trusted, or be read safely.
  absl::Status damage() const;

  uint64_t size() const { return size_; }  // The number of its terms.
  size_t bytes() const;

 private:
  // A slot of the hash table: 0 if free, and otherwise, from the top, some bits of the term's hash,
  // its kind and its position.
  using Slot = uint64_t;

  static size_t ListOf(TermKind kind) { return static_cast<size_t>(kind) - 1; }
  const char* EntryOf(Id id) const { return records_[ListOf(id.term_kind())][id.payload()]; }
  Id MakeId(TermKind kind, uint64_t position) const;
  Id IdIn(Slot slot) const;

  // The slot that holds `term`, or the free one where it belongs.
  size_t Seek(const TermView& term, uint64_t hash) const ABSL_SHARED_LOCKS_REQUIRED(mutex_);
  static Slot SlotFor(uint64_t hash, TermKind kind, uint64_t position);
  Id InternLocked(const TermView& term, uint64_t hash) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Reserve(size_t more) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  void NoteAdded(Id id, const char* record) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Some positions of one list.
  struct Run {
    TermKind kind{};
    uint64_t begin = 0;
    uint64_t end = 0;
  };

  // Reads the head of a piece, and calls `read` to take the records of each run from `in`.
  std::vector<Run> ReadRuns(ByteReader& in, const std::function<void(const Run&)>& read)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Null if the record is malformed.
  const char* TakeRecord(TermKind kind, ByteReader& in, std::string_view* text) const;
  absl::Status MergeRecord(Id id, ByteReader& in) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ImportLiteralType(uint64_t number, ByteReader& in) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ImportRecords(const Run& run, bool copies, ByteReader& in)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::StatusOr<TermSet> FinishImport(const SharedBytes& piece, PieceCheck check,
                                       std::span<const Run> runs, const ByteReader& in)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Enters the terms at these positions in the table.
  void Index(std::span<const Run> runs) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void IndexRun(const Run& run, std::span<Slot> slots) const;
  void Rehash(size_t terms) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Scope scope_;
  TermRecords codec_;                  // Is written under the lock.
  std::array<RecordList, 4> records_;  // For each kind of term.
  std::atomic<uint64_t> size_ = 0;

  std::vector<std::pair<TermSet, PieceCheck>> checks_;  // With the terms of each piece.
  mutable std::atomic<bool> damaged_ = false;

  mutable SharedMutex mutex_;
  mutable absl::Status damage_ ABSL_GUARDED_BY(mutex_);
  TextArena arena_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::shared_ptr<const void>> imported_ ABSL_GUARDED_BY(mutex_);
  size_t imported_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t text_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::flat_hash_set<Id> blanks_in_triples_ ABSL_GUARDED_BY(mutex_);
  std::vector<Slot> slots_ ABSL_GUARDED_BY(mutex_);
};

using DictionaryPtr = std::shared_ptr<const Dictionary>;

}  // namespace etesian
