#pragma once

#include <span>
#include <string_view>

#include "absl/status/status.h"
#include "store/store.h"

namespace etesian {

// A group of a leader's commits, as a standby takes it: first the terms of the quads that it adds,
// with the leader's ids, and then its records. If it ends in any other way than by a Commit that
// succeeds, the store must be reloaded. Not thread-safe.
class Replay {
 public:
  explicit Replay(Store& store) : store_(store), terms_(*store.dictionary_) {}
  ~Replay();

  // As Dictionary::Merge. After kAlreadyExists it may be called again.
  absl::Status AddTerms(std::string_view piece) { return terms_.Merge(piece); }

  // The records must follow the store's latest. They are durable once it returns OK.
  absl::Status Commit(std::span<const Record> records);

 private:
  Store& store_;
  WritableDictionary::Lease terms_;
};

}  // namespace etesian
