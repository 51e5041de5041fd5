#include <cstdlib>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "api/http/formats.h"
#include "cli/batch_command.h"
#include "cli/client_commands.h"
#include "cli/flags/flags.h"
#include "cli/flow_command.h"
#include "cli/output.h"
#include "cli/query_source.h"
#include "cli/shell/shell.h"
#include "cli/store_commands.h"
#include "rdf/iri.h"

namespace etesian::cli {
namespace {

constexpr const char* kGraphFormats = "turtle, ntriples, nquads, trig, rdfxml or jsonld";

bool IsGraphFormat(const std::string& name) {
  return http::FormatByName(ResultKind::kGraph, name).has_value();
}

// Returns --server.
CLI::Option* AddConnection(CLI::App& app, Connection& connection) {
  const std::string group = "Connection";
  // Not CLI11's envname, under which the variable would clash with --file.
  const char* variable = std::getenv("ETESIAN_SERVER");
  connection.address = variable != nullptr && *variable != '\0' ? variable : kMasterGrpc;
  CLI::Option* server = AddAddresses(app, "--server", connection.address,
                                     "The gRPC address of each master; also ETESIAN_SERVER")
                            ->capture_default_str()
                            ->group(group);
  app.add_option("--credential-file", connection.credential_file,
                 "Holds a token or USER:PASSWORD; or ETESIAN_CREDENTIAL")
      ->type_name("FILE")
      ->group(group);
  app.add_flag("--tls", connection.tls, "Connect with TLS")->group(group);
  app.add_option("--tls-ca", connection.authority_file, "Likewise, and trust this authority")
      ->type_name("FILE")
      ->group(group);
  app.add_option("--tls-server-name", connection.server_name,
                 "The name in the certificate, if not the host")
      ->type_name("NAME")
      ->group(group);
  return server;
}

// A command that talks to a server, with its settings.
template <typename Settings>
struct Added {
  CLI::App& app;
  Settings& settings;
};

template <typename Settings>
Added<Settings> AddCommand(CLI::App& parent, const char* name, const char* help,
                           const char* examples, absl::Status (*run)(const Settings&),
                           Commands* commands) {
  const auto settings = std::make_shared<Settings>();
  CLI::App& app = *parent.add_subcommand(name, help);
  app.footer(std::string("Examples:\n") + examples);
  AddConnection(app, settings->connection);
  (*commands)[name] = [settings, run] { return run(*settings); };
  return {app, *settings};
}

void AddRequestFlags(CLI::App& app, QueryCommand& command, const std::string& clause) {
  client::QueryOptions& options = command.options;
  AddSeconds(app, "--timeout", options.timeout_seconds, "Fail after this long");
  AddList(app, "--default-graph", options.default_graphs, "In place of " + clause)
      ->type_name("IRI");
  AddList(app, "--named-graph", options.named_graphs, "In place of " + clause + " NAMED")
      ->type_name("IRI");
  AddTextFlags(app, command.dataset.read);
}

void AddReadingFlags(CLI::App& app, QueryCommand& command) {
  app.add_option("--planner", command.options.planner,
                 "The planner, by default ete, and rules to switch off")
      ->type_name("NAME");
  app.add_option("--version", command.options.version, "Query this version, not the present state")
      ->type_name("NAME");
  AddRequestFlags(app, command, "FROM");

  const std::string group = "Without a server";
  CLI::Option* file =
      app.add_option("--file", command.dataset.files, "Load these files, and query them here")
          ->type_name("FILE")
          ->excludes("--server")
          ->group(group);
  AddEmbeddedWorkers(app, command.dataset.master)->needs(file)->group(group);
  for (CLI::Option* option : AddDatasetFlags(app, command.dataset))
    option->needs(file)->group(group);
}

void AddFormat(CLI::App& app, std::string& format) {
  app.add_option(
         "--format", format,
         std::string("table, tsv, csv, spreadsheet, json or xml; for a graph ") + kGraphFormats)
      ->type_name("NAME")
      ->check(Require(IsOutputFormat, "is not a format; --help lists them"));
}

void AddQueryFlags(CLI::App& app, QueryCommand& command, const char* name = "QUERY") {
  app.add_option(name, command.query, "The text, or its file; by default standard input")
      ->type_name("");
  AddReadingFlags(app, command);
  app.callback([&command] {
    // --file takes every argument after it, and the last may be the query.
    std::vector<std::string>& files = command.dataset.files;
    if (command.query.empty() && files.size() > 1 && NamesQuery(files.back())) {
      command.query = files.back();
      files.pop_back();
    }
  });
}

void AddGraphChoice(CLI::App& app, std::optional<std::string>& graph) {
  CLI::Option* named = app.add_option_function<std::string>(
                              "--graph", [&graph](const std::string& iri) { graph = iri; },
                              "Only this named graph; by default the whole dataset")
                           ->type_name("IRI")
                           ->check(Require([](const std::string& iri) { return HasScheme(iri); },
                                           "is not an absolute IRI"));
  app.add_flag_callback(
         "--default", [&graph] { graph = ""; }, "Only the default graph")
      ->excludes(named);
}

CLI::Validator IsCommit() {
  return Require(
      [](const std::string& text) {
        uint64_t commit = 0;
        return absl::SimpleAtoi(text, &commit);
      },
      "is not the number of a commit");
}

void AddCondition(CLI::App& app, std::optional<uint64_t>& commit) {
  app.add_option("--if-commit", commit, "Write only if this is the latest commit")
      ->type_name("N")
      ->check(IsCommit());
}

void AddQueryCommands(CLI::App& app, Commands* commands) {
  const auto query = AddCommand(app, "query", "Run a query, and print its result",
                                "  etesian query 'SELECT * { ?s ?p ?o } LIMIT 5'\n"
                                "  etesian query examples/queries/star.rq --file examples/data",
                                RunQuery, commands);
  AddFormat(query.app, query.settings.format);
  AddQueryFlags(query.app, query.settings);

  const auto explain =
      AddCommand(app, "explain", "Show the plan of a query",
                 "  etesian explain --analyze examples/queries/chain.rq", RunExplain, commands);
  explain.app.add_flag("--analyze", explain.settings.analyze,
                       "Run it too, and show actual beside estimated");
  explain.app.add_flag("--json", explain.settings.json, "Print the JSON that /explain returns");
  AddQueryFlags(explain.app, explain.settings);

  const auto batch =
      AddCommand(app, "batch", "Run many queries at once, and share their common work",
                 "  etesian batch examples/queries\n  etesian batch --explain first.rq second.rq",
                 RunBatch, commands);
  batch.app
      .add_option("QUERY", batch.settings.queries,
                  "Queries, their files, or directories of .rq files")
      ->type_name("")
      ->required();
  AddFormat(batch.app, batch.settings.format);
  batch.app
      .add_option("--sharing", batch.settings.sharing,
                  "By default auto: where it is estimated to pay")
      ->check(CLI::IsMember({"auto", "always", "never"}));
  batch.app.add_flag("--explain", batch.settings.explain, "Show what is shared instead");
  batch.app.add_flag("--analyze", batch.settings.analyze, "Likewise, with the figures of a run");
  batch.app.add_flag("--json", batch.settings.json, "Show it as the JSON that /batch returns");
  AddReadingFlags(batch.app, batch.settings);

  const auto flow = AddCommand(app, "flow", "Run a dataflow script",
                               "  etesian flow \"dataset() -> pattern('?s ?p ?o') -> group by ?p "
                               "into n: count(*)\"\n  etesian flow analysis.flow --format turtle",
                               RunFlow, commands);
  AddFormat(flow.app, flow.settings.format);
  flow.app.add_option("--name", flow.settings.output, "The output to give; by default the last")
      ->type_name("NAME");
  flow.app.add_flag("--explain", flow.settings.explain, "Show the plan instead");
  flow.app.add_flag("--analyze", flow.settings.analyze, "Likewise, with the figures of a run");
  flow.app.add_flag("--json", flow.settings.json, "Show it as the JSON that /dataflow returns");
  AddQueryFlags(flow.app, flow.settings, "SCRIPT");

  const auto shell =
      AddCommand(app, "shell", "Type queries and updates, with history and timing",
                 "  etesian shell\n  etesian shell --file examples/data", RunShell, commands);
  AddFormat(shell.app, shell.settings.format);
  AddReadingFlags(shell.app, shell.settings);

  const auto status = AddCommand(app, "status", "Show shards, workers and running requests",
                                 "  etesian status", RunStatus, commands);
  status.app.add_flag("--json", status.settings.json, "Print the JSON that /status returns");

  const auto cancel = AddCommand(app, "cancel", "Stop a running request",
                                 "  etesian cancel 1797742800000001", RunCancel, commands);
  cancel.app.add_option("ID", cancel.settings.id, "As `etesian status` lists it")
      ->type_name("")
      ->required();
}

void AddStoreCommands(CLI::App& app, Commands* commands) {
  const auto update = AddCommand(
      app, "update", "Run a SPARQL update",
      "  etesian update 'INSERT DATA { <urn:a> <urn:b> 1 }'\n  etesian update changes.ru",
      RunUpdate, commands);
  update.app
      .add_option("UPDATE", update.settings.query,
                  "An update, or its file; by default standard input")
      ->type_name("");
  AddRequestFlags(update.app, update.settings, "USING");
  AddCondition(update.app, update.settings.options.if_commit);

  const auto load = AddCommand(
      app, "load", "Send files to a running server",
      "  etesian load data.ttl more-data/\n  etesian load --replace --version 2.0 dump.nt.gz",
      RunLoad, commands);
  load.app
      .add_option("FILE", load.settings.files,
                  "RDF files, archives or directories; - for standard input")
      ->type_name("")
      ->required();
  AddGraphChoice(load.app, load.settings.graph);
  load.app.add_flag("--replace", load.settings.replace,
                    "Put them in place of what is there, and store only the difference");
  load.app.add_flag("--allow-empty", load.settings.allow_empty,
                    "Replace even with a file that is empty, or of bad statements only");
  load.app.add_option("--version", load.settings.version, "Name the state that results")
      ->type_name("NAME");
  AddTextFlags(load.app, load.settings.read);
  AddDataFileFlags(load.app, load.settings.read, load.settings.skipped_file);
  AddCondition(load.app, load.settings.if_commit);

  const auto dump =
      AddCommand(app, "dump", "Print the dataset, or one graph",
                 "  etesian dump > all.nq\n  etesian dump --version 2.0 --default --format turtle",
                 RunDump, commands);
  AddGraphChoice(dump.app, dump.settings.graph);
  dump.app.add_option("--version", dump.settings.version, "This version, not the present state")
      ->type_name("NAME");
  dump.app.add_option("--format", dump.settings.format, kGraphFormats)
      ->type_name("NAME")
      ->check(Require(IsGraphFormat, "is not a format; --help lists them"))
      ->capture_default_str();

  const auto versions =
      AddCommand(app, "versions", "List, name or drop versions",
                 "  etesian versions\n  etesian versions --name 2.0\n  etesian versions --drop 1.0",
                 RunVersions, commands);
  CLI::Option* name =
      versions.app.add_option("--name", versions.settings.name, "Give the present state this name")
          ->type_name("NAME");
  versions.app.add_option("--drop", versions.settings.drop, "Drop this version")
      ->type_name("NAME")
      ->excludes(name);
  AddCondition(versions.app, versions.settings.if_commit);

  const auto diff = AddCommand(app, "diff", "Print the changes between two versions, as RDF Patch",
                               "  etesian diff 1.0 2.0\n  etesian diff 2.0", RunDiff, commands);
  diff.app.add_option("FROM", diff.settings.from, "A version")->type_name("")->required();
  diff.app.add_option("TO", diff.settings.to, "Another; by default the present state")
      ->type_name("");

  const auto backup =
      AddCommand(app, "backup", "Copy a running server's data, with its versions",
                 "  etesian backup copy\n  etesian serve --data copy", RunBackup, commands);
  backup.app.add_option("DIR", backup.settings.directory, "A new or empty directory")
      ->type_name("")
      ->required();
}

void AddLogCommands(CLI::App& app, Commands* commands) {
  const auto changes =
      AddCommand(app, "changes", "Print the commits after one, as RDF Patch",
                 "  etesian changes 41\n  etesian changes 41 --follow", RunChanges, commands);
  changes.app.add_option("SINCE", changes.settings.since, "A commit, or 0 for the empty store")
      ->type_name("")
      ->check(IsCommit())
      ->required();
  AddSeconds(changes.app, "--wait", changes.settings.wait_seconds,
             "Wait so long if there is no later commit yet");
  changes.app.add_flag("--follow", changes.settings.follow, "Go on printing commits as they come")
      ->excludes("--wait");

  const auto patch = AddCommand(
      app, "patch", "Apply RDF Patch, as one commit",
      "  etesian patch changes.rdfp\n  etesian changes 41 | etesian patch - --server copy:7879",
      RunPatch, commands);
  patch.app.add_option("FILE", patch.settings.files, "Patches, in order; - for standard input")
      ->type_name("")
      ->required();
  AddGraphChoice(patch.app, patch.settings.graph);
  patch.app.add_option("--version", patch.settings.version, "Name the state that results")
      ->type_name("NAME");
  AddCondition(patch.app, patch.settings.if_commit);

  AddCommand(app, "compact", "Drop all that neither the data nor a version uses",
             "  etesian compact", RunCompact, commands);
}

}  // namespace

void AddClientCommands(CLI::App& app, Commands* commands) {
  AddQueryCommands(app, commands);
  AddStoreCommands(app, commands);
  AddLogCommands(app, commands);
}

}  // namespace etesian::cli
