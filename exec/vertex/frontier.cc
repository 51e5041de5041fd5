#include "exec/vertex/frontier.h"

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "exec/rows/row_set.h"
#include "index/shard_view.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// A start, a node that it reaches, the graph in which it does, and the automaton's state there.
// Messages have this form too. With one state and one direction the last is left out.
using Reach = std::array<Id, 4>;

class Frontier final : public VertexProgram {
 public:
  Frontier(const FrontierOp& frontier, std::shared_ptr<const RowBuffer> starts,
           Columns start_columns, std::optional<EdgeTable> edges, const SiteContext& context)
      : frontier_(frontier),
        automaton_(frontier.automaton.get()),
        context_(context),
        starts_(std::move(starts)),
        start_column_(PositionOf(frontier.closure.start, start_columns)),
        graph_column_(frontier.closure.graph ? PositionOf(*frontier.closure.graph, start_columns)
                                             : kNoColumn),
        width_(automaton_ != nullptr &&
                       (automaton_->states.size() > 1 || automaton_->letters.size() > 1)
                   ? 4
                   : 3),
        table_(std::move(edges)),
        reached_(AllColumns(width_)),
        sent_(AllColumns(width_)) {}

  size_t width() const override { return width_; }
  bool ready() const override { return starts_->sealed() && (!table_ || table_->sealed()); }

