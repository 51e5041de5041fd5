#include "master/query/page_anchor.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "runtime/mutex.h"
#include "runtime/text_view.h"

namespace etesian {

Paging PagingOf(std::string_view text) {
  // Seeks the word's third letter, which is rare in both.
  const auto has = [&](absl::string_view word) {
    for (const char letter : {word[2], absl::ascii_toupper(word[2])}) {
      for (size_t at = 1; (at = text.find(letter, at + 1)) != std::string_view::npos;) {
        if (absl::StartsWithIgnoreCase(ToAbsl(text.substr(at - 2)), word)) return true;
      }
    }
    return false;
  };
  if (has("offset")) return Paging::kLaterPage;
  return has("limit") ? Paging::kFirstPage : Paging::kNone;
}

StatePtr PageAnchor::StateFor(Paging paging, StatePtr latest, Clock::time_point now) {
  if (paging == Paging::kNone) return latest;
  const MutexLock lock(mutex_);
  if (state_ != nullptr && state_->commit == latest->commit) {
    // Plain limits alone, which never stop coming, must not keep the old layers for ever.
    if (paging == Paging::kLaterPage || now - anchored_ < kLongestPause) last_page_ = now;
    return state_;
  }
  if (latest->head->below() != nullptr && (state_ == nullptr || state_->commit < latest->commit)) {
    state_ = latest;
    anchored_ = last_page_ = now;
  }
  return latest;
}

void PageAnchor::Expire(CommitId latest, Clock::time_point now) {
  StatePtr expired;  // Freed outside the lock.
  const MutexLock lock(mutex_);
  if (state_ != nullptr && (state_->commit < latest || now - last_page_ > kLongestPause))
    expired = std::exchange(state_, nullptr);
}

void PageAnchor::TakeTermsOf(const StoreState& latest) {
  StatePtr replaced;  // Freed outside the lock.
  const MutexLock lock(mutex_);
  if (state_ == nullptr || state_->commit != latest.commit ||
      state_->dictionary == latest.dictionary)
    return;
  const auto state = std::make_shared<StoreState>(latest);
  state->head = state_->head;
  replaced = std::exchange(state_, state);
}

}  // namespace etesian
