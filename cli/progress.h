#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace etesian::cli {

// The size of those files whose size is known.
uint64_t BytesIn(const std::vector<std::string>& files);

// A bar on standard error, if that is a terminal and the work takes a while. It is cleared at the
// end. Calls must not overlap.
class Progress {
 public:
  // `total` is in bytes, and 0 if it is not known.
  explicit Progress(uint64_t total);
  Progress(const Progress&) = delete;
  ~Progress();

  void Add(uint64_t bytes);
  bool complete() const { return total_ > 0 && done_ >= total_; }

  // Shows a word in place of the bar.
  void Say(std::string_view state) const;

 private:
  using Clock = std::chrono::steady_clock;

  const bool shown_;
  const uint64_t total_;
  const Clock::time_point start_ = Clock::now();
  Clock::time_point drawn_ = start_;
  uint64_t done_ = 0;
};

}  // namespace etesian::cli