  absl::Status Receive(uint32_t superstep, size_t, const Batch& messages, MessageRouter&) override {
    if (superstep == frontier_.max_supersteps) return absl::OkStatus();
    if (superstep > frontier_.max_supersteps) {
      AllEdges().Append(messages);
      return absl::OkStatus();
    }
    if (width_ == 3 && !LeadsBackward(0)) return reached_.Insert(messages, &numbers_);
    local_.set_rows(0);
    for (size_t row = 0; row < messages.rows(); ++row) {
      const Reach reach = ReachAt(messages, row);
      if (width_ == 3 || reach[3].integer() < 0) {
        requested_.push_back({reach[0], reach[1], reach[2], Requesting(reach[3])});
      } else {
        Append(reach, &local_);
      }
    }
    if (local_.rows() > 0) RETURN_IF_ERROR(reached_.Insert(local_, &numbers_));
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Compute(uint32_t superstep, MessageRouter& router) override {
    if (superstep == frontier_.max_supersteps) return ShareEdges(router);
    if (superstep > frontier_.max_supersteps && !alone_) RETURN_IF_ERROR(StartOverAlone());
    alone_ |= router.sites() == 1;
    found_.set_rows(0);
    local_.set_rows(0);
    for (size_t step = 0; step < context_.batch_rows &&
                          found_.rows() + local_.rows() < context_.batch_rows && !IsIdle();
         ++step) {
      if (!requested_.empty()) {
        // An edge that is followed backwards leads to its subject, which this site owns.
        Follow(requested_.back(), /*backward=*/true, &local_);
        requested_.pop_back();
        continue;
      }
      Reach reach = TakeNext();
      Follow(reach, /*backward=*/false, alone_ ? &local_ : &found_);
      if (!LeadsBackward(reach[3].integer())) continue;
      if (alone_) {
        Follow(reach, /*backward=*/true, &local_);
      } else {
        reach[3] = Requesting(reach[3]);
        router.SendToAll({reach.data(), width_});  // The edges that end in a node may lie anywhere.
      }
    }
    if (local_.rows() > 0) RETURN_IF_ERROR(reached_.Insert(local_, &numbers_));
    if (found_.rows() > 0) RETURN_IF_ERROR(SendToOwners(router));
    if (IsIdle()) sent_.Clear();
    return IsIdle();
  }

  uint64_t candidates() const override { return reached_.size(); }
  uint64_t rows() const override { return reached_.size(); }
  size_t Extent(uint32_t) const override { return reached_.size(); }

  void Read(uint32_t, size_t begin, size_t end, Columns columns, Batch* out) const override {
    const ClosureOp& closure = frontier_.closure;
    const auto accepts = [&](size_t row) {
      return width_ == 3 || automaton_->states[reached_.At(row, 3).integer()].accepting;
    };
    out->Reset(columns.size(), end - begin);
    for (size_t column = 0; column < columns.size(); ++column) {
      const size_t source =
          columns[column] == closure.start ? 0 : (columns[column] == closure.end ? 1 : 2);
      Id* next = out->data(column);
      for (size_t row = begin; row < end; ++row) {
        if (accepts(row)) *next++ = reached_.At(row, source);
      }
    }
    for (size_t row = begin; row < end; ++row) out->set_rows(out->rows() + (accepts(row) ? 1 : 0));
  }

 private:
  Reach ReachAt(const Batch& batch, size_t row) const {
    return {batch.data(0)[row], batch.data(1)[row], batch.data(2)[row],
            width_ == 4 ? batch.data(3)[row] : Requesting(Id::Integer(0))};
  }

  // A request to follow edges backwards has a negative state. This turns either into the other.
  static Id Requesting(Id state) { return Id::Integer(-1 - state.integer()); }

  void Append(const Reach& reach, Batch* batch) const {
    MakeRoom(width_, 1, batch);
    for (size_t column = 0; column < width_; ++column)
      batch->data(column)[batch->rows()] = reach[column];
    batch->set_rows(batch->rows() + 1);
  }

  bool LeadsBackward(size_t state) const {
    return automaton_ != nullptr &&
           std::ranges::any_of(automaton_->states[state].transitions, [&](const auto& transition) {
             return automaton_->letters[transition.letter].backward;
           });
  }

  bool IsIdle() const {
    return requested_.empty() && starts_taken_ == starts_->rows().rows() &&
           reached_taken_ == reached_.size();
  }

  // The set of what has been reached is in order of arrival, and so is the work set too.
  Reach TakeNext() {
    const Batch& starts = starts_->rows();
    if (starts_taken_ < starts.rows()) {
      const size_t row = starts_taken_++;
      const Id start = starts.data(start_column_)[row];
      return {start, start,
              graph_column_ != kNoColumn ? starts.data(graph_column_)[row] : Id::None(),
              Id::Integer(0)};
    }
    const size_t row = reached_taken_++;
    return {reached_.At(row, 0), reached_.At(row, 1), reached_.At(row, 2),
            width_ == 4 ? reached_.At(row, 3) : Id::Integer(0)};
  }

  // Sets ranges_ to the edges that `letter` allows from `node`, or from all if that is unbound.
  void FindEdges(const PathAutomaton::Letter& letter, Id node, Id graph) {
    ranges_.clear();
    context_.views[automaton_->source]->Match(
        {letter.backward ? Id::None() : node, letter.predicate, letter.backward ? node : Id::None(),
         &automaton_->graphs, graph},
        &ranges_);
    std::erase_if(ranges_, [&](const EdgeRange& range) {
      return std::ranges::binary_search(letter.excluded, range.predicate);
    });
  }

  // Appends to `out` what `reach` leads to by the letters of one direction.
  void Follow(const Reach& reach, bool backward, Batch* out) {
    const auto [start, node, graph, state] = reach;
    if (automaton_ == nullptr) {
      return table_->ForEachNeighbour(node, graph, [&](Id next) {
        Append({reach[0], next, reach[2]}, out);
      });
    }
    if (graph.bound() && !automaton_->graphs.Includes(graph)) return;
    only_graph_.named.assign(1, graph);
    for (const auto [number, target] : automaton_->states[state.integer()].transitions) {
      const PathAutomaton::Letter& letter = automaton_->letters[number];
      if (letter.backward != backward) continue;
      const size_t before = out->rows();
      if (all_edges_ != nullptr) {
        FollowShared(node, graph, number, out);
      } else {
        FindEdges(letter, node, graph);
        for (const EdgeRange& range : ranges_) {
          MakeRoom(width_, range.span.size(), out);
          QuadColumns into{};
          into[backward ? kSubject : kObject] = out->data(1) + out->rows();
          out->set_rows(out->rows() +
                        range.Read(graph.bound() ? only_graph_ : automaton_->graphs, into));
        }
      }
      for (size_t row = before; row < out->rows(); ++row) {
        out->data(0)[row] = start;
        out->data(2)[row] = graph;
        if (width_ == 4) out->data(3)[row] = Id::Integer(target);
      }
    }
  }

  // A shared edge is its two ends, its graph and the number of its letter.
  void FollowShared(Id node, Id graph, uint32_t letter, Batch* out) const {
    const std::array key = {node, graph};
    const RowBuffer::Span span = all_edges_->BucketOf({key.data(), graph.bound() ? 2U : 1U});
    for (uint32_t edge = span.begin; edge < span.end; ++edge) {
      const Reach shared = ReachAt(all_edges_->rows(), edge);
      if (shared[0] == node && shared[2] == graph && (width_ == 3 || shared[3].integer() == letter))
        Append(shared, out);
    }
  }

  // A hub that many edges lead to gets one message in each superstep.
  absl::Status SendToOwners(MessageRouter& router) {
    RETURN_IF_ERROR(sent_.Insert(found_, &numbers_, &firsts_));
    for (const uint32_t row : firsts_)
      router.Send(router.OwnerOf(found_.data(1)[row]), {ReachAt(found_, row).data(), width_});
    return absl::OkStatus();
  }

  bool ShareEdges(MessageRouter& router) {
    if (table_) {
      const size_t end = std::min(table_->size(), shared_ + context_.batch_rows);
      for (; shared_ < end; ++shared_) router.SendToAll(table_->At(shared_));
      return end == table_->size();
    }
    if (shared_ == 0 || ranges_.empty()) {
      if (shared_ == automaton_->letters.size()) return true;
      FindEdges(automaton_->letters[shared_++], Id::None(), Id::None());
      return false;
    }
    const bool backward = automaton_->letters[shared_ - 1].backward;
    const EdgeRange piece = ranges_.back().TakeFront(context_.batch_rows);
    if (ranges_.back().span.size() == 0) ranges_.pop_back();
    found_.Reset(width_, piece.span.size());
    const size_t edges = piece.Read(
        automaton_->graphs,
        {found_.data(backward ? 1 : 0), nullptr, found_.data(backward ? 0 : 1), found_.data(2)});
    for (size_t row = 0; row < edges; ++row) {
      const Reach edge = {found_.data(0)[row], found_.data(1)[row],
                          graph_column_ != kNoColumn ? found_.data(2)[row] : Id::None(),
                          Id::Integer(shared_ - 1)};
      router.SendToAll({edge.data(), width_});
    }
    return false;
  }

  RowBuffer& AllEdges() {
    if (all_edges_ == nullptr) {
      all_edges_ = std::make_shared<RowBuffer>(
          width_, frontier_.closure.graph ? ColumnMap{0, 2} : ColumnMap{0});
    }
    return *all_edges_;
  }

  // Each site now searches from its own starts, to the end, and sends nothing more.
  absl::Status StartOverAlone() {
    RETURN_IF_ERROR(AllEdges().Seal(context_.stop()));
    const ClosureOp& closure = frontier_.closure;
    if (table_) {
      table_.emplace(closure, all_edges_,
                     std::array{closure.from, closure.to, closure.graph.value_or(closure.to)});
    }
    alone_ = true;
    reached_.Clear();
    starts_taken_ = reached_taken_ = 0;
    return absl::OkStatus();
  }

  const FrontierOp& frontier_;
  const PathAutomaton* const automaton_;  // Null if the edges are in table_.
  const SiteContext& context_;
  const std::shared_ptr<const RowBuffer> starts_;
  const int start_column_;
  const int graph_column_;
  const size_t width_;
  std::optional<EdgeTable> table_;
  bool alone_ = false;  // Whether this site has all edges.

  RowSet reached_;
  size_t starts_taken_ = 0;
  size_t reached_taken_ = 0;
  std::vector<Reach> requested_;  // Other sites' requests to follow edges here.
  RowSet sent_;                   // In this superstep.
  size_t shared_ = 0;             // The edges of table_, or the letters, that have been begun on.
  std::shared_ptr<RowBuffer> all_edges_;

  Batch found_;  // For any site.
  Batch local_;  // For this one.
  GraphSelection only_graph_{.default_graph = false};
  std::vector<EdgeRange> ranges_;
  std::vector<uint32_t> numbers_;
  std::vector<uint32_t> firsts_;
};

}  // namespace

std::unique_ptr<VertexProgram> MakeFrontier(const FrontierOp& frontier,
                                            std::shared_ptr<const RowBuffer> starts,
                                            Columns start_columns, std::optional<EdgeTable> edges,
                                            const SiteContext& context) {
  return std::make_unique<Frontier>(frontier, std::move(starts), start_columns, std::move(edges),
                                    context);
}

}  // namespace etesian
