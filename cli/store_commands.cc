#include "cli/store_commands.h"

#include <unistd.h>

#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "api/http/formats.h"
#include "cli/output.h"
#include "cli/progress.h"
#include "cli/terminal/caret.h"
#include "cli/text.h"
#include "rdf/read/bytes/text_chunk.h"
#include "runtime/status_macros.h"
#include "store/disk/file_system.h"

namespace etesian::cli {
namespace {

namespace fs = std::filesystem;

// The server undoes any compression, so the bytes go as they are.
absl::Status SendFile(const std::string& path, const ReadOptions& options, client::Upload& upload,
                      Progress& progress) {
  const std::string name = path == "-" ? "standard input" : read::EscapeInvalidUtf8(path);
  const std::string& base = options.base_iri;
  ASSIGN_OR_RETURN(const auto file, OpenForUpload(path, options));
  RETURN_IF_ERROR(
      upload.BeginFile(name, !base.empty() || path == "-" ? base : read::FileIri(path)));
  std::string buffer(size_t{1} << 20, '\0');
  while (true) {
    const absl::StatusOr<size_t> count = file->Read(buffer.data(), buffer.size());
    RETURN_IF_ERROR(read::Named(name, count.status()));
    if (*count == 0) return absl::OkStatus();
    RETURN_IF_ERROR(upload.Write({buffer.data(), *count}));
    progress.Add(*count);
  }
}

absl::StatusOr<client::WriteSummary> SendFiles(const LoadCommand& command) {
  RETURN_IF_ERROR(CheckSkippedFile(command.skipped_file));
  Omissions omissions;
  ASSIGN_OR_RETURN(
      const std::vector<std::string> paths,
      read::FileWalker::List(command.files, std::bind_front(&Omissions::AddFile, &omissions)));
  LogWarnings(omissions.WarningsOfFiles());
  if (paths.empty())
    return absl::InvalidArgumentError("there is no file to load in " +
                                      absl::StrJoin(command.files, ", "));
  for (const std::string& path : paths) {
    std::error_code error;
    // A slip in the last name should not cost sending the others.
    if (path != "-" && !fs::exists(path, error))
      return read::Named(path, read::ByteSource::FromFile(path).status());
  }
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  const ReadOptions& read = command.read;
  const auto upload =
      server->Load({command.graph, command.replace, command.version,
                    read.format ? std::string(Name(*read.format)) : "", read.encoding, read.lenient,
                    !command.skipped_file.empty(), command.allow_empty, command.if_commit});
  Progress progress(BytesIn(paths));
  for (const std::string& path : paths) RETURN_IF_ERROR(SendFile(path, read, *upload, progress));
  progress.Say("indexing and committing");
  return upload->Commit();
}

absl::Status PrintDump(const DumpCommand& command) {
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  ASSIGN_OR_RETURN(const auto result, server->Dump(command.version, command.graph));
  const auto format =
      std::get<RdfFormat>(http::FormatByName(ResultKind::kGraph, command.format)->syntax);
  if (result->columns().size() > 3 && !http::HasNamedGraphs(format)) {
    return absl::InvalidArgumentError(
        "the dataset has named graphs; choose nquads, trig or jsonld, or --default or --graph");
  }
  return PrintRows(*ResultWriter::ForGraph(format), AnswerOf(*result).next);
}

absl::Status PrintVersions(const std::vector<client::VersionInfo>& versions) {
  if (isatty(STDOUT_FILENO) == 0) {
    std::string text;
    for (const auto& [name, order, time, commit, quads] : versions) {
      absl::StrAppendFormat(&text, "%s\t%d\t%s\t%d\t%d\n", name, order, time, commit, quads);
    }
    return Print(text);
  }
  Table table("Versions", {{"name"},
                           {"order", Table::kRight},
                           {"time"},
                           {"commit", Table::kRight},
                           {"quads", Table::kRight}});
  for (const auto& [name, order, time, commit, quads] : versions) {
    table.AddRow({name, Count(order), time, Count(commit), Count(quads)});
  }
  return Print(versions.empty() ? "No version has been named.\n" : table.Render().substr(1));
}

absl::StatusOr<client::WriteSummary> ChangeVersions(client::StoreClient& server,
                                                    const VersionsCommand& command) {
  if (command.name) {
    return command.if_commit ? server.NameVersionIf(*command.name, *command.if_commit)
                             : server.NameVersion(*command.name);
  }
  return command.if_commit ? server.DropVersionIf(*command.drop, *command.if_commit)
                           : server.DropVersion(*command.drop);
}

absl::Status PrintChanges(const ChangesCommand& command) {
  constexpr double kSecondsOfOnePoll = 60;
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  for (uint64_t since = command.since;;) {
    ASSIGN_OR_RETURN(
        const auto result,
        server->Changes(since, command.follow ? kSecondsOfOnePoll : command.wait_seconds));
    RETURN_IF_ERROR(PrintRows(*ResultWriter::ForChanges(), AnswerOf(*result).next));
    if (!command.follow) return absl::OkStatus();
    since = result->commit();
  }
}

// Puts the files that a server sends into a directory. The log, which comes last, gets its name
// only when all else is on the disk.
class BackupTarget {
 public:
  explicit BackupTarget(std::string directory) : directory_(std::move(directory)) {}

