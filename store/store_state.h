#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "store/terms/dictionary.h"
#include "store/version_history.h"

namespace etesian {

// A file that a server was started with, and has loaded.
struct LoadedFile {
  std::string path;  // Absolute.
  uint64_t size = 0;
  int64_t modified = 0;  // Unix time in nanoseconds.
  uint64_t checksum = 0;
};

// A snapshot of a store, as of one commit. Immutable.
struct StoreState {
  CommitId commit{};
  LayerPtr head = Layer::Base({});
  DictionaryPtr dictionary;     // The generation that has the terms of the head and the versions.
  Dictionary::Watermark terms;  // Covers them all.
  uint64_t next_blank = 0;
  uint64_t epoch = 1;       // Of the master that made the commit.
  int64_t unix_micros = 0;  // Of the commit, or 0 if that is not known.
  uint64_t removals = 0;    // The quads that have gone since terms were last freed.
  std::shared_ptr<const VersionHistory> history = std::make_shared<VersionHistory>();
  std::shared_ptr<const std::vector<LoadedFile>> files =
      std::make_shared<std::vector<LoadedFile>>();
};

using StatePtr = std::shared_ptr<const StoreState>;

// The state with its head recorded in its history, as a checkpoint needs it.
inline StoreState WithHeadInHistory(StoreState state) {
  const auto history = std::make_shared<VersionHistory>(*state.history);
  state.head = history->SetHead(std::move(state.head));
  state.history = history;
  return state;
}

// Those of every quad of its segments.
inline TermSet TermsOf(const VersionHistory& history) {
  TermSet terms;
  for (const auto& [id, segment] : history.segments) terms.AddTermsOf(segment.changes.added);
  return terms;
}

}  // namespace etesian
