#pragma once

#include <mutex>
#include <optional>
#include <stop_token>
#include <thread>

namespace etesian::cli {

// Turns Ctrl-C into a request to stop what is running. It must be made while the process has only
// one thread. Thread-safe.
class Interrupts {
 public:
  Interrupts();
  Interrupts(const Interrupts&) = delete;
  ~Interrupts();

  // Is stopped by the next Ctrl-C. Before the first call, Ctrl-C ends the process.
  std::stop_token Arm();

 private:
  void Watch();

  std::mutex mutex_;
  std::optional<std::stop_source> armed_;
  bool ending_ = false;
  std::thread watcher_;
};

}  // namespace etesian::cli