  absl::Status Open() {
    std::error_code error;
    if (fs::exists(directory_, error) &&
        !(fs::is_directory(directory_, error) && fs::is_empty(directory_, error))) {
      return absl::AlreadyExistsError(directory_ +
                                      " is not empty; a backup needs a directory of its own");
    }
    ASSIGN_OR_RETURN(lock_, files_.LockDirectory(directory_));
    return absl::OkStatus();
  }

  absl::Status Write(const std::string& name, std::string_view bytes) {
    if (written_.empty() || name != name_) {
      if (name != kLogName && !NumberInName(name))
        return absl::DataLossError("the server sent a file of an unknown kind");
      if (file_ != nullptr) RETURN_IF_ERROR(file_->Sync());
      name_ = name;
      written_.push_back(absl::StrCat(directory_, "/", name, name == kLogName ? ".part" : ""));
      ASSIGN_OR_RETURN(file_, files_.OpenToWrite(written_.back(), /*keep=*/false));
    }
    bytes_ += bytes.size();
    return file_->Append(bytes);
  }

  absl::Status Finish() {
    if (name_ != kLogName) return absl::DataLossError("the server sent no log");
    RETURN_IF_ERROR(file_->Sync());
    RETURN_IF_ERROR(files_.SyncDirectory(directory_));
    RETURN_IF_ERROR(files_.Rename(written_.back(), absl::StrCat(directory_, "/", kLogName)));
    return files_.SyncDirectory(directory_);
  }

  void Abandon() {
    written_.push_back(directory_ + "/lock");
    for (const std::string& path : written_) files_.Remove(path).IgnoreError();
  }

  uint64_t bytes() const { return bytes_; }

 private:
  FileSystem& files_ = FileSystem::Real();
  const std::string directory_;
  std::shared_ptr<void> lock_;
  std::string name_;
  std::unique_ptr<WritableFile> file_;
  std::vector<std::string> written_;
  uint64_t bytes_ = 0;
};

}  // namespace

absl::Status RunUpdate(const QueryCommand& command) {
  ASSIGN_OR_RETURN(const QueryCommand update, WithQueryText(command));
  ASSIGN_OR_RETURN(const auto server, update.connection.Open());
  const auto summary = update.connection.Explained(server->Update(update.query, update.options));
  return summary.ok() ? PrintCommit(*summary) : WithCaret(summary.status(), update.query);
}

absl::Status RunLoad(const LoadCommand& command) {
  ASSIGN_OR_RETURN(const client::WriteSummary summary,
                   command.connection.Explained(SendFiles(command)));
  RETURN_IF_ERROR(ReportSkipped({summary.skipped, summary.skipped_examples}, command.skipped_file));
  return PrintCommit(summary,
                     absl::StrCat(", of ", Counted(summary.statements, "statement"), " in ",
                                  Counted(summary.documents, "document"),
                                  command.version.empty() ? "" : "; named " + command.version));
}

absl::Status RunPatch(const LoadCommand& command) {
  LoadCommand patch = command;
  patch.read.format = RdfFormat::kPatch;
  ASSIGN_OR_RETURN(const client::WriteSummary summary,
                   command.connection.Explained(SendFiles(patch)));
  return PrintCommit(summary, command.version.empty() ? "" : "; named " + command.version);
}

absl::Status RunDump(const DumpCommand& command) {
  return command.connection.Explained(PrintDump(command));
}

absl::Status RunVersions(const VersionsCommand& command) {
  const Connection& connection = command.connection;
  ASSIGN_OR_RETURN(const auto server, connection.Open());
  if (!command.name && !command.drop) {
    ASSIGN_OR_RETURN(const auto versions, connection.Explained(server->Versions()));
    return PrintVersions(versions);
  }
  ASSIGN_OR_RETURN(const auto summary, connection.Explained(ChangeVersions(*server, command)));
  return Print(
      absl::StrCat("commit ", summary.commit,
                   command.name ? ": named " + *command.name : ": dropped " + *command.drop, "\n"));
}

absl::Status RunDiff(const DiffCommand& command) {
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  ASSIGN_OR_RETURN(const auto result,
                   command.connection.Explained(server->Diff(command.from, command.to)));
  return command.connection.Explained(PrintRows(*ResultWriter::ForPatch(), AnswerOf(*result).next));
}

absl::Status RunChanges(const ChangesCommand& command) {
  return command.connection.Explained(PrintChanges(command));
}

absl::Status RunCompact(const CompactCommand& command) {
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  ASSIGN_OR_RETURN(const auto summary, command.connection.Explained(server->Compact()));
  return Print(absl::StrCat("commit ", summary.commit, ": compacted, and freed ",
                            Counted(summary.freed_terms, "term"), "\n"));
}

absl::Status RunBackup(const BackupCommand& command) {
  RETURN_IF_ERROR(CheckLocalDirectory(command.directory));
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  BackupTarget target(command.directory);
  RETURN_IF_ERROR(target.Open());
  absl::Status status;
  {
    Progress progress(0);
    status = server->Backup([&](const std::string& name, std::string_view bytes) {
      progress.Add(bytes.size());
      return target.Write(name, bytes);
    });
  }
  if (status.ok()) status = target.Finish();
  if (status.ok())
    return Print(absl::StrCat("copied ", Bytes(target.bytes()), " to ", command.directory, "\n"));
  target.Abandon();
  return command.connection.Explained(status);
}

}  // namespace etesian::cli
