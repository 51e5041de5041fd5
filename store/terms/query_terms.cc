#include "store/terms/query_terms.h"

#include <optional>
#include <span>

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
  for (size_t i = 0; i < terms.size() && !OutOfMemory(); ++i) out[i] = Intern(terms[i]);
  RETURN_IF_ERROR(stored_->damage());
  return CheckMemory();
}

absl::Status QueryTerms::Resolve(std::span<const Id> ids, TermColumn* out) {
  RETURN_IF_ERROR(stored_->damage());
  out->arena.Clear();
  out->terms.resize(ids.size());
  size_t resolved = stored_->GetAll(ids, out->terms);
  if (resolved == ids.size()) return absl::OkStatus();
  resolved += local_.GetAll(ids, out->terms);
  for (size_t i = 0; i < ids.size(); ++i) {
    if (!ids[i].inlined()) continue;
    out->terms[i] =
        InlinedTerm(ids[i], ids[i].bound() ? out->arena.Allocate(kMaxInlinedText) : nullptr);
    ++resolved;
  }
  return resolved == ids.size() ? absl::OkStatus() : absl::InternalError("an id has no term");
}

}  // namespace etesian
