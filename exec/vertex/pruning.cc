#include "exec/vertex/pruning.h"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

// Pruning only spares the joins work, so it may stop short of its fixed point. A long path in the
// data would otherwise be eaten from its ends, a vertex in every other superstep.
constexpr uint32_t kLastSuperstep = 64;
constexpr uint32_t kNoLink = ~uint32_t{0};
constexpr uint64_t kBytesPerLink = 8;
constexpr uint64_t kBytesPerVertex = 64;

// A vertex is a value of a variable, and is judged at its home. Each site tells it once that it
// supports it in one place of one pattern, however many edges it has there, and once when it no
// longer does. A message is a tag and the value.
enum class News : uint8_t { kHasRows, kSupported, kUnsupported, kDropped };

class Pruning final : public VertexProgram {
 public:
  Pruning(const PruneOp& prune, std::vector<PruningInput> inputs, const SiteContext& context)
      : context_(context), variables_(prune.variables.size()), claim_(context.memory) {
    for (PruningInput& given : inputs) {
      Input& input = inputs_.emplace_back(Input{std::move(given)});
      input.first_place = places_.size();
      for (size_t column = 0; column < input.given.columns.size(); ++column) {
        const int variable = PositionOf(input.given.columns[column], prune.variables);
        if (variable == kNoColumn) continue;
        places_.push_back({inputs_.size() - 1, column, static_cast<size_t>(variable)});
        ++variables_[variable].places;
      }
      input.end_place = places_.size();
    }
  }

  size_t width() const override { return 2; }

  bool ready() const override {
    return std::ranges::all_of(inputs_,
                               [](const Input& input) { return input.given.rows->sealed(); });
  }

