#include "rdf/read/input.h"

#include <atomic>
#include <string_view>
#include <utility>
#include <variant>

#include "absl/strings/str_cat.h"
#include "rdf/iri.h"
#include "rdf/read/bytes/file_walker.h"
#include "rdf/read/document.h"
#include "rdf/read/sniff.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/utf8.h"

namespace etesian {
namespace read {
namespace {

// A member of an archive up to this size is read whole, so that the next one need not wait for it.
constexpr size_t kMaxBufferedMember = 32 << 20;

bool IsBaseIri(std::string_view iri) {
  return HasScheme(iri) && IsWritableIri(iri) && FindInvalidUtf8(iri) == std::string_view::npos;
}

// Finds out whether every statement of a document was skipped, once its last part is parsed.
struct Yield {
  std::atomic<uint64_t> parts_left = 1;  // The last part counts from the start.
  std::atomic<bool> kept = false;
  std::atomic<bool> skipped = false;
};

struct NotingSink final : QuadSink {
  explicit NotingSink(QuadSink& sink) : next(sink) {}

  void Add(const QuadView& quad) override {
    any = true;
    next.Add(quad);
  }

  QuadSink& next;
  bool any = false;
};

class Part final : public InputPart {
 public:
  Part(Document document, uint32_t number, std::variant<TextChunk, TextStream> text,
       std::shared_ptr<Yield> yield)
      : document_(std::move(document)),
        number_(number),
        text_(std::move(text)),
        yield_(std::move(yield)) {}

  uint32_t document() const override { return number_; }

  absl::Status Parse(QuadSink& sink, SkippedStatements* skipped) override {
    if (yield_ == nullptr) return Read({document_, sink, skipped});
    SkippedStatements own;
    if (skipped == nullptr) skipped = &own;
    const uint64_t skipped_before = skipped->count;
    NotingSink noting(sink);
    RETURN_IF_ERROR(Read({document_, noting, skipped}));
    if (noting.any) yield_->kept = true;
    if (skipped->count > skipped_before) yield_->skipped = true;
    if (--yield_->parts_left > 0 || yield_->kept || !yield_->skipped) return absl::OkStatus();
    return absl::FailedPreconditionError(document_.name + ": every statement was skipped");
  }

 private:
  // A reader that runs out of memory may stop with any error, or with none.
  absl::Status Read(const Destination& to) {
    absl::Status status = ReadSyntax(to);
    RETURN_IF_ERROR(CheckMemory());
    return status;
  }

  absl::Status ReadSyntax(const Destination& to) {
    if (auto* lines = std::get_if<TextChunk>(&text_)) return ReadLines(std::move(*lines), to);
    const auto read = document_.format == RdfFormat::kRdfXml    ? ReadRdfXml
                      : document_.format == RdfFormat::kJsonLd  ? ReadJsonLd
                      : document_.format == RdfFormat::kTriX    ? ReadTrix
                      : document_.format == RdfFormat::kRdfJson ? ReadRdfJson
                      : document_.format == RdfFormat::kPatch   ? ReadPatch
                                                                : ReadTurtle;
    return read(std::get<TextStream>(std::move(text_)), to);
  }

  const Document document_;
  const uint32_t number_;
  std::variant<TextChunk, TextStream> text_;
  const std::shared_ptr<Yield> yield_;  // Null unless it matters.
};

class WalkingInput final : public Input {
 public:
  WalkingInput(FileWalker walker, ReadOptions options)
      : walker_(std::move(walker)), options_(std::move(options)) {}

  absl::StatusOr<std::unique_ptr<InputPart>> Next() override {
    RETURN_IF_ERROR(failure_);
    absl::StatusOr<std::unique_ptr<InputPart>> part = Advance();
    failure_ = part.status();
    return part;
  }

