#include "cli/server_commands.h"

#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "api/http/guard.h"
#include "api/rpc/client_api.h"
#include "cli/secrets_watcher.h"
#include "master/query/warnings.h"
#include "runtime/log.h"
#include "runtime/memory/allocator.h"
#include "runtime/status_macros.h"
#include "runtime/task_group.h"
#include "store/load/loaded_files.h"

namespace etesian::cli {
namespace {

void LogInfo(const std::string& message) { Log(LogLevel::kInfo, message); }

// Keeps SIGINT and SIGTERM from every thread that is started later, so that the main thread can
// take them when it suits.
class StopSignals {
 public:
  StopSignals() {
    sigemptyset(&signals_);
    sigaddset(&signals_, SIGINT);
    sigaddset(&signals_, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGXFSZ, SIG_IGN);  // A limit on the size of files then fails the write.
  }

  // Calls `work`, during which a signal ends the process at once.
  template <typename Work>
  absl::Status Interruptibly(const Work& work) {
    ExitOnSignal();
    absl::Status status = work();
    pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
    return status;
  }

  // Whether a signal comes within `timeout`, or ever if that is null. A further one ends the
  // process at once.
  bool Wait(const timespec* timeout = nullptr) {
    while ((received_ = sigtimedwait(&signals_, nullptr, timeout)) < 0) {
      if (timeout != nullptr) return false;
    }
    LogInfo("stopping");
    ExitOnSignal();
    return true;
  }

  int received() const { return received_; }

 private:
  void ExitOnSignal() {
    for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { _exit(0); });
    pthread_sigmask(SIG_UNBLOCK, &signals_, nullptr);
  }

