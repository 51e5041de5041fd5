#include "exec/pipeline/pipelines.h"

#include <algorithm>
#include <chrono>
#include <optional>
#include <utility>
#include <variant>

#include "exec/operators/aggregate.h"
#include "exec/operators/apply.h"
#include "exec/operators/closure.h"
#include "exec/operators/coalesce.h"
#include "exec/operators/distinct.h"
#include "exec/operators/index_join.h"
#include "exec/operators/index_keys.h"
#include "exec/operators/join_table.h"
#include "exec/operators/merge.h"
#include "exec/operators/radix_partitions.h"
#include "exec/operators/scan.h"
#include "exec/operators/service.h"
#include "exec/operators/sort.h"
#include "exec/operators/spool.h"
#include "exec/operators/streaming.h"
#include "exec/pipeline/morsel_order.h"
#include "exec/pipeline/site_steps.h"
#include "exec/vertex/frontier.h"
#include "exec/vertex/pruning.h"
#include "runtime/scheduler.h"

namespace etesian {
namespace {

class BufferDestination final : public Destination {
 public:
  BufferDestination(std::shared_ptr<RowBuffer> buffer, const StopToken& stop)
      : buffer_(std::move(buffer)), stop_(stop) {}

  std::unique_ptr<Sink> OpenSink() override { return std::make_unique<Writer>(*buffer_); }
  Room room() const override { return buffer_->overflowed() ? Room::kClosed : Room::kOpen; }
  absl::Status Complete() override { return buffer_->Seal(stop_); }

 private:
  struct Writer final : Sink {
    explicit Writer(RowBuffer& target) : buffer(target) {}
    void Put(const Batch& batch) override { buffer.Append(batch); }
    RowBuffer& buffer;
  };

  std::shared_ptr<RowBuffer> buffer_;
  const StopToken& stop_;
};

// For a pipeline that runs only for its side effects.
class NullDestination final : public Destination {
 public:
  std::unique_ptr<Sink> OpenSink() override { return std::make_unique<NullSink>(); }
  absl::Status Complete() override { return absl::OkStatus(); }
};

struct Driver {
  uint32_t number = 0;
  // Within the chain of an ApplyOp, or the tail of a stable pipeline: its first operator.
  OperatorPtr* argument = nullptr;
  MorselOrder::Cursor* cursor = nullptr;  // In a stable pipeline.
  MatchesWanted wanted;                   // Within the chain of an ApplyOp.
  std::optional<size_t> sender;           // Of the exchange below a merge.
};

// Makes a step's operator for each driver, and owns what they share.
struct OperatorFactory {
  std::function<OperatorPtr(const Driver&)> open;
  Columns columns;

  Upstream Open(const Driver& driver) const { return {open(driver), columns}; }
};

SharedCount NewCount() { return std::make_shared<std::atomic<uint64_t>>(0); }

class PipelineBuilder {
 public:
  PipelineBuilder(const Plan& plan, const SiteContext& context, const PipelineWiring& wiring)
      : plan_(plan),
        context_(context),
        wiring_(wiring),
        steps_(plan, context.site),
        next_channel_(plan.steps.size()) {}

  Pipelines Run() && {
    for (StepId id = 0; id < plan_.steps.size(); ++id) {
      const Step& step = plan_.steps[id];
      const bool loops = IsOneOf<PruneOp, FrontierOp>(step.operation);
      if (loops && steps_.RunsHere(id)) AddLoop(id);
      const auto* exchange = std::get_if<ExchangeOp>(&step.operation);
      if (exchange == nullptr || !steps_.RunsHere(step.inputs[0])) continue;
      const Columns input = plan_.steps[step.inputs[0]].columns;
      auto outbox =
          std::make_shared<Outbox>(id, *exchange, step.sites, PositionsOf(step.columns, input),
                                   exchange->key ? PositionOf(*exchange->key, input) : kNoColumn,
                                   context_, wiring_.send_rows, step.stable);
      pipelines_.outboxes[id] = outbox;
      AddPipeline(step.inputs[0], std::move(outbox), id, id);
    }
    if (context_.site == kMasterSite) {
      // The client's thread only copies the result. The scheduler's threads do all other work.
      const StepId root = plan_.steps.size() - 1;
      current_ = &pipelines_.result;
      const OperatorFactory factory =
          steps_.OnlyReads(root) ? FactoryOf(root) : AddLocalExchange(root);
      pipelines_.result.open = [factory](uint32_t) { return factory.open({}); };
    }
    return std::move(pipelines_);
  }