 private:
  absl::StatusOr<std::unique_ptr<InputPart>> Advance() {
    if (!lines_ || lines_->done()) {
      lines_.reset();
      ASSIGN_OR_RETURN(std::optional<SourceFile> file, walker_.Next());
      if (!file) return nullptr;
      const bool in_archive = file->in_archive;
      ASSIGN_OR_RETURN(TextStream stream, Begin(*std::move(file)));
      if (document_.format != RdfFormat::kNTriples && document_.format != RdfFormat::kNQuads) {
        if (in_archive)
          RETURN_IF_ERROR(stream.ReadAhead(BufferBytes(kMaxBufferedMember, /*share=*/16)).status());
        return std::make_unique<Part>(document_, documents_ - 1, std::move(stream), yield_);
      }
      lines_ = std::move(stream);
    }
    ASSIGN_OR_RETURN(TextChunk chunk, lines_->Next());
    if (yield_ != nullptr && !lines_->done()) ++yield_->parts_left;
    return std::make_unique<Part>(document_, documents_ - 1, std::move(chunk), yield_);
  }

  absl::StatusOr<TextStream> Begin(SourceFile file) {
    const std::string& base = options_.base_iri.empty() ? file.iri : options_.base_iri;
    if (!base.empty() && !IsBaseIri(base)) {
      return absl::InvalidArgumentError(
          absl::StrCat("the base ", Quote(base), " is not an absolute IRI"));
    }
    ASSIGN_OR_RETURN(TextStream stream,
                     TextStream::Open(file.name, std::move(file.bytes), options_.encoding));
    ASSIGN_OR_RETURN(const std::string_view head, stream.ReadAhead(TextStream::kChunkBytes));
    if (options_.refuse_empty && head.size() < TextStream::kChunkBytes &&
        head.find_first_not_of(" \t\r\n") == std::string_view::npos) {
      return absl::FailedPreconditionError(file.name + ": the document is empty");
    }
    if (options_.refuse_empty && options_.lenient) yield_ = std::make_shared<Yield>();
    const absl::StatusOr<RdfFormat> format =
        options_.format == RdfFormat::kPatch
            ? RdfFormat::kPatch
            : DetectFormat(FileName(file.name), head, options_.format);
    RETURN_IF_ERROR(Named(file.name, format.status()));
    document_ = {file.name, base, *format, options_.lenient, options_.on_skip, file.path};
    ++documents_;
    return stream;
  }

  FileWalker walker_;
  const ReadOptions options_;
  absl::Status failure_;
  Document document_;
  std::shared_ptr<Yield> yield_;
  uint32_t documents_ = 0;
  std::optional<TextStream> lines_;  // The rest of a line-based document.
};

FileWalker::Options ForWalker(const ReadOptions& options) {
  return {options.progress, options.on_left_out, options.refuse_empty};
}

}  // namespace
}  // namespace read

std::unique_ptr<Input> Input::FromPaths(std::vector<std::string> paths, ReadOptions options) {
  read::FileWalker walker(std::move(paths), read::ForWalker(options));
  return std::make_unique<read::WalkingInput>(std::move(walker), std::move(options));
}

std::unique_ptr<Input> Input::FromText(std::string name, std::string text, ReadOptions options) {
  return FromBytes(std::move(name), read::ByteSource::FromString(std::move(text)),
                   std::move(options));
}

std::unique_ptr<Input> Input::FromGenerator(read::FileGenerator next_file, ReadOptions options) {
  read::FileWalker walker(std::move(next_file), read::ForWalker(options));
  return std::make_unique<read::WalkingInput>(std::move(walker), std::move(options));
}

std::unique_ptr<Input> Input::FromBytes(std::string name, std::unique_ptr<read::ByteSource> bytes,
                                        ReadOptions options) {
  std::string iri = read::IsBaseIri(name) ? name : "";
  const auto file = std::make_shared<std::optional<read::SourceFile>>(
      read::SourceFile{std::move(name), std::move(iri), std::move(bytes)});
  return FromGenerator([file] { return std::exchange(*file, std::nullopt); }, std::move(options));
}

}  // namespace etesian
