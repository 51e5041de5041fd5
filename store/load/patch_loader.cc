#include <algorithm>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "runtime/status_macros.h"
#include "store/load/loader.h"

namespace etesian {
namespace {

// Lists the rows of a patch in order.
class PatchRows final : public QuadSink {
 public:
  explicit PatchRows(const LoadContext& context)
      : context_(context),
        blanks_(context.next_blank, BlankNodes::Labels::kOfStore),
        encoder_(context.intern, &blanks_, [this](auto quads) { Take(quads); }) {}

  absl::Status Read(InputPart& part, std::string_view graph) {
    encoder_.BeginPart(0, graph);
    RETURN_IF_ERROR(part.Parse(*this, nullptr));
    encoder_.Flush();
    return failure_;
  }

  void Add(const QuadView& quad) override { Note(quad, /*added=*/true); }
  void Delete(const QuadView& quad) override { Note(quad, /*added=*/false); }
  void BeginTransaction() override { transaction_ = rows_.size(); }
  void AbortTransaction() override {
    encoder_.Flush();
    rows_.resize(encoded_ = transaction_);
  }

  void MoveTo(LoadedQuads* out) {
    out->statements = rows_.size();
    std::ranges::stable_sort(rows_, {}, &Row::quad);
    QuadSet::Builder added;
    QuadSet::Builder deleted;
    for (size_t i = 0; i < rows_.size(); ++i) {
      if (i + 1 == rows_.size() || rows_[i + 1].quad != rows_[i].quad)
        (rows_[i].added ? added : deleted).Add(rows_[i].quad);
    }
    out->quads = std::move(added).Finish();
    out->deleted = std::move(deleted).Finish();
  }

 private:
  struct Row {
    IdQuad quad;
    bool added = false;
  };

  void Note(const QuadView& quad, bool added) {
    if (!failure_.ok()) return;
    rows_.push_back({.added = added});
    encoder_.Add(quad);
  }

  void Take(std::span<const StatementEncoder::Quad> quads) {
    for (const auto& [subject, predicate, object, graph] : quads)
      rows_[encoded_++].quad = {predicate, subject, object, graph};
    // A loader holds a quad in about this much.
    constexpr uint64_t kBytesPerQuad = 8;
    if (context_.check) failure_.Update(context_.check(kBytesPerQuad * rows_.size()));
  }

  const LoadContext& context_;
  BlankNodes blanks_;
  StatementEncoder encoder_;
  std::vector<Row> rows_;
  size_t encoded_ = 0;      // So many rows have their ids.
  size_t transaction_ = 0;  // The first row of the latest.
  absl::Status failure_;
};

}  // namespace

absl::StatusOr<LoadedQuads> LoadPatch(std::vector<LoadSource> sources, const LoadContext& context) {
  LoadedQuads loaded;
  PatchRows rows(context);
  for (LoadSource& source : sources) {
    const auto input = std::move(source.input);
    while (true) {
      ASSIGN_OR_RETURN(const std::unique_ptr<InputPart> part, input->Next());
      if (part == nullptr) break;
      RETURN_IF_ERROR(rows.Read(*part, source.graph));
      ++loaded.documents;
    }
  }
  rows.MoveTo(&loaded);
  return loaded;
}

}  // namespace etesian
