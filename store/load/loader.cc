#include "store/load/loader.h"

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "runtime/task_group.h"
#include "store/load/statement_encoder.h"
#include "store/quads/quad_sum.h"
#include "store/quads/shard_blocks.h"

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
    const MutexLock lock(mutex_);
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
    const MutexLock lock(mutex_);
    return documents_;
  }

 private:
  const std::vector<LoadSource> sources_;
  std::atomic<bool> stopped_ = false;
  Mutex mutex_;
  size_t source_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t parts_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t first_document_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t documents_ ABSL_GUARDED_BY(mutex_) = 0;
};

// Drops the statements that follow a failure, since a parser cannot be stopped within its part.
struct GuardedSink final : QuadSink {
  explicit GuardedSink(QuadSink& sink) : inner(sink) {}

  void Add(const QuadView& quad) override {
    if (failure.ok()) inner.Add(quad);
  }

  QuadSink& inner;
  absl::Status failure;
};

struct PartOutcome {
  absl::Status status;
  SkippedStatements skipped;
};

// Of each thread, before it sorts them into a run.
uint64_t MostUnsortedQuads(uint32_t threads) {
  constexpr uint64_t kMemoryPerQuad = 128;
  return DataIsPaged() ? BufferBytes(SIZE_MAX, kMemoryPerQuad * threads) : UINT64_MAX;
}

}  // namespace

absl::StatusOr<LoadedQuads> LoadQuads(std::vector<LoadSource> sources, const LoadContext& context) {
  LoadedQuads data;
  std::vector<QuadBlock> blocks;
  QuadSum runs;
  const uint64_t most_unsorted = MostUnsortedQuads(context.threads);
  std::atomic<uint64_t> bytes = 0;
  PartQueue queue(std::move(sources));
  BlankNodes blanks(context.next_blank, BlankNodes::Labels::kOfDocument);
  Mutex mutex;  // Guards `outcomes`, `blocks`, `runs` and `data` while the threads run.
  std::map<uint64_t, PartOutcome> outcomes;
  ParallelFor(context.threads, context.threads, [&](size_t) {
    BlockBuilder builder;
    const auto close_run = [&] {
      std::vector<QuadBlock> unsorted;
      const uint64_t statements = builder.MoveTo(&unsorted);
      ASSIGN_OR_RETURN(QuadSet run, SetOf(std::move(unsorted), 1));
      const MutexLock lock(mutex);
      data.statements += statements;
      runs += {.added = std::move(run)};
      return absl::OkStatus();
    };
    std::optional<GuardedSink> sink;
    StatementEncoder encoder(context.intern, &blanks, [&](auto quads) {
      uint64_t filled = 0;
      for (const auto& [subject, predicate, object, graph] : quads)
        filled += builder.Add({predicate, subject, object, graph});
      const uint64_t held = bytes += filled;
      if (context.check) sink->failure.Update(context.check(held));
      if (builder.quads() >= most_unsorted) sink->failure.Update(close_run());
    });
    sink.emplace(encoder);
    while (true) {
      const PartQueue::Item item = queue.Next();
      PartOutcome outcome{.status = item.part.status()};
      if (item.part.ok()) {
        if (*item.part == nullptr) break;
        encoder.BeginPart(item.document, item.graph);
        outcome.status = (*item.part)->Parse(*sink, &outcome.skipped);
        encoder.Flush();
        outcome.status.Update(sink->failure);
      }
      if (!outcome.status.ok()) queue.Stop();
      const MutexLock lock(mutex);
      outcomes[item.number] = std::move(outcome);
    }
    const MutexLock lock(mutex);
    data.statements += builder.MoveTo(&blocks);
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
  ASSIGN_OR_RETURN(QuadSet last, SetOf(std::move(blocks), context.threads));
  data.quads = (runs += {.added = std::move(last)}).Evaluate().added;
  return data;
}

}  // namespace etesian
