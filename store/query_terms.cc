#include "store/query_terms.h"

#include "absl/strings/str_cat.h"

namespace etesian {

Id QueryTerms::Intern(const TermView& term) {
  if (const std::optional<Id> id = InlineId(term)) return *id;
  if (const std::optional<Id> id = stored_->Find(term)) return *id;
  return local_.Intern(term);
}

absl::Status QueryTerms::Intern(std::span<const TermView> terms, std::span<Id> out) {
  for (size_t i = 0; i < terms.size(); ++i) out[i] = Intern(terms[i]);
  return absl::OkStatus();
}

absl::Status QueryTerms::Resolve(std::span<const Id> ids, TermColumn* out) {
  // Reading a term misses the cache twice, so the misses of many rows are made to overlap.
  constexpr size_t kAhead = 12;
  out->Clear();
  out->terms.reserve(ids.size());
  for (const Id id : ids) {
    if (id.inlined()) continue;
    const Dictionary& owner = id.local() ? local_ : *stored_;
    if (!owner.Has(id)) return absl::InternalError(absl::StrCat("no term has the id ", id.bits()));
    owner.PrefetchEntry(id);
  }
  for (size_t i = 0; i < ids.size(); ++i) {
    if (i + kAhead < ids.size() && !ids[i + kAhead].inlined() && !ids[i + kAhead].local()) {
      stored_->PrefetchText(ids[i + kAhead]);
    }
    const Id id = ids[i];
    if (id.inlined()) {
      out->terms.push_back(
          InlinedTerm(id, id.bound() ? out->arena.Allocate(kMaxInlinedText) : nullptr));
    } else {
      out->terms.push_back((id.local() ? local_ : *stored_).Get(id));
    }
  }
  return absl::OkStatus();
}

}  // namespace etesian
