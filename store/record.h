#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "store/store_state.h"

namespace etesian {

// One commit: all that turns a state into the next, apart from the text of its terms.
struct Record {
  uint64_t epoch = 0;
  CommitId commit{};
  int64_t unix_micros = 0;
  uint64_t next_blank = 0;
  Dictionary::Watermark terms;
  Changes changes;
  std::vector<std::string> dropped_versions;
  std::string named_version;      // For the state that results. Empty for none.
  std::vector<LoadedFile> files;  // To be remembered as loaded.

  bool only_changes() const {
    return dropped_versions.empty() && named_version.empty() && files.empty();
  }
};

// These decide how a state is laid out, and never what it holds.
struct Layout {
  ArchivePolicy archive = ArchivePolicy::kAuto;
  uint64_t small_layer = 0;  // See Layer::Push.
};

LayerPtr WithChanges(const LayerPtr& head, Changes changes, const Layout& layout);

// The one way from a state to the next, for a commit and for recovery alike. A caller that has the
// head with the record's changes already may give it.
StoreState Apply(StoreState state, const Record& record, const Layout& layout,
                 LayerPtr changed_head = nullptr);

// As Apply for each in turn. Those that only change quads are merged first.
StoreState ApplyAll(StoreState state, std::span<const Record> records, const Layout& layout);

}  // namespace etesian
