#include "store/terms/writable_dictionary.h"

#include <functional>
#include <string>
#include <utility>

#include "runtime/status_macros.h"

namespace etesian {

WritableDictionary::Lease::Lease(WritableDictionary& dictionary) : owner_(dictionary) {
  const MutexLock lock(owner_.mutex_);
  const SharedLock generation(owner_.generation_);
  from_ = owner_.current_->watermark();
  owner_.leases_.push_back(this);
  if (owner_.leases_.size() == 1)
    owner_.shown_ = {from_, owner_.current_->text_mark(), owner_.shown_.times};
}

WritableDictionary::Lease::~Lease() {
  const MutexLock lock(owner_.mutex_);
  const SharedLock generation(owner_.generation_);
  std::erase(owner_.leases_, this);
  if (owner_.leases_.empty()) owner_.current_->Truncate(owner_.shown_.terms, owner_.shown_.text);
  const uint64_t positions = owner_.current_->watermark().positions();
  if (!committed_ && positions > from_.positions())
    owner_.abandoned_ += positions - from_.positions();
}

void WritableDictionary::Lease::InternAll(std::span<const TermView> terms,
                                          std::span<const uint64_t> hashes, std::span<Id> out) {
  const SharedLock generation(owner_.generation_);
  owner_.current_->InternAll(terms, hashes, out);
  Hold(out);
}

std::optional<Id> WritableDictionary::Lease::Find(const TermView& term) {
  const SharedLock generation(owner_.generation_);
  const std::optional<Id> id = owner_.current_->Find(term);
  if (id) Hold({&*id, 1});
  return id;
}

absl::Status WritableDictionary::Lease::Merge(std::string_view piece) {
  const SharedLock generation(owner_.generation_);
  ASSIGN_OR_RETURN(const TermSet terms, owner_.current_->Merge(piece));
  const MutexLock lock(mutex_);
  earlier_ |= terms;
  return absl::OkStatus();
}

void WritableDictionary::Lease::ExtendTo(const Dictionary::Watermark& watermark) {
  const SharedLock generation(owner_.generation_);
  owner_.current_->ExtendTo(watermark);
}

void WritableDictionary::Lease::Hold(std::span<const Id> ids) {
  if (from_.positions() == 0) return;
  const MutexLock lock(mutex_);
  for (const Id id : ids) {
    if (id.payload() < from_.Of(id.term_kind())) earlier_.Add(id);
  }
}

void WritableDictionary::Lease::Pin(LayerPtr state) {
  const MutexLock lock(mutex_);
  pinned_.swap(state);
}

WritableDictionary::Shown WritableDictionary::Lease::Show(DictionaryPtr* generation,
                                                          Dictionary::Watermark* watermark) {
  const MutexLock lock(owner_.mutex_);
  *generation = owner_.current();
  // The text is marked second, as other writers may be adding terms.
  *watermark = (*generation)->watermark();
  return std::exchange(owner_.shown_,
                       {*watermark, (*generation)->text_mark(), owner_.shown_.times + 1});
}

void WritableDictionary::Lease::Unshow(const Shown& before) {
  const MutexLock lock(owner_.mutex_);
  if (owner_.shown_.times == before.times + 1)
    owner_.shown_ = {before.terms, before.text, before.times + 2};
}

WritableDictionary::WritableDictionary(std::unique_ptr<Dictionary> first) {
  Reset(std::move(first));
}

void WritableDictionary::Reset(std::unique_ptr<Dictionary> next) {
  const MutexLock lock(mutex_);
  const ExclusiveLock generation(generation_);
  Install(std::move(next));
}

DictionaryPtr WritableDictionary::current() const {
  const SharedLock generation(generation_);
  return current_;
}

void WritableDictionary::Install(std::unique_ptr<Dictionary> next) {
  const StopSource lifetime;
  current_.reset(next.release(), [lifetime](const Dictionary* gone) {
    delete gone;
    lifetime.Stop(absl::CancelledError());
  });
  std::erase_if(lifetimes_, std::mem_fn(&StopToken::stopped));
  lifetimes_.push_back(lifetime);
  shown_ = {current_->watermark(), current_->text_mark(), shown_.times + 2};
}

absl::Status WritableDictionary::Replace(std::unique_ptr<Dictionary> next, const TermSet& copied,
                                         TermSet wanted, const Layer& head) {
  const MutexLock lock(mutex_);
  const ExclusiveLock generation(generation_);
  for (Lease* lease : leases_) {
    wanted |= current_->TermsBeyond(lease->from_);
    const MutexLock held(lease->mutex_);
    wanted |= lease->earlier_;
    if (lease->pinned_ != nullptr)
      wanted.AddTermsOf((lease->pinned_->Sum() - head.Sum()).Evaluate().added);
  }
  wanted -= copied;
  ASSIGN_OR_RETURN(std::string rest, current_->Export(wanted));
  RETURN_IF_ERROR(next->Import(SharedBytes::Of(std::move(rest))).status());
  next->ExtendTo(current_->watermark());
  Install(std::move(next));
  return absl::OkStatus();
}

absl::Status WritableDictionary::AwaitRetired(const StopToken& stop) const {
  MutexLock lock(mutex_);
  const std::vector<StopToken> retired(lifetimes_.begin(), lifetimes_.end() - 1);
  lock.unlock();
  for (const StopToken& lifetime : retired) RETURN_IF_ERROR(AwaitStop(lifetime, stop));
  return absl::OkStatus();
}

}  // namespace etesian
