// The flags of the etesian program. This is the only file that includes CLI11.

#include <CLI/CLI.hpp>

#include <cmath>
#include <cstdlib>
#include <exception>
#include <iostream>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/synchronization/mutex.h"
#include "cli/client_commands.h"
#include "cli/log.h"
#include "cli/query_source.h"
#include "cli/server_commands.h"
#include "master/http/formats.h"
#include "rdf/iri.h"

namespace etesian::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kBadUsage = 2;

constexpr const char* kMasterHttp = "127.0.0.1:7878";
constexpr const char* kMasterGrpc = "127.0.0.1:7879";
constexpr const char* kFreePort = "127.0.0.1:0";
constexpr uint32_t kMaxShards = 1024;
constexpr uint32_t kMaxThreads = 1024;

// The values of all flags. Only one command is parsed, so commands share them.
struct Flags {
  QueryCommand query;
  RemoteWorkerOptions worker;
  std::string http;
  std::string log_level;
  std::string input_format;
  std::string format;
  bool analyze = false;
  bool json = false;
};

// Accepts the values for which `test` holds. Of others it says that they are `complaint`.
CLI::Validator Require(bool (*test)(const std::string&), const std::string& complaint) {
  const auto check = [=](const std::string& value) {
    return test(value) ? std::string() : "\"" + value + "\" " + complaint;
  };
  return {check, ""};
}

bool IsAddress(const std::string& address) {
  const size_t colon = address.rfind(':');
  uint32_t port = 0;
  return colon != 0 && colon != std::string::npos && address.find('/') == std::string::npos &&
         absl::SimpleAtoi(address.substr(colon + 1), &port) && port <= 65535;
}

bool IsHost(const std::string& host) {
  return IsAddress(host) || host.ends_with(']') || host.find_first_of(":/*") == std::string::npos;
}

bool IsOutputFormat(const std::string& name) {
  return http::FormatByName(ResultKind::kSolutions, name) ||
         http::FormatByName(ResultKind::kGraph, name);
}

bool IsSeconds(const std::string& text) {
  double seconds = 0;
  return absl::SimpleAtod(text, &seconds) && std::isfinite(seconds) && seconds >= 0;
}

CLI::Option* AddAddress(CLI::App& app, const std::string& name, std::string& address,
                        const std::string& help) {
  return app.add_option(name, address, help)
      ->type_name("HOST:PORT")
      ->check(Require(IsAddress, "is not of the form HOST:PORT"));
}

// A repeatable flag that takes one value each time, and so leaves the arguments after it alone.
CLI::Option* AddList(CLI::App& app, const std::string& name, std::vector<std::string>& values,
                     const std::string& help) {
  return app.add_option(name, values, help + "; may be repeated")->allow_extra_args(false);
}

CLI::Option* AddThreads(CLI::App& app, uint32_t& threads) {
  return app.add_option("--threads", threads, "Threads for queries; by default one a core")
      ->check(CLI::Range(0U, kMaxThreads).description(""));
}

CLI::Option* AddShards(CLI::App& app, const std::string& name, Flags& flags,
                       const std::string& help) {
  return app.add_option(name, flags.query.dataset.master.shards, help)
      ->check(CLI::Range(1U, kMaxShards).description(""));
}

CLI::Option* AddEmbeddedWorkers(CLI::App& app, Flags& flags) {
  return AddShards(app, "--workers", flags, "Workers in this process, each with one shard")
      ->capture_default_str();
}

// Flags that mean something to a query file as well as to data files.
void AddTextFlags(CLI::App& app, ReadOptions& read) {
  app.add_option("--encoding", read.encoding, "The encoding of files that are not UTF-8 or UTF-16")
      ->type_name("NAME");
  app.add_option("--base", read.base_iri,
                 "The base of relative IRIs; by default the file's own IRI")
      ->type_name("IRI")
      ->check(
          Require([](const std::string& iri) { return HasScheme(iri); }, "is not an absolute IRI"));
}

std::vector<CLI::Option*> AddDatasetFlags(CLI::App& app, Flags& flags) {
  DatasetOptions& dataset = flags.query.dataset;
  const auto is_syntax = [](const std::string& name) {
    return RdfFormatFromName(name).has_value();
  };
  return {
      app.add_option("--input-format", flags.input_format,
                     "The syntax of the files; by default from each name or content")
          ->type_name("NAME")
          ->check(Require(is_syntax, "is not one of " + http::DescribeFormats(ResultKind::kGraph))),
      app.add_flag("--lenient", dataset.read.lenient, "Skip bad statements, and report them"),
      app.add_flag("--union-default-graph", dataset.master.union_default_graph,
                   "Make the default graph the union of all graphs"),
      AddList(app, "--allow-service", dataset.master.allowed_service_hosts,
              "A host that SERVICE may call")
          ->type_name("HOST[:PORT]")
          ->delimiter(',')
          ->check(Require(IsHost, "is not of the form HOST or HOST:PORT")),
      AddThreads(app, dataset.master.threads)};
}

