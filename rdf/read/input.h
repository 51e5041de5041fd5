#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/format.h"
#include "rdf/read/bytes/file_walker.h"
#include "rdf/term.h"

namespace etesian {

struct ReadOptions {
  std::optional<RdfFormat> format;  // By default from the name, and failing that from the content.
  std::string base_iri;             // By default the file's own IRI.
  std::string encoding;             // By default UTF-8, or what the document itself declares.
  bool lenient = false;             // Skip bad statements instead of failing.
  read::ProgressSink progress;      // Told of the bytes read from paths, if it is set.

  // If set, takes "file:line:column: cause" for every statement that is skipped, on any thread.
  std::function<void(const std::string& error)> on_skip;

  // If set, is told of the files of directories and archives that are left out as not being data.
  read::LeftOutSink on_left_out;

  // Fail with kFailedPrecondition on what looks like a failed download: a document of nothing but
  // white space, an archive without data, or a document whose every statement was skipped.
  bool refuse_empty = false;
};

// Whether `error` is about a bad statement that lenient reading would have skipped.
bool LenientCouldSkip(const absl::Status& error);

// The bytes of a file or pipe, for a reader on another machine. They are the file's own, except
// that a JSON-LD document has its local context files put in place. Errors name the file.
absl::StatusOr<std::unique_ptr<read::ByteSource>> OpenForUpload(const std::string& path,
                                                                const ReadOptions& options);

// What lenient reading left out.
struct SkippedStatements {
  static constexpr size_t kMaxExamples = 5;

  uint64_t count = 0;
  std::vector<std::string> examples;  // The first few, each "file:line:column: cause".
};

class QuadSink {
 public:
  virtual ~QuadSink() = default;

  // The views last until the call returns. IRIs are absolute, and all text is valid UTF-8.
  virtual void Add(const QuadView& quad) = 0;

  // Only RDF Patch has these. A transaction that is aborted takes back its own changes.
  virtual void Delete(const QuadView& /*quad*/) {}
  virtual void BeginTransaction() {}
  virtual void AbortTransaction() {}
};

// A piece of input that can be parsed independently: some megabytes of a line-based document, or a
// whole document of another syntax.
class InputPart {
 public:
  virtual ~InputPart() = default;

  // Numbers the documents of one Input from zero. Blank node labels mean the same node only within
  // one document.
  virtual uint32_t document() const = 0;

  // Streams the statements to `sink`. An error reads "file:line:column: cause". Called once, on any
  // thread, while other parts are being parsed.
  virtual absl::Status Parse(QuadSink& sink, SkippedStatements* skipped) = 0;
};

// RDF documents, cut into parts.
class Input {
 public:
  // Each path is a file, plain or compressed, an archive of files, or a directory of any of these.
  // "-" is standard input. Only here may a JSON-LD document name context files, which are read.
  static std::unique_ptr<Input> FromPaths(std::vector<std::string> paths, ReadOptions options);

  // One document held in memory. `name` appears in errors, and may tell the format. Unless it is
  // an IRI or the options give a base, a relative IRI is an error.
  static std::unique_ptr<Input> FromText(std::string name, std::string text, ReadOptions options);

  // Files whose bytes come from elsewhere. `next_file` may wait until the bytes of the last file
  // have been destroyed.
  static std::unique_ptr<Input> FromGenerator(read::FileGenerator next_file, ReadOptions options);

  // As FromText, for bytes that are yet to come.
  static std::unique_ptr<Input> FromBytes(std::string name, std::unique_ptr<read::ByteSource> bytes,
                                          ReadOptions options);

  virtual ~Input() = default;

  // The next part in order, or null at the end. Calls must not overlap. A part that streams from
  // an archive may hold up this call until that part is parsed or destroyed.
  virtual absl::StatusOr<std::unique_ptr<InputPart>> Next() = 0;
};

}  // namespace etesian
