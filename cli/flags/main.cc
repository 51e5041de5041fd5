#include <iostream>
#include <string>

#include "absl/synchronization/mutex.h"
#include "cli/flags/flags.h"
#include "worker/log.h"
#include "worker/wire/channel.h"

namespace etesian::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kBadUsage = 2;

int Fail(int exit_code, const std::string& message) {
  if (LogIsJson()) {
    Log(LogLevel::kError, message);
  } else {
    std::cerr << "etesian: " << message << '\n';
  }
  return exit_code;
}

int Main(int argc, char** argv) {
  Commands commands;
  CLI::App app("Etesian, a distributed in-memory SPARQL server.", "etesian");
  app.set_version_flag("--version", "etesian " ETESIAN_VERSION);
  app.require_subcommand(0, 1);
  AddServerCommands(app, &commands);
  AddClientCommands(app, &commands);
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
  StartLog("warning", LogStyle::kTerse);
  wire::RouteGrpcLog();
  const absl::Status status = commands.at(app.get_subcommands().front()->get_name())();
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