 private:
  void AddPipeline(StepId id, std::shared_ptr<Destination> destination, StepId destination_step,
                   StepId channel) {
    Pipeline pipeline{.parallel = steps_.IsParallel(id),
                      .destination = std::move(destination),
                      .destination_step = destination_step,
                      .writes = channel};
    Pipeline* const outer = std::exchange(current_, &pipeline);
    MorselOrder* const outer_order = std::exchange(order_, nullptr);
    if (steps_.EndsStablePipeline(id)) {
      MakeStable(id, &pipeline);
    } else {
      pipeline.open = [factory = FactoryOf(id)](uint32_t driver) { return factory.open({driver}); };
    }
    order_ = outer_order;
    current_ = outer;
    pipelines_.all.push_back(std::move(pipeline));
  }

  // The drivers run the steps up to `body`, and the rest up to `last` are the order's tail.
  void MakeStable(StepId last, Pipeline* pipeline) {
    StepId body = last;
    const DistinctOp* distinct = nullptr;  // If the tail begins with one.
    for (StepId id = last; steps_.BelongsInTail(id) || steps_.Is<ProjectOp>(id);
         id = plan_.steps[id].inputs[0]) {
      if (steps_.Is<ProjectOp>(id)) continue;
      body = plan_.steps[id].inputs[0];
      distinct = std::get_if<DistinctOp>(&plan_.steps[id].operation);
    }
    tail_input_ = body;
    const OperatorFactory tail = FactoryOf(last);
    tail_input_.reset();
    const auto order = std::make_shared<MorselOrder>(
        pipeline->destination, [&](OperatorPtr input) { return tail.open({.argument = &input}); },
        context_);
    order_ = order.get();
    pipeline->destination = order;
    pipeline->parallel = !steps_.Is<SortOp>(body);
    const OperatorFactory factory =
        steps_.Is<SortOp>(body) ? FactoryInPlace(body) : FactoryOf(body);
    pipeline->open = [order, factory, distinct, &site = context_](uint32_t driver) {
      return order->OpenDriver([&](MorselOrder::Cursor* cursor) {
        Upstream rows = factory.Open({.number = driver, .cursor = cursor});
        if (distinct == nullptr || driver == 0) return std::move(rows.rows);
        // A driver's morsels ascend, so the tail will have seen whatever the driver has.
        const DistinctOp partial{distinct->keys, /*partial=*/true};
        return MakeDistinct(MakeSeenRows(partial, factory.columns, /*in_order=*/true, site),
                            std::move(rows), factory.columns);
      });
    };
  }

  using Opener = std::function<OperatorPtr(const Driver&)>;

  bool IsInOrder(StepId id) const { return order_ != nullptr || steps_.IsInOrder(id); }

  // For a source of the current pipeline.
  Opener InMorsels(Opener open, bool has_rounds) const {
    if (order_ == nullptr) return open;
    return [order = order_, open = std::move(open), has_rounds](const Driver& driver) {
      return order->OpenSource(open(driver), has_rounds, driver.cursor);
    };
  }

  // Has the current pipeline read `held`, which a pipeline of its own fills from `input`.
  template <typename Held>
  std::shared_ptr<Held> AddHeld(StepId input, std::shared_ptr<Held> held, StepId owner) {
    AddPipeline(input, held, owner, owner);
    current_->reads.push_back(owner);
    return held;
  }

  std::shared_ptr<const RowBuffer> AddBuffer(StepId input, Columns key, StepId owner) {
    const Step& step = plan_.steps[input];
    auto buffer = std::make_shared<RowBuffer>(step.columns.size(), PositionsOf(key, step.columns),
                                              step.stable);
    AddHeld(input, std::make_shared<BufferDestination>(buffer, context_.stop()), owner);
    return buffer;
  }

  std::shared_ptr<const RowStore> AddStore(StepId input, StepId owner) {
    const size_t width = plan_.steps[input].columns.size();
    return AddHeld(input, std::make_shared<RowStore>(width, context_.batch_rows), owner);
  }

