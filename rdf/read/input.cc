#include "rdf/read/input.h"

#include <string_view>
#include <utility>
#include <variant>

#include "absl/strings/str_cat.h"
#include "rdf/iri.h"
#include "rdf/read/bytes/file_walker.h"
#include "rdf/read/document.h"
#include "rdf/read/sniff.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace read {
namespace {

// A member of an archive up to this size is read whole, so that the next one need not wait for it.
constexpr size_t kMaxBufferedMember = 32 << 20;

class Part final : public InputPart {
 public:
  Part(Document document, uint32_t number, std::variant<TextChunk, TextStream> text)
      : document_(std::move(document)), number_(number), text_(std::move(text)) {}

  uint32_t document() const override { return number_; }

  absl::Status Parse(QuadSink& sink, SkippedStatements* skipped) override {
    const Destination to{document_, sink, skipped};
    if (auto* lines = std::get_if<TextChunk>(&text_)) return ReadLines(std::move(*lines), to);
    const auto read = document_.format == RdfFormat::kRdfXml   ? ReadRdfXml
                      : document_.format == RdfFormat::kJsonLd ? ReadJsonLd
                                                               : ReadTurtle;
    return read(std::get<TextStream>(std::move(text_)), to);
  }

 private:
  const Document document_;
  const uint32_t number_;
  std::variant<TextChunk, TextStream> text_;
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
        if (in_archive) RETURN_IF_ERROR(stream.ReadAhead(kMaxBufferedMember).status());
        return std::make_unique<Part>(document_, documents_ - 1, std::move(stream));
      }
      lines_ = std::move(stream);
    }
    ASSIGN_OR_RETURN(TextChunk chunk, lines_->Next());
    return std::make_unique<Part>(document_, documents_ - 1, std::move(chunk));
  }

  absl::StatusOr<TextStream> Begin(SourceFile file) {
    const std::string& base = options_.base_iri.empty() ? file.iri : options_.base_iri;
    if (!base.empty() && (!HasScheme(base) || !IsWritableIri(base) ||
                          FindInvalidUtf8(base) != std::string_view::npos)) {
      return absl::InvalidArgumentError(
          absl::StrCat("the base ", Quote(base), " is not an absolute IRI"));
    }
    ASSIGN_OR_RETURN(TextStream stream,
                     TextStream::Open(file.name, std::move(file.bytes), options_.encoding));
    ASSIGN_OR_RETURN(const std::string_view head, stream.ReadAhead(TextStream::kChunkBytes));
    document_ = {file.name, base,
                 options_.format ? *options_.format : DetectFormat(file.name, head),
                 options_.lenient};
    ++documents_;
    return stream;
  }

  FileWalker walker_;
  const ReadOptions options_;
  absl::Status failure_;
  Document document_;
  uint32_t documents_ = 0;
  std::optional<TextStream> lines_;  // The rest of a line-based document.
};

}  // namespace
}  // namespace read

std::unique_ptr<Input> Input::FromPaths(std::vector<std::string> paths, ReadOptions options) {
  read::FileWalker walker(std::move(paths), options.progress);
  return std::make_unique<read::WalkingInput>(std::move(walker), std::move(options));
}

std::unique_ptr<Input> Input::FromText(std::string name, std::string text, ReadOptions options) {
  return FromBytes(std::move(name), read::ByteSource::FromString(std::move(text)),
                   std::move(options));
}

std::unique_ptr<Input> Input::FromSupply(read::FileSupply supply, ReadOptions options) {
  return std::make_unique<read::WalkingInput>(read::FileWalker(std::move(supply)),
                                              std::move(options));
}

std::unique_ptr<Input> Input::FromBytes(std::string name, std::unique_ptr<read::ByteSource> bytes,
                                        ReadOptions options) {
  std::string iri = HasScheme(name) && read::IsWritableIri(name) ? name : "";
  const auto file = std::make_shared<std::optional<read::SourceFile>>(
      read::SourceFile{std::move(name), std::move(iri), std::move(bytes)});
  return FromSupply([file] { return std::exchange(*file, std::nullopt); }, std::move(options));
}

}  // namespace etesian
