#include "cli/server_commands.h"

#include <unistd.h>

#include <chrono>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "api/http/guard.h"
#include "api/rpc/client_api.h"
#include "master/query/warnings.h"
#include "runtime/log.h"
#include "runtime/memory/allocator.h"
#include "runtime/status_macros.h"
#include "runtime/task_group.h"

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

}  // namespace

absl::Status RunMaster(MasterCommand command) {
  StartServerLog(command.server);
  DatasetOptions& options = command.dataset;
  AccessPolicy& access = options.master.access;
  ClusterAccess& cluster = options.master.cluster;
  options.master.worker_timeout =
      std::chrono::milliseconds(std::llround(1000 * command.worker_timeout_seconds));
  // An earlier release may have made a directory of such a name, and that still opens.
  const std::string& directory = options.master.store.directory;
  if (std::error_code error; !std::filesystem::exists(directory, error))
    RETURN_IF_ERROR(CheckLocalDirectory(directory));
  access.allowed_hosts = command.server.allowed_hosts;
  RETURN_IF_ERROR(ReadCredentials(command.server.secrets, &access));
  RETURN_IF_ERROR(ReadClusterAccess(command.server.secrets, &cluster));
  std::vector<std::string> lacking;
  if (access.writers.empty() && !access.read_only)
    lacking.emplace_back("a write credential (--write-credentials-file, or --read-only)");
  if (cluster.secret.empty() && !options.master.embedded_workers)
    lacking.emplace_back(kClusterSecret);
  RETURN_IF_ERROR(CheckExposure(command.server, options.master.grpc_address, lacking));

  options.master.client_api = MakeClientApi;
  KeepFreedMemory();
  StopSignals signals;
  ASSIGN_OR_RETURN(const std::unique_ptr<Master> master, Master::Create(options.master));
  ASSIGN_OR_RETURN(const auto http, http::ServeQueries(master.get(), command.server.http_address,
                                                       cluster.tls, command.routes));
  LogAddresses(*http, master->grpc_address());
  if (!options.master.embedded_workers) {
    LogInfo("start each worker with: etesian worker --master " + Reachable(master->grpc_address()));
  }
  // A load is one commit, which happens whole or not at all however the process ends.
  // It runs as a task, because the main thread cannot release the memory that it frees.
  RETURN_IF_ERROR(signals.Interruptibly([&] {
    absl::Status status;
    TaskGroup().Run([&] { status = LoadFiles(*master, options); });
    return status;
  }));
  if (!AwaitReady(*master, signals)) return absl::OkStatus();

  const std::optional<std::string> warning =
      options.master.union_default_graph ? std::nullopt
                                         : WarnOfEmptyDefaultGraph(*master->store().state()->head);
  if (warning) Log(LogLevel::kWarning, *warning);
  absl::PrintF(
      "Etesian is ready at %1$s/sparql\n"
      "  curl '%1$s/sparql?format=tsv' "
      "--data-urlencode 'query=SELECT * { %2$s } LIMIT 5'\n"
      "Its console is at %1$s/\n",
      (cluster.tls.enabled() ? "https://" : "http://") + Reachable(http->address()),
      warning ? "GRAPH ?g { ?s ?p ?o }" : "?s ?p ?o");
  std::fflush(stdout);
  ServeUntilStopped(signals);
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
  ASSIGN_OR_RETURN(const std::unique_ptr<RemoteWorker> worker, RemoteWorker::Start(options));
  ASSIGN_OR_RETURN(const auto http,
                   http::ServeWorker(worker.get(), command.server.http_address, options.access.tls,
                                     command.server.allowed_hosts));
  LogAddresses(*http, worker->grpc_address());
  if (AwaitReady(*worker, signals)) {
    LogInfo("ready, as a worker of " + options.master_address);
    ServeUntilStopped(signals);
  }
  const absl::Time give_up = absl::Now() + absl::Seconds(command.drain_seconds);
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
