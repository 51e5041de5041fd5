#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "master/leadership/lease_record.h"
#include "store/store.h"

namespace etesian {

// What the file `member` of a data directory says: who its master is, and of which set.
struct MemberFile {
  MemberId member{};
  uint64_t set = 0;  // 0 until it has joined one.

  // Makes the file if there is none. The directory must be locked.
  static absl::StatusOr<MemberFile> Open(const StoreOptions& store);

  // Atomic and durable.
  absl::Status Save(const StoreOptions& store) const;

  // For a master without a lease. Its commits are none of the set's, so the directory leaves that.
  static absl::Status Remove(const StoreOptions& store);
};

}  // namespace etesian
