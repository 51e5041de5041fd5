#include <filesystem>
#include <memory>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "cli/console/files.h"
#include "cli/flags/flags.h"
#include "cli/server_commands.h"

namespace etesian::cli {
namespace {

constexpr const char* kMasterHttp = "127.0.0.1:7878";
constexpr const char* kFreePort = "127.0.0.1:0";

void AddSecretFile(CLI::App& app, const std::string& name, std::string& path,
                   const std::string& help) {
  app.add_option(name, path, help)->type_name("FILE")->group("Access");
}

// Comes last, as it also gives each flag of the command its variable.
void AddServerFlags(CLI::App& app, ServerSettings& server, std::string& grpc,
                    ClusterAccess& cluster) {
  AddAddress(app, "--http", server.http_address, "Where to serve HTTP")->capture_default_str();
  AddAddress(app, "--grpc", grpc, "Where to serve gRPC")->capture_default_str();
  app.add_option("--log-level", server.log_level, "The least that is logged")
      ->check(CLI::IsMember({"debug", "info", "warning", "error"}))
      ->capture_default_str();
  app.add_option("--log-format", server.log_format, "Lines of text, or one JSON object a line")
      ->check(CLI::IsMember({"text", "json"}))
      ->capture_default_str();
  app.add_option("--cluster", cluster.name, "The name that a master and its workers share")
      ->type_name("NAME")
      ->capture_default_str()
      ->group("Access");
  SecretFiles& files = server.secrets;
  AddSecretFile(app, "--cluster-secret-file", files.cluster_secret,
                "The secret that they share; or ETESIAN_CLUSTER_SECRET");
  AddSecretFile(app, "--tls-cert", files.certificate,
                "Serve both ports with TLS, by this certificate chain in PEM");
  AddSecretFile(app, "--tls-key", files.key, "Its private key");
  AddSecretFile(app, "--tls-ca", files.authority,
                "The authority of other nodes' certificates; by default the system's");
  app.add_option("--tls-server-name", cluster.tls.server_name,
                 "The name in other nodes' certificates, if not their host")
      ->type_name("NAME")
      ->group("Access");
  AddList(app, "--allow-host", server.allowed_hosts,
          "A name under which browsers reach this server, or * for any")
      ->type_name("NAME")
      ->delimiter(',')
      ->group("Access");
  app.add_flag("--insecure", server.insecure,
               "Listen beyond loopback without a write credential or a cluster secret")
      ->group("Access");

  // Only for the command that is chosen: CLI11 would read the variables of the others too.
  app.preparse_callback([&app](size_t) {
    for (CLI::Option* option : app.get_options()) {
      if (option == app.get_help_ptr() || option->get_lnames().empty()) continue;
      const std::string name = absl::StrReplaceAll(option->get_lnames().front(), {{"-", "_"}});
      option->envname("ETESIAN_" + absl::AsciiStrToUpper(name));
    }
  });
}

void AddLeaseFlags(CLI::App& app, MasterCommand& command) {
  constexpr const char* kGroup = "Standbys";
  LeaseOptions& lease = command.dataset.master.lease;
  app.add_option("--lease", lease.location,
                 "Join the set of masters that share kubernetes:NAME or etcd://HOST:PORT/KEY")
      ->type_name("LEASE")
      ->group(kGroup);
  AddAddress(app, "--advertise", lease.advertised_address,
             "How other masters and workers reach this one; by default its --grpc")
      ->group(kGroup);
  app.add_option("--min-in-sync", lease.min_in_sync,
                 "Refuse writes while fewer masters would hold them")
      ->check(CLI::Range(1U, 16U).description(""))
      ->capture_default_str()
      ->group(kGroup);
  app.add_flag("--join-only", lease.joins_only,
               "With an empty --data, wait for a leader instead of beginning an empty store")
      ->group(kGroup);
  AddSeconds(app, "--lease-duration", command.lease_seconds,
             "A leader that is silent for so long is replaced")
      ->check(CLI::Range(1.0, 600.0).description(""))
      ->capture_default_str()
      ->group(kGroup);
  app.add_option("--lease-credentials", lease.credentials,
                 "Has ca.crt, and token and namespace or tls.crt and tls.key; by default the pod's")
      ->type_name("DIR")
      ->check(CLI::Validator(CLI::ExistingDirectory).description(""))
      ->group(kGroup);
  AddSeconds(app, "--drain-timeout", command.server.drain_seconds,
             "How long SIGTERM waits for requests to end")
      ->capture_default_str()
      ->group(kGroup);
}

void AddMaster(CLI::App& app, bool embedded, Commands* commands) {
  const auto command = std::make_shared<MasterCommand>();
  DatasetOptions& dataset = command->dataset;
  MasterOptions& master = dataset.master;
  master.embedded_workers = embedded;
  master.grpc_address = kMasterGrpc;
  command->server.http_address = kMasterHttp;
  command->routes.console = ConsoleFiles();

  app.add_option("FILE", dataset.files, "RDF files, archives or directories to load")
      ->type_name("");
  if (embedded) {
    AddEmbeddedWorkers(app, master);
  } else {
    AddShards(app, "--shards", master.shards, "How many shards the data is split into")->required();
    AddSeconds(app, "--worker-timeout", command->worker_timeout_seconds,
               "Drop a worker that is silent for so long")
        ->check(CLI::Range(1.0, 3600.0).description(""))
        ->capture_default_str();
    AddLeaseFlags(app, *command);
  }
  app.add_option(
         "--replicas", master.replicas,
         embedded ? "Only 1; replicas are for `master`" : "How many workers hold each shard")
      ->check(CLI::Range(1U, embedded ? 1U : 16U).description(""))
      ->capture_default_str();
  app.add_option("--data", master.store.directory,
                 "Keep the data in this directory; otherwise in memory only")
      ->type_name("DIR");
  AddChoice(app, "--archive", master.store.archive, {"auto", "copies", "changes"},
            "When a version gets a base of its own");
  const auto take_name = [command](const std::string& name) {
    command->routes.dataset = name.substr(name.starts_with('/') ? 1 : 0);
  };
  app.add_option_function<std::string>(
         "--dataset", take_name,
         "Also answer at /NAME/query, /NAME/update and /NAME/data, as Fuseki does")
      ->type_name("NAME");
  AddTextFlags(app, dataset.read);
  AddDatasetFlags(app, dataset);
  const auto is_source = [](const std::string& source) {
    return source.find('/') == std::string::npos ? IsHost(source)
                                                 : std::filesystem::is_directory(source);
  };
  AddList(app, "--allow-load", master.allowed_loads,
          "A directory (with a /) or a host that LOAD may read")
      ->type_name("DIR|HOST[:PORT]")
      ->delimiter(',')
      ->check(Require(is_source, "is neither a directory nor of the form HOST or HOST:PORT"));

  RequestLimits& limits = master.limits;
  AddSeconds(app, "--timeout", limits.timeout_seconds,
             "The longest that a query or an update may run");
  AddSeconds(app, "--slow-query", limits.slow_seconds, "Log a query that takes longer; 0 for none")
      ->capture_default_str();
  app.add_option("--max-requests", limits.max_requests, "How many may run at once")
      ->check(CLI::Range(1U, 1'000'000U).description(""))
      ->capture_default_str();
  app.add_flag("--read-only", master.access.read_only, "Refuse every write")->group("Access");
  AddSecretFile(app, "--read-credentials-file", command->server.secrets.readers,
                "A token or USER:PASSWORD a line, needed to read; or ETESIAN_READ_CREDENTIALS");
  AddSecretFile(app, "--write-credentials-file", command->server.secrets.writers,
                "Likewise to write; or ETESIAN_WRITE_CREDENTIALS");
  AddServerFlags(app, command->server, master.grpc_address, master.cluster);
  (*commands)[app.get_name()] = [command] { return RunMaster(*command); };
}

void AddWorker(CLI::App& app, Commands* commands) {
  const auto command = std::make_shared<WorkerCommand>();
  RemoteWorkerOptions& worker = command->worker;
  command->server.http_address = kFreePort;
  AddAddresses(app, "--master", worker.master_address, "The gRPC address of each master")
      ->required();
  AddAddress(app, "--advertise", worker.advertised_address,
             "How other workers reach this one; by default its --grpc");
  AddThreads(app, worker.threads);
  AddMemoryFlags(app, worker.memory);
  AddSeconds(app, "--drain-timeout", command->server.drain_seconds,
             "How long SIGTERM waits for others to take over")
      ->capture_default_str();
  AddServerFlags(app, command->server, worker.grpc_address, worker.access);
  (*commands)[app.get_name()] = [command] { return RunWorker(*command); };
}

}  // namespace

void AddServerCommands(CLI::App& app, Commands* commands) {
  CLI::App& serve = *app.add_subcommand("serve", "Serve data from this one process");
  AddMaster(serve, /*embedded=*/true, commands);
  serve.footer(
      "Examples:\n  etesian serve examples/data --workers 3\n  etesian serve --data store");

  CLI::App& master = *app.add_subcommand("master", "Serve data from workers that join over gRPC");
  AddMaster(master, /*embedded=*/false, commands);
  master.footer("Example:\n  etesian master examples/data --shards 3 --replicas 2");

  CLI::App& worker = *app.add_subcommand("worker", "Join a master, and hold some of its shards");
  AddWorker(worker, commands);
  worker.footer("Example:\n  etesian worker --master 127.0.0.1:7879");
}

}  // namespace etesian::cli
