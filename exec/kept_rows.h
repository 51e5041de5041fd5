#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "exec/row_store.h"
#include "index/placement.h"

namespace etesian {

// The results that plans have left on a worker for later ones. Thread-safe.
class KeptRows {
 public:
  struct Entry {
    std::shared_ptr<const RowStore> rows;  // Complete.
    ColumnMap columns;                     // Where each of the KeepOp's variables is.
  };

  void Put(uint64_t query, ShardId site, Entry entry) {
    const std::lock_guard lock(mutex_);
    entries_[{query, site}] = std::move(entry);
  }

  std::optional<Entry> Find(uint64_t query, ShardId site) const {
    const std::lock_guard lock(mutex_);
    const auto found = entries_.find({query, site});
    return found != entries_.end() ? std::optional(found->second) : std::nullopt;
  }

  void DropIf(const std::function<bool(uint64_t query)>& has_ended) {
    const std::lock_guard lock(mutex_);
    absl::erase_if(entries_, [&](const auto& entry) { return has_ended(entry.first.first); });
  }

  size_t size() const {
    const std::lock_guard lock(mutex_);
    return entries_.size();
  }

 private:
  mutable std::mutex mutex_;
  absl::flat_hash_map<std::pair<uint64_t, ShardId>, Entry> entries_;
};

}  // namespace etesian
