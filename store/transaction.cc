#include "store/transaction.h"

#include <algorithm>
#include <iterator>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "store/blank_matching.h"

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
  store_.dictionary_->Check(CheckLevel::kQuick).IgnoreError();  // Read and Begin report it.
  const MutexLock lock(store_.terms_mutex_);
  if (++store_.transactions_open_ > 1) return;
  store_.shown_.terms = store_.dictionary_->watermark();
  store_.shown_.text = store_.dictionary_->text_mark();
}

Transaction::~Transaction() {
  // The table that takes the place of a larger one is the store's, whatever became of the write.
  const MemoryScope scope(
      memory_ != nullptr && memory_->failed() ? memory_->NewSibling(PoolKind::kVital) : memory_);
  const MutexLock lock(store_.terms_mutex_);
  if (--store_.transactions_open_ == 0)
    store_.dictionary_->Truncate(store_.shown_.terms, store_.shown_.text);
}

Id Transaction::Intern(const TermView& term) {
  if (const std::optional<Id> id = InlineId(term)) return *id;
  const MemoryScope scope(memory_);
  if (!store_.dictionary_->damage().ok()) return {IdKind::kIri, 0};  // It will never be committed.
  return store_.dictionary_->Intern(term);
}

std::optional<Id> Transaction::Find(const TermView& term) const {
  if (const std::optional<Id> id = InlineId(term)) return id;
  return store_.dictionary_->Find(term);
}

absl::StatusOr<LoadedQuads> Transaction::Read(std::vector<LoadSource> sources, uint32_t threads) {
  // The memory that a quad will need to be sorted and indexed, as a multiple of that in the loader.
  constexpr uint64_t kIndexedShare = 4;
  const MemoryScope scope(memory_);
  Dictionary& dictionary = *store_.dictionary_;
  RETURN_IF_ERROR(dictionary.damage());
  const auto check = [&](uint64_t bytes) {
    RETURN_IF_ERROR(stop_.Check());
    RETURN_IF_ERROR(dictionary.damage());
    return CheckMemory(kIndexedShare * bytes);
  };
  return LoadQuads(std::move(sources), {dictionary, store_.next_blank_, threads, check});
}

absl::Status Transaction::Begin() {
  RETURN_IF_ERROR(writer_lock_.Acquire(stop_));
  RETURN_IF_ERROR(store_.dictionary_->damage());
  start_ = store_.state();
  next_ = *start_;
  changes_ = {};
  return absl::OkStatus();
}

void Transaction::Unlock() {
  writer_lock_.Release();
  next_ = *start_;
  changes_ = {};
}

absl::StatusOr<bool> Transaction::Relock() {
  RETURN_IF_ERROR(writer_lock_.Acquire(stop_));
  return store_.state() == start_;
}

Store::ShownTerms Transaction::ShowTerms() {
  const MutexLock lock(store_.terms_mutex_);
  // The text is marked second, as other writers may be adding terms.
  next_.terms = store_.dictionary_->watermark();
  next_.next_blank = store_.next_blank_;
  return std::exchange(store_.shown_,
                       {next_.terms, store_.dictionary_->text_mark(), store_.shown_.times + 1});
}

StatePtr Transaction::UncommittedState() {
  ShowTerms();
  return std::make_shared<StoreState>(next_);
}

void Transaction::Update(const QuadSet& deleted, const QuadSet& inserted) {
  const MemoryScope scope(memory_);
  Apply(head().EffectOf(deleted, inserted));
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
    quads = ReuseBlankNodes(quads, old.Evaluate().added, is_used_elsewhere);
  }
  Apply((QuadSum({.added = std::move(quads)}) - old).Evaluate());
}

void Transaction::Retain(QuadSet quads) {
  const MemoryScope scope(memory_);
  Apply((QuadSum({.added = std::move(quads)}) - head().Sum()).Evaluate());
}