  sigset_t signals_;
  int received_ = 0;
};

// An address that reaches a listener on `address` from this machine.
std::string Reachable(const std::string& address) {
  for (const std::string_view any : {"0.0.0.0:", "[::]:"}) {
    if (address.starts_with(any)) return "127.0.0.1:" + address.substr(any.size());
  }
  return address;
}

// `lacking` is what would have to be given for the server to be safe beyond loopback.
absl::Status CheckExposure(const ServerSettings& server, const std::string& grpc_address,
                           const std::vector<std::string>& lacking) {
  using http::IsLoopback;
  if (lacking.empty() || (IsLoopback(server.http_address) && IsLoopback(grpc_address)))
    return absl::OkStatus();
  const std::string& address = IsLoopback(grpc_address) ? server.http_address : grpc_address;
  const std::string wanted = absl::StrJoin(lacking, " and ");
  if (!server.insecure) {
    return absl::InvalidArgumentError(
        absl::StrCat(address, " is beyond loopback, and so needs ", wanted,
                     "; on a network that you trust, --insecure does without"));
  }
  Log(LogLevel::kWarning, absl::StrCat("listening on ", address, " without ", wanted));
  return absl::OkStatus();
}

constexpr const char* kClusterSecret = "a cluster secret (--cluster-secret-file)";

void StartServerLog(const ServerSettings& server) {
  StartLog(server.log_level, server.log_format == "json" ? LogStyle::kJson : LogStyle::kText);
}

void LogAddresses(const http::Server& http, const std::string& grpc_address) {
  LogInfo(
      absl::StrCat("listening for HTTP on ", http.address(), " and for gRPC on ", grpc_address));
}

void ServeUntilStopped(StopSignals& signals) {
  constexpr timespec kInterval = {.tv_sec = kFreedMemoryKept.count()};
  do {
    ReleaseMemoryIfIdle();
  } while (!signals.Wait(&kInterval));
}

// Logs what `node` is waiting for until it is ready. False if a signal comes first.
template <typename Node>
bool AwaitReady(const Node& node, StopSignals& signals) {
  constexpr timespec kPollInterval = {.tv_nsec = 20'000'000};
  absl::Status logged;
  for (absl::Status ready = node.Ready(); !ready.ok(); ready = node.Ready()) {
    if (ready != logged) LogInfo(absl::StrCat("not ready: ", ready.message()));
    logged = ready;
    if (signals.Wait(&kPollInterval)) return false;
  }
  return true;
}

std::chrono::milliseconds ToMilliseconds(double seconds) {
  constexpr double kLongest = 1e8;
  return std::chrono::milliseconds(std::llround(1000 * std::min(seconds, kLongest)));
}

// With a lease, the files are for whichever master leads first to load. False if a signal comes
// before it is known whether that is this one.
absl::StatusOr<bool> AwaitTurnToLoad(const Master& master, const DatasetOptions& options,
                                     StopSignals& signals) {
  constexpr timespec kPollInterval = {.tv_nsec = 20'000'000};
  std::shared_ptr<const std::vector<LoadedFile>> compared;
  while (!options.files.empty() && !master.CanWrite()) {
    const auto loaded = master.store().state()->files;
    if (std::exchange(compared, loaded) != loaded && !loaded->empty()) {
      ASSIGN_OR_RETURN(const FilesToLoad files, FindNewFiles(options.files, *loaded));
      if (files.paths.empty()) break;
      Log(LogLevel::kWarning, absl::StrCat("the store lacks ", files.paths[0],
                                           ", which this master loads once it leads"));
    }
    if (signals.Wait(&kPollInterval)) return false;
  }
  return true;
}

// Returns once a signal has come.
absl::Status LoadAndServe(Master& master, const http::Server& http, const DatasetOptions& options,
                          StopSignals& signals) {
  for (absl::Status status = absl::UnavailableError(""); !status.ok();) {
    ASSIGN_OR_RETURN(const bool has_turn, AwaitTurnToLoad(master, options, signals));
    if (!has_turn) return absl::OkStatus();
    // A load is one commit, which happens whole or not at all however the process ends.
    // It runs as a task, because the main thread cannot release the memory that it frees.
    status = signals.Interruptibly([&] {
      absl::Status loaded;
      TaskGroup().Run([&] { loaded = LoadFiles(master, options); });
      return loaded;
    });
    if (!options.master.lease.enabled() || !absl::IsUnavailable(status)) RETURN_IF_ERROR(status);
    if (!status.ok())
      Log(LogLevel::kWarning, absl::StrCat("cannot load the files yet: ", status.message()));
  }
  if (!AwaitReady(master, signals)) return absl::OkStatus();

  const std::optional<std::string> warning =
      options.master.union_default_graph ? std::nullopt
                                         : WarnOfEmptyDefaultGraph(*master.store().state()->head);
  if (warning) Log(LogLevel::kWarning, *warning);
  absl::PrintF(
      "Etesian is ready at %1$s/sparql\n"
      "  curl '%1$s/sparql?format=tsv' "
      "--data-urlencode 'query=SELECT * { %2$s } LIMIT 5'\n"
      "Its console is at %1$s/\n",
      (options.master.cluster.tls.enabled() ? "https://" : "http://") + Reachable(http.address()),
      warning ? "GRAPH ?g { ?s ?p ?o }" : "?s ?p ?o");
  std::fflush(stdout);
  ServeUntilStopped(signals);
  return absl::OkStatus();
}

// Takes a master out of its set without failing a request.
void Withdraw(Master& master, http::Server& http, double drain_seconds) {
  // Busy connections are closed by their next replies, and a balancer sees that it is not ready.
  constexpr std::chrono::seconds kTimeToMoveOn{1};
  const Clock::time_point start = Clock::now();
  const Clock::time_point deadline = start + ToMilliseconds(drain_seconds);
  http.EndKeepAlive();
  master.HandOver(deadline);
  SleepFor(std::min(start + kTimeToMoveOn, deadline) - Clock::now(), {}).IgnoreError();
  http.Drain(deadline);
  master.EndCalls(deadline);
}

}  // namespace

