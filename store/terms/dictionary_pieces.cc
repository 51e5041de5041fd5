// How a dictionary is written out and read back. docs/storage.md gives the encoding.
#include <array>
#include <functional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "store/terms/dictionary.h"

namespace etesian {
namespace {

constexpr std::array kKindsInPiece = {IdKind::kIri, IdKind::kLiteral, IdKind::kTriple};

// Beyond what a dictionary can number, and so a sign of damage.
constexpr uint64_t kTooFar = uint64_t{1} << 36;

absl::Status MalformedTerms() { return absl::DataLossError("its terms are malformed"); }

// Whether the text of a piece is compressed, or else read where it lies.
bool IsWorthCopying(const SharedBytes& piece, const Dictionary::PieceCheck& check) {
  constexpr size_t kLeastBytes = 256 << 10;
  return !check && piece.view.size() >= kLeastBytes;
}

}  // namespace

absl::Status Dictionary::damage() const {
  if (!damaged_.load(std::memory_order_acquire)) return absl::OkStatus();
  const SharedLock lock(mutex_);
  return damage_;
}

absl::Status Dictionary::Check(CheckLevel level, const TermSet* terms) const {
  for (const auto& [held, check] : checks_) {
    if (damaged_ || (terms != nullptr && !terms->Intersects(held))) continue;
    if (const absl::Status status = check(level); !status.ok()) {
      const ExclusiveLock lock(mutex_);
      damage_.Update(absl::DataLossError(status.message()));
      damaged_ = true;
    }
  }
  return damage();
}

absl::Status Dictionary::Export(const TermSet& terms,
                                const std::function<absl::Status(std::string_view)>& write,
                                CheckLevel level) const {
  constexpr size_t kChunkBytes = 1 << 20;
  // A damaged length would lead outside the piece.
  RETURN_IF_ERROR(Check(level, &terms));
  std::set<uint64_t> types;
  for (const IdKind kind : {IdKind::kLiteral, IdKind::kTriple}) {
    terms.ForEachRun(kind, [&](uint64_t first, uint64_t count) {
      for (uint64_t position = first, known = 0; position < first + count; ++position) {
        const Id id(kind, position);
        const uint64_t number = TermRecords::TypeOf(id.term_kind(), EntryOf(id));
        if (number != 0 && number != std::exchange(known, number)) types.insert(number);
      }
      return true;
    });
  }
  std::string out;
  AppendVarint(terms.size(), &out);
  AppendVarint(types.size(), &out);
  for (const uint64_t number : types) {
    AppendVarint(number, &out);
    AppendText(codec_.type(number).datatype, &out);
    AppendText(codec_.type(number).language, &out);
  }
  absl::Status status;
  TextArena scratch;
  for (const IdKind kind : kKindsInPiece) {
    uint64_t position = 0;
    terms.ForEachRun(kind, [&](uint64_t first, uint64_t count) {
      AppendVarint(count, &out);
      AppendVarint(first - position, &out);
      for (position = first; position < first + count && status.ok(); ++position) {
        const Id id(kind, position);
        scratch.Clear();
        codec_.AppendPlain(id.term_kind(), EntryOf(id), &scratch, &out);
        if (out.size() < kChunkBytes) continue;
        status = write(out);
        status.Update(Check(CheckLevel::kQuick, &terms));
        out.clear();
      }
      return status.ok();
    });
    RETURN_IF_ERROR(status);
    AppendVarint(0, &out);
  }
  RETURN_IF_ERROR(write(out));
  return Check(level, &terms);
}

absl::StatusOr<std::string> Dictionary::Export(const TermSet& terms, CheckLevel level) const {
  constexpr size_t kUsualFraming = 4;
  std::string piece;
  RETURN_IF_ERROR(Check(CheckLevel::kQuick, &terms));
  piece.reserve(TextBytes(terms) + kUsualFraming * terms.size());
  const auto append = [&](std::string_view bytes) {
    piece += bytes;
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(Export(terms, append, level));
  return piece;
}

std::vector<Dictionary::Run> Dictionary::ReadRuns(ByteReader& in,
                                                  const std::function<void(const Run&)>& read) {
  uint64_t left = in.Count();
  Reserve(left);
  for (size_t types = in.Count(); types > 0; --types) ImportLiteralType(in.Varint(), in);
  std::vector<Run> runs;
  for (const IdKind kind : kKindsInPiece) {
    for (uint64_t position = 0, count = in.Count(); count > 0; count = in.Count()) {
      const uint64_t gap = in.Varint();
      if (count > left || gap >= kTooFar - position) in.Fail();
      if (!in.ok()) break;
      left -= count;
      position += gap + count;
      read(runs.emplace_back(Run{Id(kind, 0).term_kind(), position - count, position}));
    }
  }
  return runs;
}

absl::StatusOr<TermSet> Dictionary::Import(const SharedBytes& piece, PieceCheck check) {
  const StoredDataScope stored;
  const ExclusiveLock lock(mutex_);
  ByteReader in(piece.view);
  const std::vector<Run> runs =
      ReadRuns(in, [&](const Run& run) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
        ImportRecords(run, IsWorthCopying(piece, check), in);
      });
  return FinishImport(piece, std::move(check), runs, in);
}

absl::StatusOr<TermSet> Dictionary::Merge(std::string_view piece) {
  const StoredDataScope stored;
  const ExclusiveLock lock(mutex_);
  RETURN_IF_ERROR(damage_);
  ByteReader in(piece);
  TermSet terms;
  absl::Status status;
  ReadRuns(in, [&](const Run& run) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    for (uint64_t position = run.begin; position < run.end && status.ok(); ++position)
      status = MergeRecord(MakeId(run.kind, position), in);
    if (!status.ok()) in.Fail();
    terms.AddRun(MakeId(run.kind, run.begin), run.end - run.begin);
  });
  RETURN_IF_ERROR(status);
  if (!in.ok() || !in.rest().empty()) return MalformedTerms();
  return terms;
}

