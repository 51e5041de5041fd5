#include "store/transaction.h"

#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/time/clock.h"
#include "runtime/status_macros.h"
#include "store/load/blank_matching.h"

namespace etesian {

namespace {

std::vector<std::weak_ptr<const Layer>> LayersBeyond(LayerPtr head, const Layer& old_head) {
  std::vector<std::weak_ptr<const Layer>> layers;
  for (; head != nullptr; head = head->below()) {
    const Layer* old = &old_head;
    while (old != nullptr && old != head.get()) old = old->below().get();
    if (old == nullptr) layers.push_back(head);
  }
  return layers;
}

}  // namespace

Transaction::Transaction(Store& store, StopToken stop, PoolPtr memory)
    : store_(store), stop_(std::move(stop)), memory_(std::move(memory)), writer_lock_(store) {
  store_.dictionary()->Check(CheckLevel::kQuick).IgnoreError();  // Read and Begin report it.
  terms_.emplace(*store_.dictionary_);
}

Transaction::~Transaction() {
  // The table that takes the place of a larger one is the store's, whatever became of the write.
  const MemoryScope scope(
      memory_ != nullptr && memory_->failed() ? memory_->NewSibling(PoolKind::kVital) : memory_);
  terms_.reset();
}

Id Transaction::Intern(const TermView& term) {
  if (const std::optional<Id> id = InlineId(term)) return *id;
  const MemoryScope scope(memory_);
  Id id(IdKind::kIri, 0);  // If the dictionary is damaged, it will never be committed.
  if (store_.dictionary()->damage().ok())
    terms_->InternAll({&term, 1}, std::array{Dictionary::Hash(term)}, {&id, 1});
  return id;
}

std::optional<Id> Transaction::Find(const TermView& term) {
  if (const std::optional<Id> id = InlineId(term)) return id;
  return terms_->Find(term);
}

LoadContext Transaction::ContextForLoad(uint32_t threads) {
  // The memory that a quad will need to be sorted and indexed, as a multiple of that in the loader.
  constexpr uint64_t kIndexedShare = 4;
  const auto check = [this](uint64_t bytes) {
    RETURN_IF_ERROR(stop_.Check());
    RETURN_IF_ERROR(store_.dictionary()->damage());
    return CheckMemory(DataIsPaged() ? 0 : kIndexedShare * bytes);
  };
  return {std::bind_front(&WritableDictionary::Lease::InternAll, &*terms_), store_.next_blank_,
          threads, check};
}

absl::StatusOr<LoadedQuads> Transaction::Read(std::vector<LoadSource> sources, uint32_t threads) {
  const MemoryScope scope(memory_);
  RETURN_IF_ERROR(store_.dictionary()->damage());
  return LoadQuads(std::move(sources), ContextForLoad(threads));
}

absl::StatusOr<LoadedQuads> Transaction::ReadPatch(std::vector<LoadSource> sources) {
  const MemoryScope scope(memory_);
  RETURN_IF_ERROR(store_.dictionary()->damage());
  return LoadPatch(std::move(sources), ContextForLoad(1));
}

absl::Status Transaction::Begin() {
  locked_ = false;
  RETURN_IF_ERROR(writer_lock_.Acquire(stop_));
  RETURN_IF_ERROR(store_.dictionary()->damage());
  locked_ = true;
  terms_->Pin(nullptr);
  start_ = store_.commits_.sequenced();
  head_ = start_->head;
  changes_ = {};
  return absl::OkStatus();
}

absl::Status Transaction::Abandon() {
  if (!locked_ || start_ == store_.state()) return absl::OkStatus();
  CommitQueue::Entry barrier;
  return Sequence(&barrier, /*alone=*/false);
}

void Transaction::Unlock() {
  terms_->Pin(start_->head);
  locked_ = false;
  writer_lock_.Release();
  head_ = start_->head;
  changes_ = {};
}

absl::StatusOr<bool> Transaction::Relock() {
  RETURN_IF_ERROR(writer_lock_.Acquire(stop_));
  return locked_ = store_.commits_.sequenced() == start_;
}

StatePtr Transaction::UncommittedState() {
  const auto state = std::make_shared<StoreState>(*start_);
  state->head = head_;
  terms_->Show(&state->dictionary, &state->terms);
  state->next_blank = store_.next_blank_;
  return state;
}

void Transaction::Update(const QuadSet& deleted, const QuadSet& inserted) {
  const MemoryScope scope(memory_);
  Change(head().EffectOf(deleted, inserted));
}

void Transaction::Replace(std::optional<Id> graph, QuadSet quads) {
  const MemoryScope scope(memory_);
  QuadSum old = head().Sum();
  if (graph) old = QuadSum(old.Evaluate(graph));
  if (HasBlankNodes(quads)) {
    // A quad that has since been removed still counts, which at worst costs a new blank node.
    const auto is_used_elsewhere = [&](Id node) {
      for (const Layer* layer = &head(); graph && layer != nullptr; layer = layer->below().get()) {
        if (layer->changes().added.HasOutside(node, *graph)) return true;
      }
      return false;
    };
    quads = ReuseBlankNodes(quads, old.Evaluate().added, *store_.dictionary(), is_used_elsewhere);
  }
  Change((QuadSum({.added = std::move(quads)}) - old).Evaluate());
}

void Transaction::Retain(QuadSet quads) {
  const MemoryScope scope(memory_);
  Change((QuadSum({.added = std::move(quads)}) - head().Sum()).Evaluate());
}

void Transaction::Change(Changes changes) {
  changes_ += changes;
  head_ = WithChanges(head_, std::move(changes), store_.layout());
}

absl::Status Transaction::NameVersion(std::string name) {
  RETURN_IF_ERROR(CheckNewVersion(name, *start_->history));
  record_.named_version = std::move(name);
  return absl::OkStatus();
}

absl::Status Transaction::DropVersion(std::string_view name) {
  if (start_->history->Find(name) == nullptr) return NoSuchVersion(name, *start_->history);
  record_.dropped_versions.emplace_back(name);
  return absl::OkStatus();
}

void Transaction::NoteFiles(std::vector<LoadedFile> files) { record_.files = std::move(files); }

// A commit that is flushed `alone` fails no other if the disk has no room for it.
absl::Status Transaction::Sequence(CommitQueue::Entry* entry, bool alone) {
  if (alone) RETURN_IF_ERROR(store_.commits_.Drain());
  store_.commits_.Add(entry, start_);
  locked_ = false;
  if (!alone) writer_lock_.Release();
  absl::Status status = store_.commits_.Await(entry);
  writer_lock_.Release();
  return status;
}

absl::StatusOr<CommitReport> Transaction::Commit() {
  const MemoryScope scope(memory_);
  CommitQueue::Entry entry;
  Record record = record_;
  record.changes = changes_.Evaluate();
  const CommitReport report{CommitId{static_cast<uint64_t>(start_->commit) + 1},
                            record.changes.added.size(), record.changes.removed.size()};
  if (record.changes.empty() && record.only_changes()) {
    RETURN_IF_ERROR(Sequence(&entry, /*alone=*/false));
    terms_->Committed();
    return CommitReport{start_->commit};
  }
  // A write that only deletes is the way out of a full store.
  if (memory_ != nullptr)
    RETURN_IF_ERROR(report.added > 0 ? memory_->CheckRoomForData() : memory_->status());
  StoreState next = *start_;
  const WritableDictionary::Shown before = terms_->Show(&next.dictionary, &record.terms);
  record.epoch = store_.epoch_;
  record.commit = report.commit;
  record.unix_micros = absl::ToUnixMicros(absl::Now());
  record.next_blank = store_.next_blank_;
  entry.state =
      std::make_shared<StoreState>(Apply(std::move(next), record, store_.layout(), head_));
  const std::vector<std::weak_ptr<const Layer>> layers =
      LayersBeyond(entry.state->head, *start_->head);
  const bool alone = record.changes.size() > store_.options_.tuning.largest_record;
  entry.record = std::move(record);
  absl::Status status = store_.Prepare(*entry.state, stop_);
  if (status.ok()) status = Sequence(&entry, alone);
  if (status.ok()) {
    terms_->Committed();
    return report;
  }
  entry.state = nullptr;
  head_ = start_->head;
  // A worker may still be fetching one of the layers, and its terms with it.
  if (std::ranges::all_of(layers, &std::weak_ptr<const Layer>::expired)) terms_->Unshow(before);
  return status;
}

}  // namespace etesian
