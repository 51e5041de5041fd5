#include "master/query/parallel_writer.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "runtime/status_macros.h"

namespace etesian {

namespace {

size_t MostText() {
  constexpr size_t kUsual = 4 << 20;
  constexpr size_t kLeast = 64 << 10;
  return std::max(kLeast, BufferBytes(kUsual, /*share=*/64));
}

}  // namespace

void TrimToFit(RowBlock* block) {
  const size_t most = MostText();
  size_t bytes = 0;
  for (const TermColumn& column : block->columns) {
    for (const TermView& term : column.terms) bytes += term.text.size() + term.datatype.size();
  }
  if (bytes <= most) return;
  size_t rows = 0;
  for (bytes = 0; rows < block->rows && bytes <= most; ++rows) {
    for (const TermColumn& column : block->columns)
      bytes += column.terms[rows].text.size() + column.terms[rows].datatype.size();
  }
  block->rows = rows;
  for (TermColumn& column : block->columns) column.terms.resize(rows);
}

absl::Status ResolveRows(const Batch& rows, size_t begin, size_t end, TermResolver& terms,
                         RowBlock* block) {
  block->rows = end - begin;
  block->columns.resize(rows.width());
  for (size_t i = 0; i < rows.width(); ++i)
    RETURN_IF_ERROR(terms.Resolve(rows.column(i).subspan(begin, end - begin), &block->columns[i]));
  TrimToFit(block);
  return absl::OkStatus();
}

void ParallelWriter::Add(Batch rows, std::unique_ptr<ResultWriter> writer) {
  const auto piece = pieces_.emplace_back(std::make_shared<Piece>());
  piece->rows = std::move(rows);
  piece->writer = std::move(writer);
  piece->text = std::exchange(spare_, {});
  piece->text.clear();
  // The caller is about to ask for the oldest.
  if (pieces_.size() > 1) scheduler_.Submit([piece, terms = terms_] { piece->Write(*terms); });
}

void ParallelWriter::Piece::Write(TermResolver& terms) {
  if (begun.exchange(true)) return;
  // So few that their text is still in the nearest cache when it is written.
  constexpr size_t kRowsAtOnce = 128;
  const MemoryScope scope(memory);
  const size_t most = MostText();
  const size_t count = rows.rows();
  RowBlock block;
  absl::Status status;
  for (bool first = true; written < count && text.size() < most && status.ok(); first = false) {
    status = ResolveRows(rows, written, std::min(count, written + kRowsAtOnce), terms, &block);
    if (status.ok()) status = writer->Write(block, &text);
    written += block.rows;
    if (first) text.reserve(std::min(text.size() * (count / kRowsAtOnce + 2), most));
  }
  done.Set(status.ok() ? absl::StatusOr<bool>(true) : status);
}

absl::StatusOr<bool> ParallelWriter::Take(std::string* out) {
  Piece& piece = *pieces_.front();
  for (auto next = pieces_.begin(); next != pieces_.end() && !piece.done.Get(); ++next)
    (*next)->Write(*terms_);
  const std::optional<absl::StatusOr<bool>> outcome = piece.done.Get();
  if (!outcome) return false;
  RETURN_IF_ERROR(outcome->status());
  out->empty() ? out->swap(piece.text) : void(*out += piece.text);
  spare_ = std::move(piece.text);
  if (piece.written == piece.rows.rows()) {
    pieces_.pop_front();
    return true;
  }
  auto rest = std::make_shared<Piece>();
  rest->rows = std::move(piece.rows);
  rest->written = piece.written;
  rest->writer = std::move(piece.writer);
  pieces_.front() = std::move(rest);
  return true;
}

}  // namespace etesian