  std::shared_ptr<RadixPartitions> AddPartitions(StepId owner, const VarSet& key, bool distinct) {
    const StepId input = plan_.steps[owner].inputs[0];
    const Columns columns = plan_.steps[input].columns;
    auto parts = std::make_shared<RadixPartitions>(columns.size(), PositionsOf(key, columns),
                                                   Partitioning{.distinct = distinct}, context_);
    current_->share_left = [parts] { return parts->ShareLeft(); };
    return AddHeld(input, std::move(parts), owner);
  }

  // As OverInput, with an operator for each partition of the input.
  template <typename Make>
  auto OverPartitions(StepId id, const VarSet& key, bool distinct, Make make) {
    const Columns columns = plan_.steps[plan_.steps[id].inputs[0]].columns;
    return
        [parts = AddPartitions(id, key, distinct), columns, make, &site = context_](const Driver&) {
          const auto over_part = [columns, make, &site](OperatorPtr part, size_t) {
            return make(Coalesced({std::move(part), columns}, site));
          };
          return parts->OpenReader(over_part);
        };
  }

  // A loop is a pipeline of its own, because the other sites wait for it whether or not its
  // outputs are read here.
  void AddLoop(StepId id) {
    Pipeline pipeline{.destination = std::make_shared<NullDestination>(),
                      .destination_step = id,
                      .writes = next_channel_++,
                      .reads = {id}};
    loop_ends_[id] = pipeline.writes;
    Pipeline* const outer = std::exchange(current_, &pipeline);
    pipelines_.loops[id] = std::make_shared<Supersteps>(id, plan_.steps[id].sites, ProgramOf(id),
                                                        context_, wiring_.send_rows);
    pipeline.open = [factory = FactoryOf(id)](uint32_t) { return factory.open({}); };
    current_ = outer;
    pipelines_.all.push_back(std::move(pipeline));
  }

  std::unique_ptr<VertexProgram> ProgramOf(StepId id) {
    const Step& step = plan_.steps[id];
    if (const auto* frontier = std::get_if<FrontierOp>(&step.operation)) {
      const auto edges = frontier->automaton != nullptr
                             ? std::nullopt
                             : std::optional(AddEdges(frontier->closure, id));
      return MakeFrontier(*frontier, AddBuffer(step.inputs[0], {}, id),
                          plan_.steps[step.inputs[0]].columns, edges, context_);
    }
    std::vector<PruningInput> inputs;
    inputs.reserve(step.inputs.size());
    for (const StepId input : step.inputs)
      inputs.push_back({AddBuffer(input, {}, id), plan_.steps[input].columns});
    return MakePruning(std::get<PruneOp>(step.operation), std::move(inputs), context_);
  }

  EdgeTable AddEdges(const ClosureOp& closure, StepId id) {
    const StepId edges = plan_.steps[id].inputs[1];
    return {closure, AddBuffer(edges, EdgeTable::HashedVariables(closure), id),
            plan_.steps[edges].columns};
  }

  OperatorFactory AddInbox(StepId id, const ShardSet& senders, Columns columns) {
    Inbox* inbox = (pipelines_.inboxes[id] =
                        std::make_unique<Inbox>(id, senders, columns.size(), context_,
                                                wiring_.send_credit, /*stable=*/order_ != nullptr))
                       .get();
    current_->inboxes.push_back(inbox);
    current_->reads.push_back(id);
    return {InMorsels([inbox](const Driver& driver) { return inbox->OpenReader(driver.sender); },
                      /*has_rounds=*/true),
            columns};
  }

  // Runs a step as a pipeline of its own, and reads its rows from there.
  OperatorFactory AddLocalExchange(StepId input) {
    const StepId id = next_channel_++;
    const Columns columns = plan_.steps[input].columns;
    const ShardSet here = {context_.site};
    auto outbox =
        std::make_shared<Outbox>(id, ExchangeOp{}, here, AllColumns(columns.size()), kNoColumn,
                                 context_, wiring_.send_rows, /*stable=*/order_ != nullptr);
    pipelines_.outboxes[id] = outbox;
    AddPipeline(input, std::move(outbox), input, id);
    return AddInbox(id, here, columns);
  }

