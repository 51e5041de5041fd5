// How a store gives its head a new base, and frees the terms that nothing uses.

#include <algorithm>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "store/store.h"

namespace etesian {
namespace {

// The state with a head that is a base. With `only_used`, its history has no other quads than those
// of the head and the versions.
StoreState Flattened(StoreState state, bool only_used) {
  state = WithHeadInHistory(std::move(state));
  if (only_used) {
    const auto history = std::make_shared<VersionHistory>(*state.history);
    history->DropOtherStates();
    state.history = history;
  }
  if (state.head->below() != nullptr)
    state.head = Layer::Base(state.history->Sum(state.history->head).Evaluate().added);
  return state;
}

}  // namespace

// It works on the state at its start, beside the writers. Its last step, under the writer lock,
// adds what they have done meanwhile. Terms are freed by mark and copy.
class Store::Compactor {
 public:
  Compactor(Store& store, StatePtr start, Compaction kind, const StopToken& stop)
      : store_(store),
        directory_(store.directory_.get()),
        kind_(kind),
        stop_(stop),
        start_(std::move(start)) {}
  Compactor(const Compactor&) = delete;

  ~Compactor() {
    if (!has_staged_) return;
    const MutexLock lock(store_.flush_mutex_);
    directory_->Unstage();
  }

  absl::Status Run() {
    const bool searches = kind_ == Compaction::kThorough || store_.MayHaveGarbage(*start_);
    const bool rebases = start_->head->below() != nullptr &&
                         (kind_ != Compaction::kIfDue || store_.WantsNewBase(*start_));
    if (!searches && !rebases) return absl::OkStatus();
    // The new base stands beside the old until the queries on that have ended.
    if (!DataIsPaged())
      RETURN_IF_ERROR(CheckMemory(start_->head->base().changes().added.bytes().size()));
    if (searches) RETURN_IF_ERROR(Mark(*start_));
    if (!frees_ && !rebases) return absl::OkStatus();
    if (!frees_) flat_ = Flattened(*start_, /*only_used=*/false);
    top_ = flat_.head;
    RETURN_IF_ERROR(Stage());
    RETURN_IF_ERROR(store_.Prepare(flat_, stop_));
    return Finish();
  }

  absl::Status Imitate(const StackImage& image) {
    StoreState of_base = *start_;
    ASSIGN_OR_RETURN(of_base.head, BaseOf(image));
    top_ = of_base.head;
    for (const auto& [id, changes] : image.deltas) top_ = Layer::Named(id, top_, changes);
    removals_left_ = image.removals;
    if (image.removals < start_->removals) {
      RETURN_IF_ERROR(Mark(of_base));
    } else if (of_base.head->changes().added.identity() !=
               start_->head->base().changes().added.identity()) {
      flat_ = Flattened(of_base, /*only_used=*/false);
    } else {
      return Finish();
    }
    RETURN_IF_ERROR(Stage());
    return Finish();
  }

  uint64_t freed() const { return freed_; }

 private:
  absl::StatusOr<LayerPtr> BaseOf(const StackImage& image) const {
    const LayerPtr& own = LowestOf(start_->head);
    QuadSet quads = own->changes().added;
    const bool is_new = quads.checksum() != image.base_checksum;
    QuadSum deltas;
    TermSet gone;
    for (const StackImage::Delta& delta : image.deltas) {
      deltas += delta.changes;
      if (is_new || image.removals < start_->removals) gone.AddTermsOf(delta.changes.removed);
    }
    if (!start_->dictionary->HasAll(gone))
      return absl::NotFoundError("the leader's layers have terms that are freed here");
    if (own->id() == image.base) return own;
    if (is_new) quads = (start_->head->Sum() - deltas).Evaluate().added;
    if (quads.checksum() != image.base_checksum)
      return absl::DataLossError("its quads differ from the leader's");
    return Layer::Named(image.base, nullptr, {.added = std::move(quads)});
  }

