#include "cli/server_commands.h"

#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <ctime>
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "cli/log.h"
#include "master/http/routes.h"
#include "rdf/status_macros.h"

namespace etesian::cli {
namespace {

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
    while (sigtimedwait(&signals_, nullptr, timeout) < 0) {
      if (timeout != nullptr) return false;
    }
    LogInfo("stopping");
    ExitOnSignal();
    return true;
  }

 private:
  void ExitOnSignal() {
    for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { _exit(0); });
    pthread_sigmask(SIG_UNBLOCK, &signals_, nullptr);
  }

  sigset_t signals_;
};

// An address that reaches a listener on `address` from this machine.
std::string Reachable(const std::string& address) {
  for (const std::string_view any : {"0.0.0.0:", "[::]:"}) {
    if (address.starts_with(any)) return "127.0.0.1:" + address.substr(any.size());
  }
  return address;
}

void LogAddresses(const http::Server& http, const std::string& grpc_address) {
  LogInfo(
      absl::StrCat("listening for HTTP on ", http.address(), " and for gRPC on ", grpc_address));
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

absl::Status RunMaster(const DatasetOptions& options, const std::string& http_address) {
  StopSignals signals;
  ASSIGN_OR_RETURN(const std::unique_ptr<Master> master, Master::Create(options.master));
  ASSIGN_OR_RETURN(const auto http, http::ServeQueries(master.get(), http_address));
  LogAddresses(*http, master->grpc_address());
  if (!options.master.embedded_workers) {
    LogInfo("start each worker with: etesian worker --master " + Reachable(master->grpc_address()));
  }
  // A load writes nothing, so there is nothing to finish or undo.
  RETURN_IF_ERROR(signals.Interruptibly([&] { return LoadFiles(*master, options); }));
  if (!AwaitReady(*master, signals)) return absl::OkStatus();

  absl::PrintF(
      "Etesian is ready at http://%1$s/sparql\n"
      "  curl 'http://%1$s/sparql?format=tsv' "
      "--data-urlencode 'query=SELECT * { ?s ?p ?o } LIMIT 5'\n",
      Reachable(http->address()));
  std::fflush(stdout);
  signals.Wait();
  return absl::OkStatus();
}

absl::Status RunWorker(const RemoteWorkerOptions& options, const std::string& http_address) {
  StopSignals signals;
  ASSIGN_OR_RETURN(const std::unique_ptr<RemoteWorker> worker, RemoteWorker::Start(options));
  ASSIGN_OR_RETURN(const auto http, http::ServeWorker(worker.get(), http_address));
  LogAddresses(*http, worker->grpc_address());
  if (!AwaitReady(*worker, signals)) return absl::OkStatus();
  LogInfo("ready, as a worker of " + options.master_address);
  signals.Wait();
  return absl::OkStatus();
}

}  // namespace etesian::cli
