#include "store/record.h"

#include <algorithm>
#include <iterator>
#include <memory>
#include <set>
#include <string_view>
#include <utility>

namespace etesian {
namespace {

std::shared_ptr<const std::vector<LoadedFile>> WithFiles(const std::vector<LoadedFile>& earlier,
                                                         const std::vector<LoadedFile>& later) {
  std::set<std::string_view> paths;
  for (const LoadedFile& file : later) paths.insert(file.path);
  const auto all = std::make_shared<std::vector<LoadedFile>>(later);
  std::ranges::copy_if(earlier, std::back_inserter(*all),
                       [&](const LoadedFile& file) { return !paths.contains(file.path); });
  return all;
}

}  // namespace

LayerPtr WithChanges(const LayerPtr& head, Changes changes, const Layout& layout) {
  // Indexing so many changes and then compacting them would be twice the work.
  if (changes.size() > layout.small_layer && WorthABase(changes.size(), head->quads()))
    return Layer::Base((head->Sum() += changes).Evaluate().added);
  return Layer::Push(head, std::move(changes), layout.small_layer);
}

StoreState Apply(StoreState state, const Record& record, const Layout& layout,
                 LayerPtr changed_head) {
  if (changed_head == nullptr) changed_head = WithChanges(state.head, record.changes, layout);
  const bool has_new_base = &changed_head->base() != &state.head->base();
  state.head = std::move(changed_head);
  state.epoch = record.epoch;
  state.commit = record.commit;
  state.unix_micros = record.unix_micros;
  state.next_blank = record.next_blank;
  state.terms = record.terms;
  state.removals += record.changes.removed.size();
  if (!record.files.empty()) state.files = WithFiles(*state.files, record.files);
  if (!has_new_base && record.only_changes()) return state;

  const auto history = std::make_shared<VersionHistory>(*state.history);
  for (const std::string& name : record.dropped_versions) {
    if (const Version* version = history->Find(name)) state.removals += version->quads;
    history->DropVersion(name);
  }
  if (record.named_version.empty()) {
    state.head = history->SetHead(state.head);
  } else {
    state.head = history->AddVersion(
        state.head,
        {.name = record.named_version, .unix_micros = record.unix_micros, .commit = record.commit},
        layout.archive);
  }
  state.history = history;
  return state;
}

StoreState ApplyAll(StoreState state, std::span<const Record> records, const Layout& layout) {
  QuadSum changes;
  uint64_t removals = 0;
  for (const Record& record : records) {
    changes += record.changes;
    removals += record.changes.removed.size();
    if (record.only_changes() && &record != &records.back()) continue;
    Record merged = record;
    merged.changes = std::exchange(changes, {}).Evaluate();
    state.removals += std::exchange(removals, 0) - merged.changes.removed.size();
    state = Apply(std::move(state), merged, layout);
  }
  return state;
}

}  // namespace etesian