absl::Status RunMaster(MasterCommand command) {
  StartServerLog(command.server);
  DatasetOptions& options = command.dataset;
  AccessPolicy& access = options.master.access;
  ClusterAccess& cluster = options.master.cluster;
  options.master.worker_timeout = ToMilliseconds(command.worker_timeout_seconds);
  options.master.lease.has_files = !options.files.empty();
  options.master.lease.duration = ToMilliseconds(command.lease_seconds);
  // An earlier release may have made a directory of such a name, and that still opens.
  const std::string& directory = options.master.store.directory;
  if (std::error_code error; !std::filesystem::exists(directory, error))
    RETURN_IF_ERROR(CheckLocalDirectory(directory));
  access.allowed_hosts = command.server.allowed_hosts;
  ASSIGN_OR_RETURN(const Credentials credentials, ReadCredentials(command.server.secrets));
  access.credentials.Set(credentials);
  RETURN_IF_ERROR(ReadClusterAccess(command.server.secrets, &cluster));
  std::vector<std::string> lacking;
  if (credentials.writers.empty() && !access.read_only)
    lacking.emplace_back("a write credential (--write-credentials-file, or --read-only)");
  if (cluster.secret.empty() && !options.master.embedded_workers)
    lacking.emplace_back(kClusterSecret);
  RETURN_IF_ERROR(CheckExposure(command.server, options.master.grpc_address, lacking));

  options.master.client_api = MakeClientApi;
  options.master.relay_api = [&](QueryService* service) {
    return http::MakeRelayApi(service, command.routes);
  };
  KeepFreedMemory();
  StopSignals signals;
  const SecretsWatcher secrets(command.server.secrets, cluster.tls.keys, access.credentials);
  ASSIGN_OR_RETURN(const std::unique_ptr<Master> master, Master::Create(options.master));
  ASSIGN_OR_RETURN(const auto http, http::ServeQueries(master.get(), command.server.http_address,
                                                       cluster.tls, command.routes));
  LogAddresses(*http, master->grpc_address());
  if (!options.master.embedded_workers) {
    LogInfo("start each worker with: etesian worker --master " + Reachable(master->grpc_address()));
  }
  RETURN_IF_ERROR(LoadAndServe(*master, *http, options, signals));
  if (options.master.lease.enabled()) Withdraw(*master, *http, command.server.drain_seconds);
  return absl::OkStatus();
}

absl::Status RunWorker(WorkerCommand command) {
  StartServerLog(command.server);
  RemoteWorkerOptions& options = command.worker;
  RETURN_IF_ERROR(ReadClusterAccess(command.server.secrets, &options.access));
  if (options.access.secret.empty())
    RETURN_IF_ERROR(CheckExposure(command.server, options.grpc_address, {kClusterSecret}));

  KeepFreedMemory();
  StopSignals signals;
  const SecretsWatcher secrets(command.server.secrets, options.access.tls.keys);
  ASSIGN_OR_RETURN(const std::unique_ptr<RemoteWorker> worker, RemoteWorker::Start(options));
  ASSIGN_OR_RETURN(const auto http,
                   http::ServeWorker(worker.get(), command.server.http_address, options.access.tls,
                                     command.server.allowed_hosts));
  LogAddresses(*http, worker->grpc_address());
  if (AwaitReady(*worker, signals)) {
    LogInfo("ready, as a worker of " + options.master_address);
    ServeUntilStopped(signals);
  }
  const absl::Time give_up = absl::Now() + absl::Seconds(command.server.drain_seconds);
  while (signals.received() == SIGTERM && !worker->Drain()) {
    if (absl::Now() >= give_up) {
      Log(LogLevel::kWarning,
          "leaving before others have taken over; --drain-timeout sets the wait");
      break;
    }
    absl::SleepFor(absl::Milliseconds(20));
  }
  return absl::OkStatus();
}

}  // namespace etesian::cli
