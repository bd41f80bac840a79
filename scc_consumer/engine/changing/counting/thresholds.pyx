"""Links in a graph that counts. It takes the place of `links.pyx`, and uses its queue and its log.

Each change to a pair's interactions is one step. If the step takes the pair across the thresholds,
the edge is inserted into the graph or deleted from it. With `min_count = 2`:

    a -> b at 1     one interaction      no edge
    a -> b at 5     two                  the edge is inserted, and may merge components
    1 expires       one                  the edge is deleted, and may split a component

A named link's record lists its pairs, and each of its interactions has the link's stamp. No other
link has that stamp. So when a pair is removed outright, the record need not change: a pair that
lacks the stamp is no longer held by the link.

An addition without a name is its own link. Its entry in the expiry queue has its pair's number.
"""

cimport cython
from libc.stdint cimport uint8_t
from libcpp.algorithm cimport lower_bound, sort

from scc_consumer.engine.changing.counting.evidence cimport EdgeLister
from scc_consumer.engine.changing.counting.interactions cimport Interaction
from scc_consumer.engine.changing.journal cimport SUMMARY_ROW
from scc_consumer.engine.changing.links cimport NAMED
from scc_consumer.engine.changing.storage.expiry cimport QueueEntry
from scc_consumer.engine.changing.storage.link_log cimport edge_in
from scc_consumer.engine.changing.storage.link_names cimport MAX_ENCODED_BYTES
from scc_consumer.engine.changing.storage.neighbours cimport as_number
from scc_consumer.engine.changing.storage.stamps cimport is_lower
from scc_consumer.engine.store.base cimport PREFETCH_DISTANCE, drain, prefetch_address
from scc_consumer.engine.strength.sums cimport from_millionths, plus, read_amount

cdef Amount ZERO = Amount(0, 0, 0)


cdef inline bint has_stamp(CountedLinks links, QueueEntry entry) noexcept nogil:
    cdef LinkRecord record
    if entry.stamp & NAMED:
        return links.table.log.find_stamp(entry.stamp ^ NAMED, entry.link, &record)
    return links.interactions.index_of(entry.link, entry.stamp) != NONE


cdef bint is_current(void* links, QueueEntry entry) noexcept nogil:
    return has_stamp(<CountedLinks>links, entry)


