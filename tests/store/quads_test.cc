#include <algorithm>
#include <array>
#include <iterator>
#include <memory>
#include <random>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "runtime/memory/budget.h"
#include "store/locality.h"
#include "store/quads/layer.h"
#include "store/quads/shard_file.h"

namespace etesian {
namespace {

IdQuad RandomQuad(std::mt19937_64& random) {
  const auto node = [&](uint64_t range) {
    return Id(random() % 4 == 0 ? IdKind::kBlank : IdKind::kIri, random() % range);
  };
  const std::array objects = {node(50), Id(IdKind::kLiteral, random() >> 4),
                              Id::Integer(Id::kMinInteger), Id::Integer(Id::kMaxInteger),
                              Id::Boolean(true)};
  return {Id(IdKind::kIri, random() % 3), node(random() % 50 == 0 ? uint64_t{1} << 60 : 400),
          objects[random() % objects.size()], random() % 2 == 0 ? Id::None() : node(2)};
}

std::vector<IdQuad> ReadAll(QuadSet::Reader reader) {
  std::vector<IdQuad> quads;
  for (; !reader.done(); reader.Next()) quads.push_back(reader.quad());
  return quads;
}

TEST(ShardFileTest, GivesEachShardWhatAScanWould) {
  std::mt19937_64 random(2);
  std::vector<IdQuad> quads(100'000);
  for (IdQuad& quad : quads) quad = RandomQuad(random);
  const QuadSet set = QuadSet::Of(std::move(quads));
  const MemoryBudget memory;
  const MemoryScope scope(memory.NewPool(PoolKind::kQuery));
  for (const uint32_t shards : {1, 3, 200}) {
    const Placement placement(shards);
    const absl::StatusOr<ShardFile> file = ShardFile::Cut(set, placement, *NewSpillFile());
    ASSERT_TRUE(file.ok()) << file.status();
    uint64_t total = 0;
    for (const ShardId shard : placement.AllShards()) {
      std::vector<QuadBlock> blocks;
      const auto keep = [&](ShardId, QuadBlock block) {
        total += block.quads;
        blocks.push_back(std::move(block));
        return absl::OkStatus();
      };
      ASSERT_TRUE(file->ForEachBlock(shard, keep).ok());
      EXPECT_EQ(SetOf(blocks, 1)->bytes(), SetOf(BlocksOf(set, placement, shard), 1)->bytes());
    }
    EXPECT_EQ(total, set.size());
  }
}

TEST(QuadSetTest, GivesBackSeeksAndFiltersWhatItWasGiven) {
  std::mt19937_64 random(1);
  for (const size_t size : {0, 1, 70, 5000}) {
    std::vector<IdQuad> given(size);
    for (IdQuad& quad : given) quad = RandomQuad(random);
    const std::set<IdQuad> model(given.begin(), given.end());
    const QuadSet set =
        QuadSet::FromBytes(SharedBytes::Of(std::string(QuadSet::Of(given).bytes()))).value();
    EXPECT_EQ(set.size(), model.size());
    EXPECT_TRUE(std::ranges::equal(ReadAll(QuadSet::Reader(set)), model));
    for (const Id graph : {Id::None(), Id(IdKind::kIri, 1), Id(IdKind::kIri, 9)}) {
      std::vector<IdQuad> expected;
      std::ranges::copy_if(model, std::back_inserter(expected),
                           [&](const IdQuad& quad) { return quad.graph == graph; });
      EXPECT_TRUE(ReadAll(QuadSet::Reader(set, graph)) == expected);
      EXPECT_EQ(Layer::Base(set)->QuadsIn(graph), expected.size());
    }
    std::set<IdQuad> targets(given.begin(), given.begin() + size / 300);
    while (targets.size() < 40) targets.insert(RandomQuad(random));
    QuadSet::Reader reader(set);
    for (const IdQuad& target : targets) EXPECT_EQ(reader.Seek(target), model.contains(target));
  }
}

TEST(QuadSetTest, RefusesBytesThatAreCutOrOutOfOrder) {
  const Id node(IdKind::kIri, 300);
  const std::string bytes(QuadSet::Of({{node, node, node}}).bytes());
  EXPECT_FALSE(QuadSet::FromBytes(SharedBytes::Of(bytes.substr(0, bytes.size() - 1))).ok());
  EXPECT_FALSE(QuadSet::FromBytes(SharedBytes::Of(bytes + bytes)).ok());
}

TEST(LayerTest, AStackStaysLowUnderManySmallCommits) {
  LayerPtr top = Layer::Base({});
  size_t highest = 0;
  for (uint64_t i = 0; i < 3000; ++i) {
    const Id node(IdKind::kIri, i);
    top = Layer::Push(top, {.added = QuadSet::Of({{node, node, node}})}, /*small=*/8);
    size_t height = 0;
    for (const Layer* layer = top.get(); layer->below() != nullptr; layer = layer->below().get())
      ++height;
    highest = std::max(highest, height);
  }
  EXPECT_EQ(top->quads(), 3000);
  EXPECT_LE(highest, 4);
}

class LocalityTest : public testing::Test {
 protected:
  static constexpr uint32_t kShards = 3;

  // Each is the subject of one quad.
  void Place(const std::string& prefix, int count) {
    for (int i = 0; i < count; ++i) {
      const Id id = dictionary_->Intern(TermView::Iri(absl::StrCat(prefix, i)));
      pending_.push_back({id, id, id});
    }
  }

  void Commit() {
    locality_.Extend(*dictionary_, dictionary_->watermark().iris,
                     std::array{QuadSet::Of(std::exchange(pending_, {}))});
  }

  std::set<uint16_t> OwnersOf(std::string_view part) const {
    std::set<uint16_t> owners;
    for (uint64_t i = 0; i < locality_.owners()->size(); ++i) {
      if (dictionary_->Get({IdKind::kIri, i}).text.find(part) != std::string_view::npos)
        owners.insert((*locality_.owners())[i]);
    }
    return owners;
  }

  double Imbalance() const {
    std::array<double, kShards> loads{};
    for (uint64_t i = 0; i < locality_.owners()->size(); ++i) ++loads[(*locality_.owners())[i]];
    return std::ranges::max(loads) * kShards / locality_.owners()->size();
  }

  const std::shared_ptr<Dictionary> dictionary_ = std::make_shared<Dictionary>();
  Locality locality_{kShards};
  std::vector<IdQuad> pending_;
};

TEST_F(LocalityTest, KeepsASiteTogetherWithItsSubdomainsAndItsLaterIris) {
  for (int site = 0; site < 12; ++site) {
    for (const char* host : {"www", "a", "b"})
      Place(absl::StrCat("http://", host, ".site", site, ".example/page/"), 100);
  }
  Commit();
  Place("http://c.site5.example/new/", 10);
  Commit();
  for (int site = 0; site < 12; ++site)
    EXPECT_EQ(OwnersOf(absl::StrCat(".site", site, ".")).size(), 1) << site;
  EXPECT_LT(Imbalance(), 1.05);
}

TEST_F(LocalityTest, SplitsAPrefixThatHoldsMostOfTheData) {
  Place("http://example.org/resource/", 9000);
  Place("http://example.org/ontology/", 300);
  Commit();
  EXPECT_EQ(OwnersOf("/ontology/").size(), 1);
  EXPECT_LT(Imbalance(), 1.05);
}

TEST_F(LocalityTest, SplitsAPrefixThatGrowsTooLargeLater) {
  for (int batch = 0; batch < 200; ++batch) {
    Place(absl::StrCat("urn:log:", batch, "-"), 10);
    Commit();
  }
  EXPECT_LT(Imbalance(), 1.25);
}

}  // namespace

}  // namespace etesian