  OperatorFactory FactoryOf(StepId id) {
    const Step& step = plan_.steps[id];
    if (!steps_.RunsHere(id)) return {[](const Driver&) { return MakeEmpty(); }, step.columns};
    if (id == tail_input_)
      return {[](const Driver& driver) { return std::move(*driver.argument); }, step.columns};
    // A sort has a pipeline of its own, so that it reads its input even before its rows are wanted.
    const bool apart =
        steps_.BelongsInTail(id) ? !tail_input_ : order_ != nullptr && steps_.Is<SortOp>(id);
    return apart ? AddLocalExchange(id) : FactoryInPlace(id);
  }

  OperatorFactory FactoryInPlace(StepId id) {
    const Step& step = plan_.steps[id];
    MorselOrder* const order = order_;
    if (steps_.Is<SortOp>(id)) order_ = nullptr;
    Opener open = std::visit([&](const auto& operation) { return OpenerOf(operation, step, id); },
                             step.operation);
    order_ = order;
    if (steps_.Is<ScanOp, KeyScanOp, ValuesOp, MaterializeOp, SortOp>(id))
      open = InMorsels(std::move(open), /*has_rounds=*/false);
    StepMeter* meter = wiring_.meters != nullptr ? &wiring_.meters[id] : nullptr;
    const bool serial = steps_.IsSerial(id);
    if (meter == nullptr && !serial) return {std::move(open), step.columns};
    return {[open = std::move(open), meter, serial](const Driver& driver) -> OperatorPtr {
              if (serial && driver.number > 0) return MakeEmpty();
              return meter != nullptr ? MakeMetered(open(driver), meter) : open(driver);
            },
            step.columns};
  }

  // For a step whose operator `make` builds from its first input.
  template <typename Make>
  Opener OverInput(const Step& step, StepId id, Make make) {
    const StepId input = step.inputs[0];
    const bool needs_local_exchange =
        steps_.IsSerial(id) && steps_.IsParallel(input) && !steps_.OnlyReads(input);
    return [factory = needs_local_exchange ? AddLocalExchange(input) : FactoryOf(input),
            make](const Driver& driver) { return make(factory.Open(driver)); };
  }

  // For a step whose operator is made by a function of the usual signature.
  template <typename Op>
  Opener OverInput(const Step& step, StepId id, const Op& operation,
                   OperatorPtr (*make)(const Op&, Upstream, Columns, const SiteContext&)) {
    return OverInput(step, id, [&, make, &site = context_](Upstream in) {
      return make(operation, std::move(in), step.columns, site);
    });
  }