// A flag whose name is reserved, and which takes no value but `only`.
void AddReserved(CLI::App& app, const std::string& name, const std::string& only) {
  const auto check = [=](const std::string& value) {
    if (only.empty()) return std::string("not supported; data is held in memory, in one version");
    return value == only ? "" : value + " is not supported; only " + only + " is";
  };
  app.add_option(name)
      ->description(only.empty() ? "Not supported" : "Only " + only)
      ->group("Reserved")
      ->check(CLI::Validator(check, ""));
}

// Also gives each flag of the command its variable.
void AddServerFlags(CLI::App& app, Flags& flags, std::string& grpc, const char* default_http,
                    const char* default_grpc) {
  AddAddress(app, "--http", flags.http, "Where to serve HTTP")->default_str(default_http);
  AddAddress(app, "--grpc", grpc, "Where to serve gRPC")->default_str(default_grpc);
  app.add_option("--log-level", flags.log_level, "The least that is logged")
      ->check(CLI::IsMember({"debug", "info", "warning", "error"}))
      ->default_str("info");
  // Only for the command that is chosen: CLI11 would read the variables of the others too.
  app.preparse_callback([&app, &flags, &grpc, default_http, default_grpc](size_t) {
    flags.http = default_http;
    flags.log_level = "info";
    grpc = default_grpc;
    for (CLI::Option* option : app.get_options()) {
      if (option == app.get_help_ptr() || option->get_lnames().empty()) continue;
      const std::string name = absl::StrReplaceAll(option->get_lnames().front(), {{"-", "_"}});
      option->envname("ETESIAN_" + absl::AsciiStrToUpper(name));
    }
  });
}

void AddMasterFlags(CLI::App& app, Flags& flags) {
  DatasetOptions& dataset = flags.query.dataset;
  app.add_option("FILE", dataset.files, "RDF files, archives or directories to load")
      ->type_name("");
  AddTextFlags(app, dataset.read);
  AddDatasetFlags(app, flags);
  AddReserved(app, "--data", "");
  AddReserved(app, "--archive", "");
  AddReserved(app, "--placement", "hash");
  AddReserved(app, "--replicas", "1");
  AddServerFlags(app, flags, dataset.master.grpc_address, kMasterHttp, kMasterGrpc);
}

void AddWorkerFlags(CLI::App& app, Flags& flags) {
  RemoteWorkerOptions& worker = flags.worker;
  AddAddress(app, "--master", worker.master_address, "The master's gRPC address")->required();
  AddAddress(app, "--advertise", worker.advertised_address,
             "How the master and other workers reach this one; by default its --grpc");
  AddThreads(app, worker.threads);
  AddServerFlags(app, flags, worker.grpc_address, kFreePort, kFreePort);
}

CLI::Option* AddServer(CLI::App& app, Flags& flags) {
  // Not CLI11's envname, under which the variable would clash with --file.
  const char* variable = std::getenv("ETESIAN_SERVER");
  flags.query.server = variable != nullptr && *variable != '\0' ? variable : kMasterGrpc;
  return AddAddress(app, "--server", flags.query.server,
                    "The master's gRPC address; also ETESIAN_SERVER")
      ->capture_default_str();
}

void AddQueryFlags(CLI::App& app, Flags& flags) {
  QueryCommand& command = flags.query;
  client::QueryOptions& options = command.options;
  app.add_option("QUERY", command.query, "A query, or its file; by default standard input")
      ->type_name("");
  CLI::Option* server = AddServer(app, flags);
  app.add_option("--planner", options.planner, "The planner; by default ete")->type_name("NAME");
  app.add_option("--timeout", options.timeout_seconds, "Fail after this long")
      ->type_name("SECONDS")
      ->check(Require(IsSeconds, "is not a number of seconds"));
  AddList(app, "--default-graph", options.default_graphs, "In place of FROM")->type_name("IRI");
  AddList(app, "--named-graph", options.named_graphs, "In place of FROM NAMED")->type_name("IRI");
  AddTextFlags(app, command.dataset.read);

  const std::string group = "Without a server";
  CLI::Option* file =
      app.add_option("--file", command.dataset.files, "Load these files, and query them here")
          ->type_name("FILE")
          ->excludes(server)
          ->group(group);
  AddEmbeddedWorkers(app, flags)->needs(file)->group(group);
  for (CLI::Option* option : AddDatasetFlags(app, flags)) option->needs(file)->group(group);

  app.callback([&command] {
    // --file takes every argument after it, and the last may be the query.
    std::vector<std::string>& files = command.dataset.files;
    if (command.query.empty() && files.size() > 1 && NamesQuery(files.back())) {
      command.query = files.back();
      files.pop_back();
    }
    if (command.query.empty()) command.query = "-";
  });
}

