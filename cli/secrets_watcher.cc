#include "cli/secrets_watcher.h"

#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "runtime/log.h"

namespace etesian::cli {
namespace {

// One setting, and the files that it is read from.
template <typename T>
class WatchedSetting {
 public:
  using Check = std::function<absl::Status(const T&)>;

  WatchedSetting(const char* name, std::vector<std::string> paths, Reloadable<T> setting,
                 std::function<absl::StatusOr<T>()> read, Check check)
      : name_(name),
        paths_(std::move(paths)),
        setting_(std::move(setting)),
        read_(std::move(read)),
        check_(std::move(check)),
        last_read_(*setting_.Get()) {
    std::erase(paths_, "");
  }

  // Unless it is `asked`, it takes only what it has read twice, as a file may be half written.
  void Look(bool asked) {
    // A pipe cannot be read again.
    const auto is_special = [](const std::string& path) {
      std::error_code ignored;
      return std::filesystem::is_other(path, ignored);
    };
    if (paths_.empty() || std::ranges::any_of(paths_, is_special)) return;
    const absl::StatusOr<T> read = read_();
    const bool is_steady = std::exchange(last_read_, read) == read;
    const bool was_handled = std::exchange(handled_, asked || is_steady);
    if (!asked && (!is_steady || was_handled)) return;
    if (const absl::Status status = read.ok() ? check_(*read) : read.status(); !status.ok())
      return Log(LogLevel::kError,
                 absl::StrCat("keeping the ", name_, " in use: ", status.message()));
    setting_.Set(*read);
    Log(LogLevel::kInfo, absl::StrCat("reloaded the ", name_));
  }

 private:
  const char* const name_;
  std::vector<std::string> paths_;
  const Reloadable<T> setting_;
  const std::function<absl::StatusOr<T>()> read_;
  const Check check_;
  absl::StatusOr<T> last_read_;
  bool handled_ = true;  // Whether that has been taken or refused.
};

}  // namespace

SecretsWatcher::SecretsWatcher(SecretFiles files, Reloadable<TlsKeys> keys,
                               std::optional<Reloadable<Credentials>> credentials) {
  sigset_t hangup;
  sigemptyset(&hangup);
  sigaddset(&hangup, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &hangup, nullptr);
  thread_.Run([this, hangup, files = std::move(files), keys = std::move(keys),
               credentials = std::move(credentials), had_terminal = isatty(STDERR_FILENO) == 1] {
    WatchedSetting<TlsKeys> tls(
        "certificate", {files.certificate, files.key, files.authority}, keys,
        [&] { return ReadTlsKeys(files); },
        [&](const TlsKeys& read) { return CheckTlsKeys(files, read); });
    WatchedSetting<Credentials> access(
        "credentials",
        credentials ? std::vector{files.readers, files.writers} : std::vector<std::string>(),
        credentials.value_or(Reloadable<Credentials>()), [&] { return ReadCredentials(files); },
        [](const Credentials&) { return absl::OkStatus(); });
    constexpr timespec kInterval = {.tv_sec = 1};
    while (true) {
      const bool asked = sigtimedwait(&hangup, nullptr, &kInterval) == SIGHUP;
      if (ended_) return;
      // A server ends with its terminal.
      if (asked && had_terminal && isatty(STDERR_FILENO) == 0) return void(kill(getpid(), SIGTERM));
      tls.Look(asked);
      access.Look(asked);
    }
  });
}

SecretsWatcher::~SecretsWatcher() {
  ended_ = true;
  kill(getpid(), SIGHUP);
}

}  // namespace etesian::cli
