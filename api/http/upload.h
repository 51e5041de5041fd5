#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "rdf/read/bytes/byte_source.h"
#include "runtime/mutex.h"

namespace etesian::http {

// A request body on its way from a connection, which never waits, to a reader, which does. It holds
// a few megabytes at most. Thread-safe.
class Upload : public std::enable_shared_from_this<Upload> {
 public:
  Upload();

  // Returns whether there is room for more. If not, `drained` is called once there is.
  bool Push(std::string bytes, std::function<void()> drained);

  // Only the first call counts. An error is what the reader gets in place of the end.
  void End(absl::Status outcome);

  std::unique_ptr<read::ByteSource> OpenReader();

 private:
  class Reader;

  absl::StatusOr<size_t> Take(char* out, size_t size);

  const size_t most_bytes_;
  Mutex mutex_;
  std::condition_variable arrived_;
  std::deque<std::string> pieces_ ABSL_GUARDED_BY(mutex_);
  size_t taken_ ABSL_GUARDED_BY(mutex_) = 0;  // Of the first piece.
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  std::function<void()> drained_ ABSL_GUARDED_BY(mutex_);
  std::optional<absl::Status> outcome_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian::http