  Opener OpenerOf(const ScanOp& scan, const Step& step, StepId id) {
    const auto work =
        std::make_shared<ScanWork>(scan, step.columns, context_, steps_.NeedOf(id).repeats,
                                   step.stable, steps_.NeedOf(id).tests);
    current_->share_left = [work] { return work->ShareLeft(); };
    return [&, work](const Driver&) { return MakeScan(scan, step.columns, work); };
  }
  Opener OpenerOf(const KeyScanOp& scan, const Step& step, StepId) {
    const auto keys = std::make_shared<SharedKeys>(scan.pattern, scan.place, context_);
    current_->share_left = [keys] { return keys->ShareLeft(); };
    return [&, &site = context_, keys](const Driver&) {
      return MakeKeyScan(scan, keys, step.columns, site);
    };
  }
  Opener OpenerOf(const PredicateJoinOp& join, const Step& step, StepId id) {
    const auto nodes = std::make_shared<SharedKeys>(join.pattern, GivenEnd(join.pattern), context_);
    return OverInput(step, id, [&, &site = context_, nodes](Upstream in) {
      return MakePredicateJoin(join, nodes, std::move(in), step.columns, site);
    });
  }
  Opener OpenerOf(const ExistsJoinOp& join, const Step& step, StepId id) {
    return OverInput(step, id, join, MakeExistsJoin);
  }
  Opener OpenerOf(const IndexJoinOp& join, const Step& step, StepId id) {
    return [&, &site = context_, input = FactoryOf(step.inputs[0]),
            repeats = steps_.NeedOf(id).repeats](const Driver& driver) {
      return MakeIndexJoin(join.pattern, input.Open(driver), step.columns, site,
                           {repeats, driver.wanted.found, driver.wanted.row});
    };
  }
  Opener OpenerOf(const IntersectJoinOp& join, const Step& step, StepId id) {
    return OverInput(step, id, join, MakeIntersectJoin);
  }
  Opener OpenerOf(const HashJoinOp& join, const Step& step, StepId id) {
    const Step& right = plan_.steps[step.inputs[1]];
    auto table = std::make_shared<JoinTable>(join, plan_.steps[step.inputs[0]].columns,
                                             right.columns, IsInOrder(id), right.stable, context_);
    AddHeld(step.inputs[1], table, id);
    return OverInput(
        step, id, [&, table](Upstream in) { return table->OpenJoin(std::move(in), step.columns); });
  }
  Opener OpenerOf(const ApplyOp& apply, const Step& step, StepId id) {
    StepId first = step.inputs[1];
    while (!plan_.steps[first].inputs.empty()) first = plan_.steps[first].inputs[0];
    const Columns argument = plan_.steps[first].columns;
    return OverInput(step, id, [&, argument, chain = FactoryOf(step.inputs[1])](Upstream in) {
      const auto open_chain = [&](OperatorPtr source, const MatchFlags* found) {
        return chain.Open({.argument = &source, .wanted = {.found = found, .row = apply.row}});
      };
      return MakeApply(apply, std::move(in), argument, open_chain, step.columns);
    });
  }
  static Opener OpenerOf(const ArgumentOp&, const Step&, StepId) {
    return [](const Driver& driver) { return std::move(*driver.argument); };
  }
  Opener OpenerOf(const FilterOp& filter, const Step& step, StepId id) {
    return OverInput(step, id, [&, &site = context_](Upstream in) {
      return MakeFilter(filter, Coalesced(std::move(in), site, step.stable), step.columns, site);
    });
  }
  Opener OpenerOf(const ExtendOp& extend, const Step& step, StepId id) {
    return OverInput(step, id, [&, &site = context_](Upstream in) {
      return MakeExtend(extend, Coalesced(std::move(in), site, step.stable), step.columns, site);
    });
  }
  Opener OpenerOf(const ProjectOp&, const Step& step, StepId id) {
    return OverInput(step, id,
                     [&](Upstream in) { return MakeProject(std::move(in), step.columns); });
  }
  Opener OpenerOf(const ValuesOp& values, const Step& step, StepId) {
    return [&, &site = context_, taken = NewCount()](const Driver&) {
      return MakeValues(values, taken, step.columns, site);
    };
  }
  Opener OpenerOf(const UnionOp&, const Step& step, StepId) {
    std::vector<OperatorFactory> branches;
    for (const StepId input : step.inputs) {
      if (steps_.RunsHere(input)) branches.push_back(FactoryOf(input));
    }
    return [&, branches = std::move(branches)](const Driver& driver) {
      std::vector<Upstream> inputs;
      inputs.reserve(branches.size());
      for (const OperatorFactory& branch : branches) inputs.push_back(branch.Open(driver));
      return MakeUnion(std::move(inputs), step.columns, step.stable);
    };
  }
  Opener OpenerOf(const ExchangeOp&, const Step& step, StepId id) {
    return AddInbox(id, plan_.steps[step.inputs[0]].sites, step.columns).open;
  }
  Opener OpenerOf(const MaterializeOp&, const Step& step, StepId id) {
    if (materialized_.contains(id)) {
      current_->reads.push_back(id);
    } else {
      auto store = AddStore(step.inputs[0], id);
      materialized_[id] = std::move(store);
    }
    const SharedCount taken = NewCount();
    current_->share_left = [store = materialized_[id], taken] {
      return store->complete() ? 1 - std::min(1.0, (*taken + 1.0) / (store->pieces() + 1)) : 0;
    };
    return [store = materialized_[id],
            map = PositionsOf(step.columns, plan_.steps[step.inputs[0]].columns),
            taken](const Driver&) { return MakeStoreReader(store, map, taken); };
  }
  Opener OpenerOf(const DistinctOp& distinct, const Step& step, StepId id) {
    if (steps_.IsPartitioned(id))
      return OverPartitions(id, distinct.keys, /*distinct=*/true,
                            [&](Upstream in) { return MakeProject(std::move(in), step.columns); });
    // What a partial step forgets depends on the hashes of local ids.
    const DistinctOp remembering{distinct.keys, distinct.partial && !step.stable};
    const auto seen =
        MakeSeenRows(remembering, plan_.steps[step.inputs[0]].columns, IsInOrder(id), context_);
    return OverInput(step, id, [&, seen](Upstream in) {
      return MakeDistinct(seen, std::move(in), step.columns);
    });
  }
  Opener OpenerOf(const AggregateOp& aggregate, const Step& step, StepId id) {
    const auto make = [&, &site = context_](Upstream in) {
      return MakeAggregate(aggregate, std::move(in), step.columns, site);
    };
    if (steps_.IsPartitioned(id))
      return OverPartitions(id, aggregate.keys, /*distinct=*/false, make);
    return OverInput(step, id, make);
  }
  Opener OpenerOf(const SortOp& sort, const Step& step, StepId id) {
    if (!sort.merges) return OverInput(step, id, sort, MakeSort);
    const StepId exchange = step.inputs[0];
    const OperatorFactory input = FactoryOf(exchange);
    pipelines_.inboxes.at(exchange)->KeepSendersApart();
    const size_t senders = plan_.steps[plan_.steps[exchange].inputs[0]].sites.size();
    return [&, &site = context_, input, senders](const Driver&) {
      std::vector<OperatorPtr> runs(senders);
      for (size_t sender = 0; sender < senders; ++sender)
        runs[sender] = input.open({.sender = sender});
      return MakeMerge(sort, std::move(runs), input.columns, step.columns, site.batch_rows, site);
    };
  }
  Opener OpenerOf(const SliceOp& slice, const Step& step, StepId id) {
    return OverInput(step, id, [&, seen = NewCount()](Upstream in) {
      return MakeSlice(slice, seen, std::move(in), step.columns);
    });
  }
  Opener OpenerOf(const ClosureOp& closure, const Step& step, StepId id) {
    return OverInput(step, id, [&, &site = context_, edges = AddEdges(closure, id)](Upstream in) {
      return MakeClosure(closure, std::move(in), edges, step.columns, site);
    });
  }

