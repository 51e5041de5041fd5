#include "store/terms/query_terms.h"

#include <array>
#include <optional>
#include <span>

#include "absl/container/inlined_vector.h"
#include "runtime/status_macros.h"

namespace etesian {

Id QueryTerms::Intern(const TermView& term) {
  if (const std::optional<Id> id = InlineId(term)) return *id;
  const std::optional<Id> id = stored_->Find(term);
  if (id && id->payload() < watermark_.Of(term.kind)) return *id;
  return local_.Intern(term);
}

absl::Status QueryTerms::Intern(std::span<const TermView> terms, std::span<Id> out) {
  // A step that is measured keeps its own pool.
  const MemoryScope scope(MemoryPool::Current() == nullptr ? memory_ : nullptr);
  const SpillableScope spillable;
  for (size_t begin = 0, end = 0; begin < terms.size() && !OutOfMemory(); begin = end) {
    constexpr size_t kMostTextAtOnce = 64 << 10;
    for (size_t text = 0;
         end < terms.size() && end - begin < kTermsAtOnce && text < kMostTextAtOnce;)
      text += terms[end++].text.size();
    InternSome(terms.subspan(begin, end - begin), out.subspan(begin, end - begin));
  }
  RETURN_IF_ERROR(stored_->damage());
  return CheckMemory();
}

void QueryTerms::InternSome(std::span<const TermView> terms, std::span<Id> out) {
  absl::InlinedVector<TermView, kTermsAtOnce> sought;
  std::array<uint64_t, kTermsAtOnce> hashes;
  std::array<Id*, kTermsAtOnce> targets;
  std::array<Id, kTermsAtOnce> ids;
  for (size_t i = 0; i < terms.size(); ++i) {
    if (const std::optional<Id> id = InlineId(terms[i])) {
      out[i] = *id;
      continue;
    }
    hashes[sought.size()] = Dictionary::Hash(terms[i]);
    targets[sought.size()] = &out[i];
    sought.push_back(terms[i]);
  }
  stored_->FindAll(sought, hashes, ids);
  size_t absent = 0;
  for (size_t i = 0; i < sought.size(); ++i) {
    *targets[i] = ids[i];
    if (ids[i].bound() && ids[i].payload() < watermark_.Of(sought[i].kind)) continue;
    sought[absent] = sought[i];
    hashes[absent] = hashes[i];
    targets[absent++] = targets[i];
  }
  if (absent > 0) local_.InternAll(std::span(sought).first(absent), hashes, ids);
  for (size_t i = 0; i < absent; ++i) *targets[i] = ids[i];
}

absl::Status QueryTerms::Resolve(std::span<const Id> ids, TermColumn* out) {
  RETURN_IF_ERROR(stored_->damage());
  out->arena.Clear();
  out->terms.resize(ids.size());
  size_t resolved = stored_->GetAll(ids, out->terms, &out->arena);
  if (resolved == ids.size()) return absl::OkStatus();
  resolved += local_.GetAll(ids, out->terms, &out->arena);
  for (size_t i = 0; i < ids.size(); ++i) {
    if (!ids[i].inlined()) continue;
    out->terms[i] =
        InlinedTerm(ids[i], ids[i].bound() ? out->arena.Allocate(kMaxInlinedText) : nullptr);
    ++resolved;
  }
  return resolved == ids.size() ? absl::OkStatus() : absl::InternalError("an id has no term");
}

}  // namespace etesian
