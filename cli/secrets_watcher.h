#pragma once

#include <atomic>
#include <optional>

#include "cli/secrets.h"
#include "runtime/task_group.h"

namespace etesian::cli {

// Reads a server's certificate and credentials again, on SIGHUP and when their files have changed.
// What cannot be used is logged, and the server keeps what it has. It must be made before any other
// thread, as it takes SIGHUP from them all.
class SecretsWatcher {
 public:
  // A worker has no credentials.
  SecretsWatcher(SecretFiles files, Reloadable<TlsKeys> keys,
                 std::optional<Reloadable<Credentials>> credentials = std::nullopt);
  ~SecretsWatcher();

 private:
  std::atomic<bool> ended_ = false;
  TaskGroup thread_;
};

}  // namespace etesian::cli
