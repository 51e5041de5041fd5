#include "cli/shell/interrupts.h"

#include <unistd.h>

#include <csignal>
#include <mutex>
#include <thread>

namespace etesian::cli {
namespace {

sigset_t OnlyInterrupt() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  return signals;
}

}  // namespace

Interrupts::Interrupts() {
  const sigset_t signals = OnlyInterrupt();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  watcher_ = std::thread([this] { Watch(); });
}

Interrupts::~Interrupts() {
  {
    const std::lock_guard lock(mutex_);
    ending_ = true;
  }
  pthread_kill(watcher_.native_handle(), SIGINT);
  watcher_.join();
}

std::stop_token Interrupts::Arm() {
  const std::lock_guard lock(mutex_);
  return armed_.emplace().get_token();
}

void Interrupts::Watch() {
  const sigset_t signals = OnlyInterrupt();
  for (int signal = 0; sigwait(&signals, &signal) == 0;) {
    const std::lock_guard lock(mutex_);
    if (ending_) return;
    if (!armed_) _exit(128 + SIGINT);
    armed_->request_stop();
  }
}

}  // namespace etesian::cli
