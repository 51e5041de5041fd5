#include "store/loader.h"

#include <atomic>
#include <map>

#include "absl/container/flat_hash_map.h"
#include "absl/synchronization/mutex.h"
#include "index/parallel.h"
#include "store/statement_encoder.h"

namespace etesian {
namespace {

// Hands out the parts of all sources in order, to any number of threads.
class PartQueue {
 public:
  struct Item {
    uint64_t number = 0;
    uint64_t document = 0;
    std::string_view graph;
    absl::StatusOr<std::unique_ptr<InputPart>> part;  // Null at the end.
  };

  explicit PartQueue(std::vector<LoadSource> sources) : sources_(std::move(sources)) {}

  Item Next() {
    const absl::MutexLock lock(&mutex_);
    for (; source_ < sources_.size() && !stopped_; ++source_, first_document_ = documents_) {
      Item item{.number = parts_++,
                .graph = sources_[source_].graph,
                .part = sources_[source_].input->Next()};
      if (!item.part.ok()) {
        Stop();
        return item;
      }
      if (*item.part == nullptr) continue;
      item.document = first_document_ + (*item.part)->document();
      documents_ = item.document + 1;
      return item;
    }
    return {.part = nullptr};
  }

  void Stop() { stopped_ = true; }

  uint32_t documents() {
    const absl::MutexLock lock(&mutex_);
    return documents_;
  }

 private:
  const std::vector<LoadSource> sources_;
  std::atomic<bool> stopped_ = false;
  absl::Mutex mutex_;
  size_t source_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t parts_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t first_document_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t documents_ ABSL_GUARDED_BY(mutex_) = 0;
};

// Sorts one thread's quads into blocks by shard and predicate.
class BlockBuilder {
 public:
  explicit BlockBuilder(const Placement& placement)
      : placement_(placement), open_(placement.shards()), blocks_(placement.shards()) {}

  void Add(std::span<const StatementEncoder::Quad> quads) {
    for (const auto& [subject, predicate, object, graph] : quads) {
      const uint32_t shard = Number(placement_.ShardOf(subject));
      QuadRun& run = open_[shard][predicate];
      run.subjects.push_back(subject);
      run.objects.push_back(object);
      run.graphs.push_back(graph);
      if (run.subjects.size() == kQuadsPerBlock) Close(shard, predicate, &run);
    }
    quads_ += quads.size();
  }

  void MoveTo(LoadedData* data) {
    for (uint32_t shard = 0; shard < placement_.shards(); ++shard) {
      for (auto& [predicate, run] : open_[shard]) Close(shard, predicate, &run);
      std::move(blocks_[shard].begin(), blocks_[shard].end(),
                std::back_inserter(data->shards[shard]));
    }
    data->statements += quads_;
  }

 private:
  static constexpr size_t kQuadsPerBlock = QuadBlock::kMaxQuads / 8;

  void Close(uint32_t shard, Id predicate, QuadRun* run) {
    if (run->subjects.empty()) return;
    blocks_[shard].push_back(QuadBlock::Pack(predicate, *run));
    for (auto* column : {&run->subjects, &run->objects, &run->graphs}) column->clear();
  }

  const Placement& placement_;
  std::vector<absl::flat_hash_map<Id, QuadRun>> open_;
  std::vector<std::vector<QuadBlock>> blocks_;
  uint64_t quads_ = 0;
};

struct PartOutcome {
  absl::Status status;
  SkippedStatements skipped;
};

}  // namespace

absl::StatusOr<LoadedData> LoadData(std::vector<LoadSource> sources, const Placement& placement,
                                    uint32_t threads) {
  LoadedData data{.dictionary = std::make_shared<Dictionary>()};
  data.shards.resize(placement.shards());
  PartQueue queue(std::move(sources));
  BlankNodes blanks;
  absl::Mutex mutex;
  std::map<uint64_t, PartOutcome> outcomes;

  ParallelFor(threads, threads, [&](size_t) {
    BlockBuilder builder(placement);
    StatementEncoder encoder(data.dictionary.get(), &blanks,
                             [&](auto quads) { builder.Add(quads); });
    while (true) {
      const PartQueue::Item item = queue.Next();
      PartOutcome outcome{.status = item.part.status()};
      if (item.part.ok()) {
        if (*item.part == nullptr) break;
        encoder.BeginPart(item.document, item.graph);
        outcome.status = (*item.part)->Parse(encoder, &outcome.skipped);
        encoder.Flush();
      }
      if (!outcome.status.ok()) queue.Stop();
      const absl::MutexLock lock(&mutex);
      outcomes[item.number] = std::move(outcome);
    }
    const absl::MutexLock lock(&mutex);
    builder.MoveTo(&data);
  });

  for (auto& [number, outcome] : outcomes) {
    if (!outcome.status.ok()) return outcome.status;
    data.skipped.count += outcome.skipped.count;
    for (std::string& example : outcome.skipped.examples) {
      if (data.skipped.examples.size() < SkippedStatements::kMaxExamples) {
        data.skipped.examples.push_back(std::move(example));
      }
    }
  }
  data.documents = queue.documents();
  return data;
}

}  // namespace etesian