absl::Status Dictionary::MergeRecord(Id id, ByteReader& in) {
  const TermKind kind = id.term_kind();
  std::string_view text;
  const char* const record = TakeRecord(kind, in, &text);
  if (record == nullptr) return MalformedTerms();
  TextArena scratch;
  const TermView term = codec_.Read(kind, record, &scratch);
  if (Has(id)) {
    return codec_.Holds(kind, EntryOf(id), term)
               ? absl::OkStatus()
               : absl::DataLossError("an id stands for another term");
  }
  const uint64_t hash = Hash(term);
  Slot& slot = slots_[Seek(term, hash)];
  if (slot != 0) return absl::AlreadyExistsError("a term still has an earlier id");
  NoteAdded(id, codec_.Add(kind, text, TermRecords::TypeOf(kind, record), &arena_));
  slot = SlotFor(hash, kind, id.payload());
  return absl::OkStatus();
}

// Its three lists go on where those before it end.
absl::StatusOr<TermSet> Dictionary::ImportFormat1(const SharedBytes& piece, PieceCheck check) {
  const StoredDataScope stored;
  const Watermark before = watermark();
  const ExclusiveLock lock(mutex_);
  ByteReader in(piece.view);
  if (Watermark{in.Varint(), in.Varint(), in.Varint()} != before)
    return absl::DataLossError("its terms do not follow those before them");
  const Watermark more{in.Count(), in.Count(), in.Count()};
  Reserve(more.positions());
  for (uint64_t i = 1; i <= more.literal_types; ++i)
    ImportLiteralType(before.literal_types + i, in);
  const std::array runs = {
      Run{TermKind::kIri, before.iris, before.iris + more.iris},
      Run{TermKind::kLiteral, before.literals, before.literals + more.literals}};
  for (const Run& run : runs) ImportRecords(run, IsWorthCopying(piece, check), in);
  return FinishImport(piece, std::move(check), runs, in);
}

void Dictionary::ImportLiteralType(uint64_t number, ByteReader& in) {
  const TermRecords::LiteralType type{in.Text(), in.Text()};
  if (number == 0 || number > UINT32_MAX) in.Fail();
  if (in.ok()) codec_.SetType(number, type, &arena_);
}

const char* Dictionary::TakeRecord(TermKind kind, ByteReader& in, std::string_view* text) const {
  const char* const record = in.rest().data();
  const uint64_t length = in.Varint();
  if (in.Varint() > (kind == TermKind::kIri ? 0 : codec_.types())) in.Fail();
  *text = in.Take(length);
  return in.ok() ? record : nullptr;
}

void Dictionary::ImportRecords(const Run& run, bool copies, ByteReader& in) {
  for (uint64_t position = run.begin; position < run.end; ++position) {
    const Id id = MakeId(run.kind, position);
    std::string_view text;
    const char* const record = TakeRecord(run.kind, in, &text);
    if (record == nullptr || Has(id)) return in.Fail();
    NoteAdded(id, copies
                      ? codec_.Add(run.kind, text, TermRecords::TypeOf(run.kind, record), &arena_)
                      : record);
  }
}

absl::StatusOr<TermSet> Dictionary::FinishImport(const SharedBytes& piece, PieceCheck check,
                                                 std::span<const Run> runs, const ByteReader& in) {
  if (!IsWorthCopying(piece, check)) {
    imported_.push_back(piece.owner);
    imported_bytes_ += piece.view.size();
  }
  if (!in.ok() || !in.rest().empty()) return MalformedTerms();
  Index(runs);
  TermSet terms;
  for (const Run& run : runs) terms.AddRun(MakeId(run.kind, run.begin), run.end - run.begin);
  if (check) checks_.emplace_back(terms, std::move(check));
  return terms;
}

}  // namespace etesian
