// How a dictionary is written out and read back. docs/storage.md gives the encoding.
#include <array>
#include <functional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "store/terms/dictionary.h"

namespace etesian {
namespace {

constexpr std::array kKindsInPiece = {IdKind::kIri, IdKind::kLiteral, IdKind::kTriple};

// Beyond what a dictionary can number, and so a sign of damage.
constexpr uint64_t kTooFar = uint64_t{1} << 36;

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
                                const std::function<absl::Status(std::string_view)>& write) const {
  constexpr size_t kChunkBytes = 1 << 20;
  // A damaged length would lead outside the piece.
  RETURN_IF_ERROR(Check(CheckLevel::kThorough, &terms));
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
  return Check(CheckLevel::kThorough, &terms);
}

absl::StatusOr<std::string> Dictionary::Export(const TermSet& terms) const {
  constexpr size_t kUsualFraming = 4;
  std::string piece;
  RETURN_IF_ERROR(Check(CheckLevel::kQuick, &terms));
  piece.reserve(TextBytes(terms) + kUsualFraming * terms.size());
  RETURN_IF_ERROR(Export(terms, [&](std::string_view bytes) {
    piece += bytes;
    return absl::OkStatus();
  }));
  return piece;
}

absl::StatusOr<TermSet> Dictionary::Import(const SharedBytes& piece, PieceCheck check) {
  const ExclusiveLock lock(mutex_);
  ByteReader in(piece.view);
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
      ImportRecords(runs.emplace_back(Run{Id(kind, 0).term_kind(), position - count, position}),
                    IsWorthCopying(piece, check), in);
    }
  }
  return FinishImport(piece, std::move(check), runs, in);
}

// Its three lists go on where those before it end.
absl::StatusOr<TermSet> Dictionary::ImportFormat1(const SharedBytes& piece, PieceCheck check) {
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

void Dictionary::ImportRecords(const Run& run, bool copies, ByteReader& in) {
  const uint64_t types = run.kind == TermKind::kIri ? 0 : codec_.types();
  for (uint64_t position = run.begin; position < run.end; ++position) {
    const Id id = MakeId(run.kind, position);
    const char* const record = in.rest().data();
    const uint64_t length = in.Varint();
    const uint64_t type = in.Varint();
    if (type > types || Has(id)) in.Fail();
    const std::string_view text = in.Take(length);
    if (!in.ok()) return;
    NoteAdded(id, copies ? codec_.Add(run.kind, text, type, &arena_) : record);
  }
}

absl::StatusOr<TermSet> Dictionary::FinishImport(const SharedBytes& piece, PieceCheck check,
                                                 std::span<const Run> runs, const ByteReader& in) {
  if (!IsWorthCopying(piece, check)) {
    imported_.push_back(piece.owner);
    imported_bytes_ += piece.view.size();
  }
  if (!in.ok() || !in.rest().empty()) return absl::DataLossError("its terms are malformed");
  Index(runs);
  TermSet terms;
  for (const Run& run : runs) terms.AddRun(MakeId(run.kind, run.begin), run.end - run.begin);
  if (check) checks_.emplace_back(terms, std::move(check));
  return terms;
}

}  // namespace etesian