  absl::Status Receive(uint32_t superstep, size_t sender, const Batch& messages,
                       Post& post) override {
    may_tell_ = superstep < kLastSuperstep;
    if (superstep == 1) RETURN_IF_ERROR(Claim(messages.rows() * kBytesPerVertex));
    for (size_t row = 0; row < messages.rows(); ++row) {
      const auto tag = static_cast<uint64_t>(messages.data(0)[row].integer());
      const auto news = static_cast<News>(tag % 4);
      const uint64_t about = tag / 4;
      const Id value = messages.data(1)[row];
      if (about >= (news == News::kHasRows ? inputs_.size() : places_.size()))
        return absl::InternalError("a message names no pattern of the plan");
      const Supporter supporter{static_cast<uint32_t>(about), static_cast<uint32_t>(sender)};
      switch (news) {
        case News::kHasRows:
          inputs_[about].matched = true;
          break;
        case News::kSupported:
          Support(value, supporter);
          break;
        case News::kUnsupported:
          Withdraw(value, supporter, post);
          break;
        case News::kDropped:
          DropRows(about, value, post);
          break;
      }
    }
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Compute(uint32_t superstep, Post& post) override {
    if (superstep == 0) return Announce(post);
    return superstep > 1 || Judge(post);
  }

  // Until they are judged, the candidates are known by what each site has announced.
  uint64_t candidates() const override { return announced_ + candidates_; }

  uint64_t rows() const override { return hopeless_ ? 0 : surviving_; }

  size_t Extent(uint32_t outcome) const override {
    return hopeless_ ? 0 : inputs_[outcome].dropped.size();
  }

  void Read(uint32_t outcome, size_t begin, size_t end, Columns columns,
            Batch* out) const override {
    const Input& input = inputs_[outcome];
    std::vector<uint32_t> rows;
    for (size_t row = begin; row < end; ++row) {
      if (!input.dropped[row]) rows.push_back(row);
    }
    CopyRows(input.given.rows->rows(), PositionsOf(columns, input.given.columns), rows, out);
  }

 private:
  struct Input {
    PruningInput given;
    size_t first_place = 0;
    size_t end_place = 0;
    std::vector<bool> dropped;  // For each row that has been announced.
    bool matched = false;       // On any site.
  };

  // The rows of this site that have one value in one place, as a list.
  struct RowList {
    uint32_t first = kNoLink;
    uint32_t surviving = 0;
  };

  struct Link {
    uint32_t list;
    uint32_t next_row;
  };

  // A shared variable in one input.
  struct Place {
    size_t input;
    size_t column;
    size_t variable;
    absl::flat_hash_map<Id, uint32_t> list_of;
    std::vector<RowList> lists;
    std::vector<Link> links;  // For each row.
  };

  struct Supporter {
    uint32_t place;
    uint32_t site;
    uint32_t next = kNoLink;
  };

  struct Vertex {
    Id value;
    uint32_t first_supporter = kNoLink;  // None once it is dropped.
    uint32_t places_lacking = 0;
  };

  struct Variable {
    uint32_t places = 0;
    absl::flat_hash_map<Id, uint32_t> vertex_of;
  };

  absl::Status Claim(uint64_t more) { return claim_.Cover(claimed_ += more); }

  static std::array<Id, 2> MessageOf(News news, size_t about, Id value) {
    return {Id::Integer(about * 4 + static_cast<size_t>(news)), value};
  }

  void Tell(size_t site, News news, size_t place, Id value, Post& post) const {
    if (may_tell_) post.Send(site, MessageOf(news, place, value));
  }

  absl::StatusOr<bool> Announce(Post& post) {
    Input& input = inputs_[announcing_];
    const Batch& rows = input.given.rows->rows();
    const size_t begin = input.dropped.size();
    const size_t end = std::min(rows.rows(), begin + context_.batch_rows);
    const uint64_t before = announced_;
    for (size_t number = input.first_place; number < input.end_place; ++number) {
      Place& place = places_[number];
      place.links.reserve(rows.rows());
      const Id* values = rows.data(place.column);
      uint32_t list = 0;
      for (size_t row = begin; row < end; ++row) {
        if (row == begin || values[row] != values[row - 1])
          list = place.list_of.try_emplace(values[row], place.lists.size()).first->second;
        if (list == place.lists.size()) {
          place.lists.emplace_back();
          ++announced_;
          Tell(post.HomeOf(values[row]), News::kSupported, number, values[row], post);
        }
        place.links.push_back({list, std::exchange(place.lists[list].first, row)});
        ++place.lists[list].surviving;
      }
    }
    input.dropped.resize(end);
    surviving_ += end - begin;
    RETURN_IF_ERROR(Claim((end - begin) * (input.end_place - input.first_place) * kBytesPerLink +
                          (announced_ - before) * kBytesPerVertex));
    if (end < rows.rows()) return false;
    if (end > 0) post.SendToAll(MessageOf(News::kHasRows, announcing_, Id::None()));
    return ++announcing_ == inputs_.size();
  }

  bool IsSupportedIn(const Vertex& vertex, uint32_t place) const {
    uint32_t at = vertex.first_supporter;
    while (at != kNoLink && supporters_[at].place != place) at = supporters_[at].next;
    return at != kNoLink;
  }

  void Support(Id value, Supporter supporter) {
    Variable& variable = variables_[places_[supporter.place].variable];
    const auto [entry, is_new] = variable.vertex_of.try_emplace(value, vertices_.size());
    if (is_new) {
      vertices_.push_back({.value = value, .places_lacking = variable.places});
      ++candidates_;
    }
    Vertex& vertex = vertices_[entry->second];
    if (!IsSupportedIn(vertex, supporter.place)) --vertex.places_lacking;
    supporter.next = std::exchange(vertex.first_supporter, supporters_.size());
    supporters_.push_back(supporter);
  }

  // Every site sees the same here, so a pattern without a match ends the loop on all.
  bool Judge(Post& post) {
    hopeless_ = !std::ranges::all_of(inputs_, &Input::matched);
    if (hopeless_) candidates_ = 0;
    const size_t end = hopeless_ ? 0 : std::min(vertices_.size(), judged_ + context_.batch_rows);
    for (; judged_ < end; ++judged_) {
      if (vertices_[judged_].places_lacking > 0) Drop(vertices_[judged_], post);
    }
    announced_ = 0;
    return hopeless_ || judged_ == vertices_.size();
  }

  void Drop(Vertex& vertex, Post& post) {
    --candidates_;
    for (uint32_t at = std::exchange(vertex.first_supporter, kNoLink); at != kNoLink;
         at = supporters_[at].next) {
      Tell(supporters_[at].site, News::kDropped, supporters_[at].place, vertex.value, post);
    }
  }

  void Withdraw(Id value, const Supporter& supporter, Post& post) {
    const auto& vertex_of = variables_[places_[supporter.place].variable].vertex_of;
    const auto entry = vertex_of.find(value);
    if (entry == vertex_of.end()) return;
    Vertex& vertex = vertices_[entry->second];
    for (uint32_t* link = &vertex.first_supporter; *link != kNoLink;
         link = &supporters_[*link].next) {
      if (supporters_[*link].place != supporter.place || supporters_[*link].site != supporter.site)
        continue;
      *link = supporters_[*link].next;
      if (!IsSupportedIn(vertex, supporter.place)) Drop(vertex, post);
      return;
    }
  }

  void DropRows(size_t number, Id value, Post& post) {
    const Place& place = places_[number];
    const auto entry = place.list_of.find(value);
    if (entry == place.list_of.end() || place.lists[entry->second].surviving == 0) return;
    Input& input = inputs_[place.input];
    for (uint32_t row = place.lists[entry->second].first; row != kNoLink;
         row = place.links[row].next_row) {
      if (input.dropped[row]) continue;
      input.dropped[row] = true;
      --surviving_;
      for (size_t other = input.first_place; other < input.end_place; ++other) {
        Place& end = places_[other];
        if (--end.lists[end.links[row].list].surviving > 0 || other == number) continue;
        const Id neighbour = input.given.rows->rows().data(end.column)[row];
        Tell(post.HomeOf(neighbour), News::kUnsupported, other, neighbour, post);
      }
    }
  }

  const SiteContext& context_;
  std::vector<Input> inputs_;
  std::vector<Place> places_;
  // The vertices that are at home here.
  std::vector<Variable> variables_;
  std::vector<Vertex> vertices_;
  std::vector<Supporter> supporters_;

  size_t announcing_ = 0;
  size_t judged_ = 0;
  bool may_tell_ = true;
  bool hopeless_ = false;
  uint64_t announced_ = 0;  // Until they are judged.
  uint64_t candidates_ = 0;
  uint64_t surviving_ = 0;
  MemoryClaim claim_;
  uint64_t claimed_ = 0;
};

}  // namespace

std::unique_ptr<VertexProgram> MakePruning(const PruneOp& prune, std::vector<PruningInput> inputs,
                                           const SiteContext& context) {
  return std::make_unique<Pruning>(prune, std::move(inputs), context);
}

}  // namespace etesian