  absl::Status Stage() {
    // If the history has nearly the same state already, the new base need not be stored.
    stores_ = frees_ || flat_.history->BaseOf(flat_.history->head).identity() ==
                            flat_.head->changes().added.identity();
    has_staged_ = stores_ && directory_ != nullptr;
    if (has_staged_) RETURN_IF_ERROR(directory_->Stage(*flat_.history));
    return frees_ ? CopyTerms() : absl::OkStatus();
  }

  absl::Status Mark(const StoreState& state) {
    const Dictionary& dictionary = *start_->dictionary;
    RETURN_IF_ERROR(dictionary.Check(CheckLevel::kThorough));
    const Searched found{start_->removals, abandoned_, dictionary.TextBytes()};
    const uint64_t terms = dictionary.size();
    flat_ = Flattened(state, /*only_used=*/true);
    used_ = TermsOf(*flat_.history);
    // What a term takes beside its text.
    constexpr uint64_t kBytesPerTerm = 24;
    const uint64_t all = found.text_bytes + kBytesPerTerm * terms;
    used_text_ = dictionary.TextBytes(used_);
    used_bytes_ = used_text_ + kBytesPerTerm * used_.size();
    frees_ = kind_ == Compaction::kThorough ||
             all >= used_bytes_ + std::max(used_bytes_ / 8, store_.options_.tuning.least_garbage);
    const MutexLock lock(store_.mutex_);
    if (!frees_) store_.searched_ = found;
    return stop_.Check();
  }

  absl::Status CopyTerms() {
    const Dictionary& dictionary = *start_->dictionary;
    const uint64_t largest_copy = store_.options_.tuning.largest_copy;
    // A piece that is read in stands beside its compressed copy.
    const bool is_mapped = directory_ != nullptr && used_text_ > largest_copy;
    if (!DataIsPaged())
      RETURN_IF_ERROR(CheckMemory(is_mapped ? largest_copy : used_bytes_ + used_text_));
    NumberedFiles::Content piece;
    if (directory_ != nullptr) {
      ASSIGN_OR_RETURN(piece, directory_->StageTerms(dictionary, used_));
    } else {
      ASSIGN_OR_RETURN(std::string bytes, dictionary.Export(used_));
      piece.body = SharedBytes::Of(std::move(bytes));
    }
    return generation_->Import(piece.body, piece.check).status();
  }

  absl::Status Finish() {
    WriterLock writer_lock(store_);
    RETURN_IF_ERROR(writer_lock.Acquire(stop_));
    RETURN_IF_ERROR(store_.commits_.Drain());
    StoreState next = *store_.state();
    const bool same_base = &next.head->base() == &start_->head->base();
    if (same_base)
      next.head = Layer::Over(top_, (next.head->Sum() - start_->head->Sum()).Evaluate());
    if (same_base && next.history == start_->history) {
      if (stores_) next.history = flat_.history;
    } else if (frees_ && (!same_base || kind_ == Compaction::kThorough)) {
      // Writers that keep making new bases would otherwise never let it finish.
      next = Flattened(std::move(next), /*only_used=*/true);
    } else if (same_base) {
      stores_ = frees_ = false;
    } else {
      return absl::OkStatus();
    }
    if (stores_) next = WithHeadInHistory(std::move(next));
    RETURN_IF_ERROR(store_.Prepare(next, stop_));
    return Publish(std::move(next));
  }

