// How a dictionary is written out and read back. docs/storage.md gives the encoding.
#include <functional>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>

#include "rdf/status_macros.h"
#include "store/dictionary.h"

namespace etesian {

absl::Status Dictionary::Export(const Horizon& from, const Horizon& to,
                                const std::function<absl::Status(std::string_view)>& write) const {
  constexpr size_t kChunkBytes = 1 << 20;
  std::string out;
  for (const uint64_t number :
       {from.annotations, from.iris, from.literals, to.annotations - from.annotations,
        to.iris - from.iris, to.literals - from.literals}) {
    AppendVarint(number, &out);
  }
  for (uint64_t position = from.annotations; position < to.annotations; ++position) {
    AppendText(annotations_[position].datatype, &out);
    AppendText(annotations_[position].language, &out);
  }
  for (const TermKind kind : {TermKind::kIri, TermKind::kLiteral}) {
    for (uint64_t position = from.Of(kind); position < to.Of(kind); ++position) {
      const char* const record = records_[ListOf(kind)][position];
      const char* text = record;
      const size_t length = TakeVarint(&text);
      TakeVarint(&text);
      out.append(record, text + length - record);
      if (out.size() < kChunkBytes) continue;
      RETURN_IF_ERROR(write(out));
      out.clear();
    }
  }
  return write(out);
}

absl::Status Dictionary::Import(const SharedBytes& piece) {
  const Horizon before = horizon();
  const std::lock_guard lock(mutex_);
  ByteReader in(piece.view);
  if (Horizon{in.Varint(), in.Varint(), in.Varint()} != before) {
    return absl::DataLossError("its terms do not follow those before them");
  }
  const Horizon more{in.Count(), in.Count(), in.Count()};
  for (uint64_t i = 0; i < more.annotations; ++i) {
    const Annotation annotation{in.Text(), in.Text()};
    annotation_numbers_.emplace(std::pair(annotation.datatype, annotation.language),
                                annotations_.Append(annotation) + 1);
  }
  imported_.push_back(piece.owner);
  imported_bytes_ += piece.view.size();
  Reserve(more.iris + more.literals);
  for (const TermKind kind : {TermKind::kIri, TermKind::kLiteral}) {
    for (uint64_t i = 0; i < more.Of(kind); ++i) {
      const char* const record = in.rest().data();
      const uint64_t length = in.Varint();
      if (in.Varint() > annotations_.size()) in.Fail();
      in.Take(length);
      if (!in.ok()) break;
      records_[ListOf(kind)].Append(record);
    }
    Place(kind, before.Of(kind));
  }
  return in.ok() && in.rest().empty() ? absl::OkStatus()
                                      : absl::DataLossError("its terms are malformed");
}

}  // namespace etesian
