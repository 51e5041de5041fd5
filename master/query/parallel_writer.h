#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "exec/rows/batch.h"
#include "rdf/write/result_writer.h"
#include "runtime/future.h"
#include "runtime/memory/pool.h"
#include "runtime/scheduler.h"

namespace etesian {

// Turns pieces of a large result into text on the scheduler's threads and the caller's, and gives
// the text back in order. Calls must not overlap, and none waits.
class ParallelWriter {
 public:
  ParallelWriter(Scheduler& scheduler, std::shared_ptr<TermResolver> terms)
      : scheduler_(scheduler), terms_(std::move(terms)) {}

  bool empty() const { return pieces_.empty(); }
  bool full() const { return pieces_.size() > scheduler_.threads(); }

  // `writer` is a continuation, for these rows alone.
  void Add(Batch rows, std::unique_ptr<ResultWriter> writer);

  // Appends the text of the oldest piece to `out`, or returns false if that is not done. Before it
  // gives up, it writes the pieces that no thread has begun.
  absl::StatusOr<bool> Take(std::string* out);
  void NotifyWhenReady(std::function<void()> ready) {
    pieces_.front()->done.NotifyWhenReady(std::move(ready));
  }

 private:
  struct Piece {
    // Does nothing if another thread has got to it first.
    void Write(TermResolver& terms);

    std::atomic<bool> begun = false;
    const PoolPtr memory = CurrentPool();
    Batch rows;
    size_t written = 0;  // It stops early if its text is long.
    std::unique_ptr<ResultWriter> writer;
    std::string text;
    Future<bool> done;
  };

  Scheduler& scheduler_;
  const std::shared_ptr<TermResolver> terms_;
  std::list<std::shared_ptr<Piece>> pieces_;
  std::string spare_;  // Whose memory the next piece writes to.
};

// Leaves in `block` its first rows, as many as have little text between them, and at least one.
void TrimToFit(RowBlock* block);

// Replaces `block` by the terms of some of `rows`. It may end before `end`, as TrimToFit has it.
absl::Status ResolveRows(const Batch& rows, size_t begin, size_t end, TermResolver& terms,
                         RowBlock* block);

}  // namespace etesian
