#include "api/rpc/load_stream.h"

#include <condition_variable>
#include <memory>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// The files of one call. They share its stream, so each must be done with before the next begins.
class FileStream : public std::enable_shared_from_this<FileStream> {
 public:
  explicit FileStream(LoadCall& call) : call_(call) {}

  absl::StatusOr<std::optional<read::SourceFile>> NextFile() {
    MutexLock lock(mutex_);
    while (open_) closed_.wait(lock);
    // What a decompressor left unread is skipped.
    while (message_.has_data() || message_.part_case() == v1::LoadRequest::PART_NOT_SET)
      RETURN_IF_ERROR(Advance());
    if (message_.commit()) return std::nullopt;
    if (!message_.has_file())
      return absl::InvalidArgumentError("a load has its options once, and then files");
    open_ = any_file_ = true;
    read::SourceFile file{message_.file().name(), message_.file().base_iri(),
                          std::make_unique<Bytes>(shared_from_this())};
    message_.set_data("");
    return file;
  }

 private:
  class Bytes final : public read::ByteSource {
   public:
    explicit Bytes(std::shared_ptr<FileStream> files) : files_(std::move(files)) {}
    Bytes(const Bytes&) = delete;

    ~Bytes() override {
      const MutexLock lock(files_->mutex_);
      files_->open_ = false;
      files_->closed_.notify_one();
    }

   private:
    absl::StatusOr<size_t> Produce(char* out, size_t size) override {
      return files_->Take(out, size);
    }

    const std::shared_ptr<FileStream> files_;
  };

  absl::Status Advance() {
    taken_ = 0;
    RETURN_IF_ERROR(call_.stopped.Check());
    call_.awaits_client = true;
    const bool arrived = call_.stream.Read(&message_);
    call_.awaits_client = false;
    if (!arrived) return absl::CancelledError("the upload ended before its commit");
    if (message_.has_data() && !any_file_)
      return absl::InvalidArgumentError("a load has data before any file");
    return absl::OkStatus();
  }

  absl::StatusOr<size_t> Take(char* out, size_t size) {
    while (message_.has_data() && taken_ == message_.data().size()) RETURN_IF_ERROR(Advance());
    const size_t count = message_.data().copy(out, size, taken_);
    taken_ += count;
    return count;
  }

  LoadCall& call_;
  v1::LoadRequest message_;
  size_t taken_ = 0;
  bool any_file_ = false;

  Mutex mutex_;
  std::condition_variable closed_;
  bool open_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace

absl::StatusOr<LoadRequest> ReadLoadRequest(LoadCall& call) {
  v1::LoadRequest first;
  if (!call.stream.Read(&first) || !first.has_options())
    return absl::InvalidArgumentError("a load must begin with its options");
  const v1::LoadRequest::Options& options = first.options();
  const bool patch = options.format() == Name(RdfFormat::kPatch);
  if (patch && options.lenient())
    return absl::InvalidArgumentError(
        "a patch is applied whole or not at all, and cannot be lenient");
  ReadOptions read{.format = patch ? RdfFormat::kPatch : InputFormatFromName(options.format()),
                   .encoding = options.encoding(),
                   .lenient = options.lenient()};
  if (!options.format().empty() && !read.format) {
    return absl::InvalidArgumentError(
        absl::StrCat("there is no RDF syntax \"", options.format(), "\""));
  }
  LoadRequest request{.replace = options.replace(),
                      .patch = patch,
                      .version = options.version(),
                      .precondition = ConditionOf(options)};
  if (options.has_graph()) request.graph = options.graph();
  read.refuse_empty =
      options.replace() && (options.has_allow_empty() ? !options.allow_empty() : options.lenient());
  NoteOmissions(options.list_skipped(), request.omissions, &read);
  request.on_stop = [stopped = call.stopped](const absl::Status& reason) { stopped.Stop(reason); };
  const auto files = std::make_shared<FileStream>(call);
  request.sources.push_back(
      {Input::FromGenerator([files] { return files->NextFile(); }, read), options.graph()});
  return request;
}

}  // namespace etesian