  Opener OpenerOfLoop(StepId id) {
    return [loop = pipelines_.loops[id].get()](const Driver&) { return loop->OpenLoop(); };
  }
  Opener OpenerOf(const PruneOp&, const Step&, StepId id) { return OpenerOfLoop(id); }
  Opener OpenerOf(const FrontierOp&, const Step&, StepId id) { return OpenerOfLoop(id); }

  Opener OpenerOf(const LoopOutputOp& output, const Step& step, StepId) {
    current_->reads.push_back(loop_ends_[step.inputs[0]]);
    return [&, loop = pipelines_.loops[step.inputs[0]].get(), taken = NewCount()](const Driver&) {
      return loop->OpenReader(output.number, step.columns, taken);
    };
  }

  Opener OpenerOf(const SpoolOp& spool, const Step& step, StepId id) {
    const SpoolStore::Entry entry{
        AddStore(step.inputs[0], id),
        PositionsOf(spool.variables, plan_.steps[step.inputs[0]].columns)};
    return [&site = context_, entry](const Driver&) { return MakeSpool(entry, site); };
  }

  Opener OpenerOf(const SpoolScanOp& spool_scan, const Step& step, StepId) {
    return [&, &site = context_, taken = NewCount()](const Driver&) {
      return MakeSpoolScan(spool_scan, taken, step.columns, site);
    };
  }
  Opener OpenerOf(const ServiceOp& service, const Step& step, StepId id) {
    const auto make = [&, &site = context_, caller = wiring_.services](Upstream keys) {
      return MakeService(service, std::move(keys), step.columns, *caller, site);
    };
    if (step.inputs.empty()) return [make](const Driver&) { return make({}); };
    return OverInput(step, id, make);
  }

  const Plan& plan_;
  const SiteContext& context_;
  const PipelineWiring& wiring_;
  const SiteSteps steps_;
  Pipelines pipelines_;
  StepId next_channel_;
  Pipeline* current_ = nullptr;       // The one being made.
  MorselOrder* order_ = nullptr;      // Its order, if it is stable.
  std::optional<StepId> tail_input_;  // While its tail is being made.
  absl::flat_hash_map<StepId, std::shared_ptr<const RowStore>> materialized_;
  absl::flat_hash_map<StepId, StepId>
      loop_ends_;  // The channel on which each loop says that it has ended.
};

}  // namespace

Pipelines BuildPipelines(const Plan& plan, const SiteContext& context,
                         const PipelineWiring& wiring) {
  return PipelineBuilder(plan, context, wiring).Run();
}

}  // namespace etesian
