#include "api/http/upload.h"

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian::http {
Upload::Upload() : most_bytes_(BufferBytes(8 << 20, /*share=*/16)) {}

class Upload::Reader final : public read::ByteSource {
 public:
  explicit Reader(std::shared_ptr<Upload> upload) : upload_(std::move(upload)) {}

 private:
  absl::StatusOr<size_t> Produce(char* out, size_t size) override {
    return upload_->Take(out, size);
  }

  const std::shared_ptr<Upload> upload_;
};

bool Upload::Push(std::string bytes, std::function<void()> drained) {
  const MutexLock lock(mutex_);
  bytes_ += bytes.size();
  if (!bytes.empty()) pieces_.push_back(std::move(bytes));
  arrived_.notify_one();
  if (bytes_ < most_bytes_) return true;
  drained_ = std::move(drained);
  return false;
}

void Upload::End(absl::Status outcome) {
  const MutexLock lock(mutex_);
  if (!outcome_) outcome_ = std::move(outcome);
  arrived_.notify_one();
}

std::unique_ptr<read::ByteSource> Upload::OpenReader() {
  return std::make_unique<Reader>(shared_from_this());
}

absl::StatusOr<size_t> Upload::Take(char* out, size_t size) {
  MutexLock lock(mutex_);
  while (!outcome_ && pieces_.empty()) arrived_.wait(lock);
  if (outcome_) RETURN_IF_ERROR(*outcome_);
  if (pieces_.empty()) return 0;
  const size_t count = pieces_.front().copy(out, size, taken_);
  bytes_ -= count;
  taken_ += count;
  if (taken_ == pieces_.front().size()) {
    pieces_.pop_front();
    taken_ = 0;
  }
  if (drained_ && bytes_ < most_bytes_ / 2) std::exchange(drained_, nullptr)();
  return count;
}

}  // namespace etesian::http