@cython.final
@cython.no_gc
cdef class CountedLinks:
    def __cinit__(self, LinkTable table not None, counting, groups, rings):
        """Takes the three parts of `EngineOptions`. The table must keep times."""
        self.table, self.graph = table, table.graph
        self.pairs = PairTable(self.graph.store.ids)
        self.interactions = Interactions(self.pairs, table.stamps, counting.has_amounts)
        self.groups = GroupWatcher(EdgeLister(self.graph, self.interactions), groups)
        self.keeps_repeats = table.queue is not None or rings is not None
        if rings is not None:
            self.adjacency = self.interactions.adjacency = TimedAdjacency(
                table.stamps, self.graph.store.ids, rings.tolerance is not None
            )
            self.has_degrees = rings.max_degree is not None
        self.min_count, self.has_min_total = counting.min_count, counting.min_total is not None
        self.min_total = from_millionths(counting.min_total or 0)
        if self.min_count == 0:
            raise ValueError("min_count is at least 1")

    @property
    def has_pairs(self):
        return self.pairs.count > 0

    cdef int grow(self, size_t vertices) except -1 nogil:
        """Make room for the ids interned so far."""
        if self.adjacency is not None:
            self.adjacency.grow(vertices)
        if self.has_degrees:
            self.degrees.resize(vertices, 0)
        return self.pairs.grow(vertices)

    cdef int add(self, Edge edge, Stamp stamp, const uint64_t* words) except -1 nogil:
        """An addition without a name. `words` is its amount, or NULL in a graph without amounts."""
        cdef Amount amount = ZERO if words == NULL else read_amount(words)
        if self.keeps_repeats:
            if self.changes is not None:
                self.changes.write_pair(edge, stamp)
                if words != NULL:
                    self.changes.append_amount(amount)
            return self.store(edge, stamp, amount)
        cdef uint32_t pair = self.interactions.open(edge)
        cdef Strength summed = self.interactions.summary(pair)
        summed.first = min(summed.first, stamp.time) if summed.count else stamp.time
        summed.last = max(summed.last, stamp.time) if summed.count else stamp.time
        summed.count, summed.total = summed.count + 1, plus(summed.total, amount)
        self.set_summary(pair, summed)
        return 0 if self.changes is None else self.write_summary(self.changes, pair)

    cdef int store(self, Edge edge, Stamp stamp, Amount amount) except -1 nogil:
        """Keep an interaction that has no name. A restore may give the same one twice."""
        cdef PackedStamp packed = self.table.pack(stamp)
        cdef uint32_t pair = self.interactions.open(edge)
        cdef uint64_t weight = self.weight(pair)
        if self.interactions.insert(pair, Interaction(packed, amount, 0)):
            self.table.pair_count += 1
            self.table.enqueue(QueueEntry(packed, pair))
            self.update_graph(pair, weight)
            if self.interactions.adjacency is not None:
                self.new_interactions.push_back(StampedEdge(edge, packed))
        return 0

    cdef int set_summary(self, uint32_t pair, Strength summed) except -1 nogil:
        cdef uint64_t weight = self.weight(pair)
        self.interactions.set_summary(pair, summed)
        return self.update_graph(pair, weight)

    cdef int put(self, NamedLink link, const uint64_t* amounts) except -1 nogil:
        """Make these a named link's interactions. The link keeps its highest stamp.

        Those that it no longer has go first, in id order. The others follow in the given order.
        """
        cdef uint8_t encoded[MAX_ENCODED_BYTES]
        cdef LinkRecord record
        cdef Edge edge
        cdef uint32_t pair
        cdef size_t index, old_index
        cdef uint64_t weight
        cdef bint is_found = self.table.log.find(link.name, link.code, &record)
        cdef PackedStamp old = record.stamp if is_found else 0
        cdef bint keeps_stamp = is_found and not is_lower(self.table.unpack(old), link.stamp)
        cdef PackedStamp stamp = old if keeps_stamp else self.table.pack(link.stamp)
        if not keeps_stamp:
            self.table.enqueue(QueueEntry(NAMED | stamp, link.code))
        self.read_given(link, amounts)
        if is_found:
            self.drop_record(&record, link.code)

        # A name may be encoded by the ids of the first pair. But among several pairs, that one
        # could be removed, and its ids released, while the record stays.
        edge = self.given[0] if self.given.size() == 1 else Edge(NONE, NONE)
        cdef Text name = Text(<const char*>encoded, 0)
        name.size = self.table.log.names.encode(link.name, edge, encoded)
        record = self.table.log.read(
            self.table.log.add(name, link.code, stamp, 0, self.given.data(), self.given.size())
        )
        for index in range(self.given.size()):
            pair = self.interactions.open(self.given[index])
            weight = self.weight(pair)
            if is_found and (old_index := self.interactions.index_of(pair, NAMED | old)) != NONE:
                self.interactions.erase(pair, old_index)
            elif self.interactions.adjacency is not None:
                self.new_interactions.push_back(StampedEdge(self.given[index], NAMED | stamp))
            self.interactions.insert(
                pair, Interaction(NAMED | stamp, self.amounts[index], link.code)
            )
            self.update_graph(pair, weight)
        drain(self.given)
        drain(self.amounts)
        drain(self.given_order)
        return 0 if self.changes is None else self.write_link(self.changes, &record)

    cdef int read_given(self, NamedLink link, const uint64_t* amounts) except -1 nogil:
        """Fill `given` and `amounts`. A pair that repeats keeps its first place and last amount."""
        cdef size_t index, first = 0, kept = 0
        for index in range(link.edge_count):
            self.given.push_back(link.edges[index])
            self.amounts.push_back(ZERO if amounts == NULL else read_amount(amounts + 2 * index))
            self.given_order.push_back(Both[uint64_t, size_t](as_number(link.edges[index]), index))
        if link.edge_count == 1:
            return 0
        sort(self.given_order.begin(), self.given_order.end())
        for index in range(link.edge_count):
            if index and self.given_order[index].first == self.given_order[index - 1].first:
                self.amounts[first] = self.amounts[self.given_order[index].second]
                self.given[self.given_order[index].second].src = NONE
            else:
                first = self.given_order[index].second
        for index in range(link.edge_count):
            if self.given[index].src != NONE:
                self.given[kept], self.amounts[kept] = self.given[index], self.amounts[index]
                kept += 1
        self.given.resize(kept)
        return 0

    cdef bint is_given(self, Edge edge) noexcept nogil:
        cdef Both[uint64_t, size_t] least = Both[uint64_t, size_t](as_number(edge), 0)
        cdef size_t index = (
            lower_bound(self.given_order.begin(), self.given_order.end(), least)
            - self.given_order.begin()
        )
        return index < self.given_order.size() and self.given_order[index].first == least.first

    cdef int remove_link(self, Text name, uint64_t code) except -1 nogil:
        """Returns False if there is no link of that name."""
        cdef LinkRecord record
        return self.table.log.find(name, code, &record) and self.drop_record(&record, code)

    cdef int remove_edge(self, Edge edge) except -1 nogil:
        """Remove all the pair's interactions in one step. Returns False if it has none."""
        cdef uint32_t pair = self.pairs.find(edge)
        cdef Interaction removed
        cdef LinkRecord record
        cdef size_t index
        if pair == NONE:
            return False
        for index in range(self.interactions.stored(pair)):
            removed = self.interactions.get(pair, index)
            if not removed.stamp & NAMED:
                self.table.pair_count -= 1
            elif self.table.log.find_stamp(removed.stamp ^ NAMED, removed.link_code, &record):
                self.removed_counts[record.stamp] += 1
                if self.removed_counts[record.stamp] == record.edge_count:
                    self.removed_counts.erase(record.stamp)
                    self.table.log.remove(&record, removed.link_code)
        cdef uint64_t weight = self.weight(pair)
        self.interactions.clear(pair)
        self.update_graph(pair, weight)
        return True

    cdef int expire_lowest(self) except -1 nogil:
        """Pop the queue, and drop that link. Returns False if the entry was outdated."""
        cdef QueueEntry entry = self.table.queue.lowest.entry
        cdef LinkRecord record
        cdef size_t index
        self.table.queue.pop()
        if entry.stamp & NAMED:
            if not self.table.log.find_stamp(entry.stamp ^ NAMED, entry.link, &record):
                return False
            return self.drop_record(&record, entry.link)
        if (index := self.interactions.index_of(entry.link, entry.stamp)) == NONE:
            return False
        self.table.pair_count -= 1
        self.drop(entry.link, index)
        return True

    cdef int drop_record(self, const LinkRecord* record, uint64_t code) except -1 nogil:
        """Its interactions go in id order, but for those on the pairs in `given`. Returns True."""
        cdef PackedStamp stamp = record.stamp
        cdef uint32_t pair
        cdef Edge edge
        self.list_held(record)
        if self.held.size() < record.edge_count:
            self.removed_counts.erase(stamp)
        self.table.log.remove(record, code)
        self.table.put_in_order(self.held)
        for edge in self.held:
            if not self.is_given(edge):
                pair = self.pairs.find(edge)
                self.drop(pair, self.interactions.index_of(pair, NAMED | stamp))
        drain(self.held)
        return True

    cdef int list_held(self, const LinkRecord* record) except -1 nogil:
        """Fill `held` with the record's pairs that still have its interaction."""
        cdef size_t index
        for index in range(record.edge_count):
            if self.has_interaction(edge_in(record, index), NAMED | record.stamp):
                self.held.push_back(edge_in(record, index))
        return 0

    cdef inline int drop(self, uint32_t pair, size_t index) except -1 nogil:
        cdef uint64_t weight = self.weight(pair)
        self.interactions.erase(pair, index)
        return self.update_graph(pair, weight)

    cdef inline int update_graph(self, uint32_t pair, uint64_t old_weight) except -1 nogil:
        """Call after each step that changes the pair's interactions."""
        cdef Edge edge = self.pairs.records[pair].edge
        cdef uint64_t weight = self.weight(pair)
        cdef size_t events
        if self.has_degrees and edge.src != edge.dst:
            self.degrees[edge.src] += weight - old_weight
            self.degrees[edge.dst] += weight - old_weight
        if (weight == 0) != (old_weight == 0):
            events = self.graph.reporter.rows.size()
            if old_weight:
                self.table.deletions += 1
                self.graph.delete(edge)
                if self.graph.reporter.rows.size() > events:
                    self.groups.after_split()
            else:
                self.table.insertions += 1
                self.graph.insert(edge, 0)
                if self.graph.reporter.rows.size() > events:
                    self.groups.after_merge()
        return self.pairs.remove(pair) if self.interactions.count(pair) == 0 else 0

    cdef size_t clean_up(self) except 0 nogil:
        """As `LinkTable.clean_up`."""
        if self.table.log.needs_compaction():
            return self.table.log.compact()
        return self.table.queue.clean(is_current, <void*>self)

    cdef int write_link(self, Journal rows, const LinkRecord* record) except -1 nogil:
        cdef uint32_t pair
        cdef size_t index
        cdef Edge edge
        self.list_held(record)
        rows.write_named(record.encoded_name, self.held, self.table.unpack(record.stamp))
        if self.interactions.has_amounts:
            for edge in self.held:
                pair = self.pairs.find(edge)
                index = self.interactions.index_of(pair, NAMED | record.stamp)
                rows.append_amount(self.interactions.get(pair, index).amount)
        drain(self.held)
        return 0

    cdef int write_summary(self, Journal rows, uint32_t pair) except -1 nogil:
        cdef Strength summed = self.interactions.summary(pair)
        rows.write_edge(SUMMARY_ROW, self.pairs.records[pair].edge)
        rows.append_stamp(Stamp(summed.first, summed.count))
        rows.append_stamp(Stamp(summed.last, 0))
        return rows.append_amount(summed.total) if self.interactions.has_amounts else 0

    cdef void prefetch_expiry(self) noexcept nogil:
        """In three stages, as each needs what the one before has fetched."""
        cdef const QueueEntry* entry = self.table.queue.upcoming(PREFETCH_DISTANCE * 3 // 2)
        cdef Edge edge
        if entry == NULL:
            return
        if entry.stamp & NAMED:
            self.table.log.index.prefetch(entry.link)
        else:
            prefetch_address(&self.pairs.records[entry.link])
        entry = self.table.queue.upcoming(PREFETCH_DISTANCE)
        if not entry.stamp & NAMED and (edge := self.pairs.records[entry.link].edge).src != NONE:
            self.interactions.prefetch_block(entry.link)
            self.prefetch_far(edge)
            if self.min_count == 1:
                self.graph.prefetch_trees(edge)
        entry = self.table.queue.upcoming(PREFETCH_DISTANCE // 2)
        if not entry.stamp & NAMED and (edge := self.pairs.records[entry.link].edge).src != NONE:
            self.prefetch_near(edge)
