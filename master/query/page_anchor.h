#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

#include "runtime/clock.h"
#include "runtime/mutex.h"
#include "store/store_state.h"

namespace etesian {

// Ascending: a batch counts as the highest of its queries.
enum class Paging : uint8_t { kNone, kFirstPage, kLaterPage };

// Judges by the words LIMIT and OFFSET, as taking a query for a page does no harm.
Paging PagingOf(std::string_view text);

// A compaction changes the order of a commit's rows. So the first page that is read of a commit
// with uncompacted changes anchors its layers, and later pages of that commit read the same ones.
// Thread-safe.
class PageAnchor {
 public:
  // Until the anchor goes, the workers hold the layers from before and after the compaction.
  static constexpr std::chrono::minutes kLongestPause{5};

  // The state that a query should read in place of `latest`.
  StatePtr StateFor(Paging paging, StatePtr latest, Clock::time_point now = Clock::now());

  // Lets go after another commit, or once no page has been read for kLongestPause.
  void Expire(CommitId latest, Clock::time_point now = Clock::now());

  // Keeps the anchor from holding a generation of the dictionary that `latest` has left.
  void TakeTermsOf(const StoreState& latest);

 private:
  Mutex mutex_;
  StatePtr state_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point anchored_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point last_page_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