  absl::Status Publish(StoreState next) {
    const TermSet wanted = frees_ ? TermsWantedBy(next) : TermSet();
    if (frees_) next.removals -= start_->removals - removals_left_;
    const MutexLock lock(store_.flush_mutex_);
    if (stores_ && directory_ != nullptr)
      RETURN_IF_ERROR(directory_->WriteCheckpoint(next, frees_ ? &wanted : nullptr));
    if (frees_) {
      RETURN_IF_ERROR(
          store_.dictionary_->Replace(std::move(generation_), used_, wanted, *next.head));
      const DictionaryPtr old = std::exchange(next.dictionary, store_.dictionary());
      freed_ = old->size() - std::min(old->size(), next.dictionary->size());
      const MutexLock state_lock(store_.mutex_);
      store_.searched_ = {0, abandoned_, used_text_};
    }
    const StatePtr state = std::make_shared<StoreState>(std::move(next));
    store_.commits_.Reset(state);
    store_.Publish(state, {}, frees_ ? start_->commit : CommitId{});
    return absl::OkStatus();
  }

  // The used terms, and those of the commits since.
  TermSet TermsWantedBy(const StoreState& next) const {
    std::set<const void*> marked = {flat_.head->changes().added.identity()};
    for (const auto& [id, segment] : flat_.history->segments)
      marked.insert(segment.changes.added.identity());
    TermSet wanted = used_;
    const auto mark = [&](const QuadSet& quads) {
      if (marked.insert(quads.identity()).second) wanted.AddTermsOf(quads);
    };
    for (const auto& [id, segment] : next.history->segments) mark(segment.changes.added);
    for (const Layer* layer = next.head.get(); layer != nullptr; layer = layer->below().get())
      mark(layer->changes().added);
    MutexLock lock(store_.mutex_);
    std::vector<Changes> later;
    for (const Record& each : store_.feed_.commits()) {
      if (each.commit > start_->commit) later.push_back(each.changes);
    }
    lock.unlock();
    for (const Changes& changes : later) {
      mark(changes.added);
      mark(changes.removed);
    }
    return wanted;
  }

  Store& store_;
  DataDirectory* const directory_;
  const Compaction kind_;
  const StopToken& stop_;
  const StatePtr start_;
  const uint64_t abandoned_ = store_.dictionary_->abandoned();

  StoreState flat_;
  LayerPtr top_;  // The quads of `start_`, on the new base.
  bool stores_ = false;
  bool has_staged_ = false;

  bool frees_ = false;
  TermSet used_;
  uint64_t used_text_ = 0;
  uint64_t used_bytes_ = 0;
  std::unique_ptr<Dictionary> generation_ = std::make_unique<Dictionary>();
  uint64_t freed_ = 0;
  uint64_t removals_left_ = 0;  // Of those before the start, the ones that follow the new base.
};

bool Store::WantsNewBase(const StoreState& state) const {
  const uint64_t changes = state.head->ChangesSinceBase();
  return changes >= options_.tuning.least_compaction &&
         WorthABase(changes, state.head->base().quads());
}

// A search reads all quads, so it waits until its cost is small beside that of the writes since.
bool Store::MayHaveGarbage(const StoreState& state) const {
  MutexLock lock(mutex_);
  const Searched last = searched_;
  lock.unlock();
  const uint64_t gone = state.removals + dictionary_->abandoned() - last.removals - last.abandoned;
  const StoreTuning& tuning = options_.tuning;
  return gone >= std::max(tuning.least_compaction, state.head->quads() / 4) ||
         (gone > 0 && state.dictionary->TextBytes() >=
                          last.text_bytes + std::max(last.text_bytes / 4, tuning.least_garbage));
}

bool Store::WantsCompaction() const {
  const StatePtr latest = state();
  return WantsNewBase(*latest) || MayHaveGarbage(*latest);
}

absl::Status Store::Compact(const StopToken& stop, Compaction kind, uint64_t* freed) {
  Compactor compactor(*this, state(), kind, stop);
  absl::Status status = compactor.Run();
  if (freed != nullptr) *freed = compactor.freed();
  return status;
}

absl::Status Store::Imitate(StatePtr at, const StackImage& image, const StopToken& stop) {
  return Compactor(*this, std::move(at), Compaction::kThorough, stop).Imitate(image);
}

}  // namespace etesian
