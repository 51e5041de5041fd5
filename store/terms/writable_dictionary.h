#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "runtime/mutex.h"
#include "runtime/stop_token.h"
#include "store/quads/layer.h"
#include "store/terms/dictionary.h"

namespace etesian {

// A store's dictionary, as writers and compaction see it. Terms are freed by putting a new
// generation, which has fewer, in the place of the old. Ids stay what they were, and readers keep
// the generation of their state. Thread-safe.
class WritableDictionary {
 public:
  // The point up to which a commit or a query may have the terms.
  struct Shown {
    Dictionary::Watermark terms;
    Dictionary::TextMark text;
    uint64_t times = 0;
  };

  // One writer's use of the dictionary. The ids that it is given last as long as it does.
  class Lease {
   public:
    explicit Lease(WritableDictionary& dictionary);
    Lease(const Lease&) = delete;

    // If it is the last, the terms that have not been shown leave the dictionary at once.
    ~Lease();

    // As those of Dictionary.
    void InternAll(std::span<const TermView> terms, std::span<const uint64_t> hashes,
                   std::span<Id> out);
    std::optional<Id> Find(const TermView& term);

    // These take the ids that another master has given out. What they add stays even if they fail.
    absl::Status Merge(std::string_view piece);
    void ExtendTo(const Dictionary::Watermark& watermark);

    // Also keeps the terms of a state that later commits may leave behind.
    void Pin(LayerPtr state);

    // Keeps every term so far. Gives the generation and its watermark, and returns the last point.
    Shown Show(DictionaryPtr* generation, Dictionary::Watermark* watermark);

    // Takes back the Show that returned `before`, unless there has been another since.
    void Unshow(const Shown& before);

    // Its terms are no garbage.
    void Committed() { committed_ = true; }

   private:
    friend class WritableDictionary;

    void Hold(std::span<const Id> ids);

    WritableDictionary& owner_;
    Dictionary::Watermark from_;  // It holds every term beyond this.
    bool committed_ = false;
    Mutex mutex_;
    TermSet earlier_ ABSL_GUARDED_BY(mutex_);
    LayerPtr pinned_ ABSL_GUARDED_BY(mutex_);
  };

  explicit WritableDictionary(std::unique_ptr<Dictionary> first);

  DictionaryPtr current() const;

  // About how many terms failed writes have left behind so far.
  uint64_t abandoned() const { return abandoned_; }

  // Puts `next`, which has the terms `copied`, in the place of the current generation. It first
  // gets the terms `wanted`, which cover the state `head`, and those of every lease.
  absl::Status Replace(std::unique_ptr<Dictionary> next, const TermSet& copied, TermSet wanted,
                       const Layer& head);

  // Puts another dictionary in its place. No lease may be open.
  void Reset(std::unique_ptr<Dictionary> next);

  // Waits until nobody has any generation that has been replaced so far.
  absl::Status AwaitRetired(const StopToken& stop) const;

 private:
  void Install(std::unique_ptr<Dictionary> next) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_, generation_);

  mutable Mutex mutex_;  // Also keeps a lease from starting while another drops its terms.
  std::vector<Lease*> leases_ ABSL_GUARDED_BY(mutex_);
  Shown shown_ ABSL_GUARDED_BY(mutex_);
  // Each stops when its generation is destroyed. The last is the current one's.
  std::vector<StopToken> lifetimes_ ABSL_GUARDED_BY(mutex_);
  std::atomic<uint64_t> abandoned_ = 0;

  // Held, shared, from when a lease is given an id until it has noted that.
  mutable SharedMutex generation_ ABSL_ACQUIRED_AFTER(mutex_);
  std::shared_ptr<Dictionary> current_ ABSL_GUARDED_BY(generation_);
};

}  // namespace etesian