void AddCommands(CLI::App& app, Flags& flags) {
  CLI::App& serve = *app.add_subcommand("serve", "Serve files from this one process");
  AddEmbeddedWorkers(serve, flags);
  AddMasterFlags(serve, flags);
  serve.footer("Example:\n  etesian serve examples/data --workers 3");

  CLI::App& master = *app.add_subcommand("master", "Serve files from workers that join over gRPC");
  AddShards(master, "--shards", flags, "How many shards the data is split into")->required();
  AddMasterFlags(master, flags);
  master.footer("Example:\n  etesian master examples/data --shards 3");

  CLI::App& worker = *app.add_subcommand("worker", "Join a master, and hold some of its shards");
  AddWorkerFlags(worker, flags);
  worker.footer("Example:\n  etesian worker --master 127.0.0.1:7879");

  CLI::App& query = *app.add_subcommand("query", "Run a query, and print its result");
  query
      .add_option(
          "--format", flags.format,
          "tsv, csv, json or xml; for a graph turtle, ntriples, nquads, trig, rdfxml or jsonld")
      ->type_name("NAME")
      ->check(Require(IsOutputFormat, "is not a format; --help lists them"));
  AddQueryFlags(query, flags);
  query.footer(
      "Examples:\n  etesian query 'SELECT * { ?s ?p ?o } LIMIT 5'\n"
      "  etesian query examples/queries/star.rq --file examples/data");

  CLI::App& explain = *app.add_subcommand("explain", "Show the plan of a query");
  explain.add_flag("--analyze", flags.analyze, "Run it too, and show actual beside estimated");
  explain.add_flag("--json", flags.json, "Print the JSON that /explain returns");
  AddQueryFlags(explain, flags);
  explain.footer("Example:\n  etesian explain --analyze examples/queries/chain.rq");

  CLI::App& status = *app.add_subcommand("status", "Show shards, workers and running queries");
  status.add_flag("--json", flags.json, "Print the JSON that /status returns");
  AddServer(status, flags);
}

absl::Status RunCommand(const std::string& command, Flags& flags) {
  DatasetOptions& dataset = flags.query.dataset;
  if (!flags.input_format.empty()) dataset.read.format = RdfFormatFromName(flags.input_format);
  dataset.master.embedded_workers = command != "master";
  const bool server = !flags.http.empty();
  StartLog(server ? flags.log_level : "warning", /*timestamps=*/server);

  if (command == "query") return RunQuery(flags.query, flags.format);
  if (command == "explain") return RunExplain(flags.query, flags.analyze, flags.json);
  if (command == "status") return RunStatus(flags.query.server, flags.json);
  if (command == "worker") return RunWorker(flags.worker, flags.http);
  return RunMaster(dataset, flags.http);
}

int Fail(int exit_code, const std::string& message) {
  std::cerr << "etesian: " << message << '\n';
  return exit_code;
}

int Main(int argc, char** argv) {
  Flags flags;
  CLI::App app("Etesian, a distributed in-memory SPARQL server.", "etesian");
  app.set_version_flag("--version", "etesian " ETESIAN_VERSION);
  app.require_subcommand(0, 1);
  AddCommands(app, flags);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help) {
    return app.exit(help);
  } catch (const CLI::ParseError& error) {
    if (argc > 1 && *argv[1] != '-' && app.get_subcommands().empty()) {
      return Fail(kBadUsage, std::string("there is no command ") + argv[1] + "; --help lists them");
    }
    return Fail(kBadUsage, error.what());
  }
  if (app.get_subcommands().empty()) {
    std::cerr << app.help();
    return kBadUsage;
  }
  const absl::Status status = RunCommand(app.get_subcommands().front()->get_name(), flags);
  return status.ok() ? 0 : Fail(kFailure, std::string(status.message()));
}

}  // namespace
}  // namespace etesian::cli

int main(int argc, char** argv) {
  // Debian's Abseil checks the order of every lock, gRPC's included, unless told not to.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  try {
    return etesian::cli::Main(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "etesian: " << error.what() << '\n';
    return etesian::cli::kFailure;
  }
}