void Transaction::Apply(Changes changes) {
  changes_ += changes;
  const StoreTuning& tuning = store_.options_.tuning;
  // Indexing so many changes and then compacting them would be twice the work.
  if (changes.size() > tuning.small_layer && WorthABase(changes.size(), head().quads())) {
    next_.head = Layer::Base((head().Sum() += changes).Evaluate().added);
  } else {
    next_.head = Layer::Push(next_.head, std::move(changes), tuning.small_layer);
  }
}

absl::Status Transaction::NameVersion(std::string name) {
  RETURN_IF_ERROR(CheckNewVersion(name, *next_.history));
  version_name_ = std::move(name);
  return absl::OkStatus();
}

absl::Status Transaction::DropVersion(std::string_view name) {
  if (next_.history->Find(name) == nullptr) return NoSuchVersion(name, *next_.history);
  const auto history = std::make_shared<VersionHistory>(*next_.history);
  history->DropVersion(name);
  next_.history = history;
  return absl::OkStatus();
}

void Transaction::NoteFiles(std::vector<LoadedFile> files) {
  if (files.empty()) return;
  std::set<std::string> paths;
  for (const LoadedFile& file : files) paths.insert(file.path);
  std::copy_if(next_.files->begin(), next_.files->end(), std::back_inserter(files),
               [&](const LoadedFile& earlier) { return !paths.contains(earlier.path); });
  next_.files = std::make_shared<std::vector<LoadedFile>>(std::move(files));
}

Store::Form Transaction::FormOf(const Changes& changes) const {
  const uint64_t largest = store_.options_.tuning.largest_record;
  if (!version_name_.empty() || next_.history != start_->history || next_.files != start_->files ||
      changes.size() > largest) {
    return Store::Form::kCheckpoint;
  }
  // Other writers add to the dictionary too, but a quad has only four terms.
  const uint64_t terms =
      std::min(next_.terms.terms() - start_->terms.terms(), 4 * changes.added.size());
  return terms > largest || &head().base() != &start_->head->base() || store_.CheckpointIsDue()
             ? Store::Form::kCheckpointOrRecord
             : Store::Form::kRecord;
}

absl::StatusOr<CommitReport> Transaction::Commit() {
  const MemoryScope scope(memory_);
  RETURN_IF_ERROR(store_.MakeDurableBeforeWrite());
  const Changes changes = changes_.Evaluate();
  if (changes.empty() && version_name_.empty() && next_.history == start_->history &&
      next_.files == start_->files) {
    return CommitReport{start_->commit};
  }
  // A write that only deletes is the way out of a full store.
  if (memory_ != nullptr)
    RETURN_IF_ERROR(changes.added.size() > 0 ? memory_->CheckRoomForData() : memory_->status());
  next_.commit = CommitId{static_cast<uint64_t>(start_->commit) + 1};
  const Store::ShownTerms before = ShowTerms();
  StoreState next = next_;
  const Store::Form form = FormOf(changes);
  if (!version_name_.empty()) {
    const auto history = std::make_shared<VersionHistory>(*next.history);
    next.head = history->AddVersion(next.head,
                                    {.name = version_name_,
                                     .unix_micros = absl::ToUnixMicros(absl::Now()),
                                     .commit = next.commit},
                                    store_.options_.archive);
    next.history = history;
  } else if (form != Store::Form::kRecord) {
    next = WithHeadInHistory(std::move(next));
  }
  const std::vector<std::weak_ptr<const Layer>> layers = LayersBeyond(next.head, *start_->head);
  if (absl::Status status = store_.Commit(std::move(next), changes, form, stop_); !status.ok()) {
    next_ = *start_;
    // A worker may still be fetching one of the layers, and its terms with it.
    const MutexLock lock(store_.terms_mutex_);
    if (store_.shown_.times == before.times + 1 &&
        std::ranges::all_of(layers, &std::weak_ptr<const Layer>::expired))
      store_.shown_ = before;
    return status;
  }
  return CommitReport{next_.commit, changes.added.size(), changes.removed.size()};
}

}  // namespace etesian
