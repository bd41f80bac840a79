"""Finds the shortest ring that ends with a given interaction, u -> v: a path from v back to u.

The search is breadth first, from both ends. Each turn extends the side that has fewer interactions
to look at, so a hub is scanned only if both sides have reached one. With times on the edges:

        v --1--> a --2--> b --5--> u --9--> v
                  '--3--> c --6--^

    backward from u, newest first     c -6-> u, then b -5-> u
    forward from v                    v -1-> a. It ends neither at c nor at b
    backward again                    a -3-> c. Forward is at a by 1, which is before 3: a ring

The ring through b is as short. But the contract wants the greatest stamps, from the last hop
backwards. The backward side meets interactions in just that order, so its first meeting with the
forward side is the right one. `complete` then picks each remaining hop by the same rule.

What keeps a search small:

- A ring lies inside one strongly connected component. So there is no search unless u and v are in
  one, and no search leaves it.
- The search ends as soon as either side has nothing left to follow.
- In an ordered search, each side scans only the stamps that can still meet the other's frontier.
- Without a tolerance, a vertex is followed again only with a better stamp, and then only the new
  part of its list is scanned. With a tolerance, each interaction is followed at most once.

A visit is one look at an interaction. Their number depends only on the live interactions and on
the ids, never on vertex numbers. So the same searches give up after any restore.
"""

cimport cython
from libc.math cimport fabs

from scc_consumer.engine.changing.counting.adjacency cimport ContactList, contact_in
from scc_consumer.engine.changing.storage.blocks cimport IN, OUT
from scc_consumer.engine.changing.storage.neighbours cimport Position, edge_of
from scc_consumer.engine.changing.storage.stamps cimport is_lower
from scc_consumer.engine.store.base cimport NO_TIME, NONE, drain


cdef inline Stamp just_above(Stamp stamp) noexcept nogil:
    return Stamp(stamp.time, stamp.rank + 1)


cdef inline bint is_within(double tolerance, double earlier, double later) noexcept nogil:
    return fabs(later - earlier) <= tolerance * fabs(earlier)


@cython.final
@cython.no_gc
cdef class RingSearch:
    def __cinit__(self, CountedLinks links not None, options):
        """Takes a `RingOptions`."""
        self.links, self.graph, self.adjacency = links, links.graph, links.adjacency
        self.min_length, self.max_length = options.min_length, options.max_length
        self.is_ordered, self.has_tolerance = options.ordered, options.tolerance is not None
        self.tolerance = options.tolerance or 0
        self.max_degree, self.max_visits = options.max_degree or 0, options.max_visits
        self.has_thresholds = links.min_count > 1 or links.has_min_total

    cdef int find(self, StampedEdge last, double amount) except -1 nogil:
        """Returns a `SearchResult`. The interaction's edge must be inside a component."""
        if not (self.is_small(last.edge.src) and self.is_small(last.edge.dst)):
            return NO_RING
        cdef Stamp stamp = self.adjacency.stamps.unpack(last.stamp)
        self.latest.resize(self.adjacency.lists.size(), NONE)
        self.last, self.label = last.edge, self.graph.grouping.label(last.edge.src)
        self.last_stamp = last.stamp
        self.searches += 1
        self.give_up_at = self.visits + self.max_visits
        # The forward side starts at v with no interaction, so that any first hop may follow.
        self.forward.push_back(ReachedHop(last.edge.dst, NONE, NONE, 0, Stamp(NO_TIME, 0), 0, NULL))
        self.backward.push_back(ReachedHop(last.edge.src, NONE, NONE, 0, stamp, amount, NULL))
        self.ahead, self.behind = SearchSide(0, 0, Stamp(NO_TIME, 0)), SearchSide(0, 0, stamp)
        self.hops.clear()
        cdef int result = self.search()
        self.hops.push_back(last)
        self.forget(self.forward, OUT)
        self.forget(self.backward, IN)
        return result

    cdef int search(self) except -1 nogil:
        """After each turn, there is no ring whose path has at most the two depths together."""
        cdef int result = NO_RING
        while result == NO_RING and self.ahead.depth + self.behind.depth + 1 < self.max_length:
            if self.ahead.level_start == self.forward.size():
                return NO_RING
            if self.behind.level_start == self.backward.size():
                return NO_RING
            result = self.extend_forward() if self.is_forward_cheaper() else self.extend_backward()
        return result

    cdef bint is_forward_cheaper(self) noexcept nogil:
        """It adds to whichever cost is lower so far, so a large frontier is not summed in vain."""
        cdef size_t ahead = self.ahead.level_start, behind = self.behind.level_start
        cdef size_t forward_cost = 0, backward_cost = 0
        cdef IndexRange scanned
        while True:
            # A backward turn can stop at its first meeting, so it gets the benefit of the doubt.
            if 2 * forward_cost < backward_cost:
                if ahead == self.forward.size():
                    return True
                scanned, ahead = self.to_scan(&self.forward[ahead], OUT), ahead + 1
                forward_cost += scanned.stop - scanned.start
            else:
                if behind == self.backward.size():
                    return False
                scanned, behind = self.to_scan(&self.backward[behind], IN), behind + 1
                backward_cost += scanned.stop - scanned.start

    cdef IndexRange to_scan(self, const ReachedHop* reached, int side) noexcept nogil:
        cdef ContactList* list = self.adjacency.list_of(reached.vertex, side)
        cdef bint was_scanned = reached.earlier != NONE and not self.has_tolerance
        cdef Stamp low, high
        # An interaction into u ends a path. It was kept only to be met by the last hop.
        if side == OUT and reached.vertex == self.last.src:
            return IndexRange(0, 0)
        if not self.is_ordered:
            return IndexRange(0, list.count)
        if side == OUT:
            low = just_above(reached.stamp) if reached.depth else reached.stamp
            high = self.behind.limit
            if was_scanned and is_lower(self.forward[reached.earlier].stamp, high):
                high = just_above(self.forward[reached.earlier].stamp)
        else:
            low = just_above(self.ahead.limit) if self.ahead.depth else self.ahead.limit
            high = reached.stamp
            if was_scanned and is_lower(low, self.backward[reached.earlier].stamp):
                low = self.backward[reached.earlier].stamp
        if not is_lower(low, high):
            return IndexRange(0, 0)
        return IndexRange(
            self.adjacency.count_below(list, low), self.adjacency.count_below(list, high)
        )

    cdef int extend_forward(self) except -1 nogil:
        cdef size_t index, place, start = self.ahead.level_start, stop = self.forward.size()
        cdef ContactList* list
        cdef IndexRange scanned
        cdef int result
        for index in range(start, stop):
            list = self.adjacency.list_of(self.forward[index].vertex, OUT)
            scanned = self.to_scan(&self.forward[index], OUT)
            for place in range(scanned.start, scanned.stop):
                if not self.visit():
                    return GAVE_UP
                self.follow(index, contact_in(list, place), OUT)
        self.ahead = SearchSide(stop, self.ahead.depth + 1, self.behind.limit)
        for index in range(stop, self.forward.size()):
            if is_lower(self.forward[index].stamp, self.ahead.limit):
                self.ahead.limit = self.forward[index].stamp
        for index in range(self.behind.level_start, self.backward.size()):
            if (result := self.meets_forward(&self.backward[index], self.ahead.depth)) != NO_RING:
                return self.complete(index) if result == RING else result
        return NO_RING

    cdef int extend_backward(self) except -1 nogil:
        cdef size_t index, place, start = self.behind.level_start, stop = self.backward.size()
        cdef Stamp highest = Stamp(NO_TIME, 0)
        cdef ContactList* list
        cdef IndexRange scanned
        cdef int result
        for index in range(start, stop):
            list = self.adjacency.list_of(self.backward[index].vertex, IN)
            scanned = self.to_scan(&self.backward[index], IN)
            for place in range(scanned.stop, scanned.start, -1):
                if not self.visit():
                    return GAVE_UP
                if not self.follow(index, contact_in(list, place - 1), IN):
                    continue
                result = self.meets_forward(&self.backward.back(), self.ahead.depth)
                if result != NO_RING:
                    return self.complete(self.backward.size() - 1) if result == RING else result
                if is_lower(highest, self.backward.back().stamp):
                    highest = self.backward.back().stamp
        self.behind = SearchSide(stop, self.behind.depth + 1, highest)
        return NO_RING

    cdef inline int follow(self, size_t parent, Contact* contact, int side) except -1 nogil:
        """Add the interaction to that side, unless it is unusable or leads to nothing new."""
        cdef vector[ReachedHop]* reached = &self.forward if side == OUT else &self.backward
        cdef uint32_t depth = reached[0][parent].depth + 1
        if not self.is_usable(&reached[0][parent], contact, side):
            return False
        cdef uint32_t* latest = self.latest_at(contact.other, side)
        cdef Stamp stamp = self.adjacency.stamps.unpack(contact.stamp)
        cdef ReachedHop* known = NULL
        if self.has_tolerance:
            if contact.is_seen:
                return False
        elif latest[0] != NONE:
            known = &reached[0][latest[0]]
            if not self.is_ordered:
                return False
            if not (is_lower(stamp, known.stamp) if side == OUT else is_lower(known.stamp, stamp)):
                return False
            # Forward, the order within a level means nothing, so the better stamp takes the place.
            if side == OUT and known.depth == depth:
                known.stamp = stamp
                return False
        reached.push_back(self.reached_by(contact, parent, depth))
        reached.back().earlier = latest[0]
        latest[0], contact.is_seen = reached.size() - 1, self.has_tolerance
        return True

    cdef inline bint is_usable(
        self, const ReachedHop* reached, Contact* contact, int side
    ) noexcept nogil:
        """Whether the contact can be the next hop on that side. Its stamp is checked already."""
        cdef Vertex other = contact.other
        cdef Position position
        if self.has_tolerance:
            if side == IN and not is_within(self.tolerance, contact.amount, reached.amount):
                return False
            if side == OUT and reached.depth:
                if not is_within(self.tolerance, reached.amount, contact.amount):
                    return False
        if other == (self.last.dst if side == OUT else self.last.src):
            return False
        # Reaching the far end at once would make a ring of two hops.
        if other == self.last.src or other == self.last.dst:
            if reached.depth + 2 < self.min_length:
                return False
        if self.graph.grouping.label(other) != self.label or not self.is_small(other):
            return False
        return not self.has_thresholds or self.graph.find(
            edge_of(reached.vertex, side, other), &position
        )

    cdef inline int meets_forward(self, const ReachedHop* reached, size_t max_depth) noexcept nogil:
        """Whether a forward path of at most that many hops can go on with this backward hop.

        Without a tolerance, all amounts are 0.
        """
        cdef uint32_t index = self.latest_at(reached.vertex, OUT)[0]
        cdef const ReachedHop* before
        cdef bint is_in_order
        if reached.vertex == self.last.dst:
            return RING
        while index != NONE:
            before = &self.forward[index]
            # Without a tolerance, a vertex is reached at most once at each depth.
            if self.has_tolerance and not self.visit():
                return GAVE_UP
            if before.depth <= max_depth:
                is_in_order = not self.is_ordered or is_lower(before.stamp, reached.stamp)
                if is_in_order and is_within(self.tolerance, before.amount, reached.amount):
                    return RING
            index = before.earlier
        return NO_RING

    cdef int complete(self, size_t index) except -1 nogil:
        """Go on backwards from a hop that meets the forward side, and fill `hops`."""
        cdef size_t older, hops_left = self.ahead.depth
        cdef ReachedHop hop = self.backward[index], before
        cdef ContactList* list
        cdef Contact* contact
        while hop.vertex != self.last.dst:
            list, hops_left = self.adjacency.list_of(hop.vertex, IN), hops_left - 1
            older = self.adjacency.count_below(list, hop.stamp) if self.is_ordered else list.count
            if older <= self.forward.size():
                contact = self.pick_from_list(&hop, older, hops_left)
            else:
                contact = self.pick_from_pairs(&hop, hops_left)
            if contact == NULL:
                return GAVE_UP
            self.backward.push_back(self.reached_by(contact, index, hop.depth + 1))
            hop, index = self.backward.back(), self.backward.size() - 1
        while hop.parent != NONE:
            before, hop = hop, self.backward[hop.parent]
            self.hops.push_back(StampedEdge(Edge(before.vertex, hop.vertex), before.contact.stamp))
        return RING

    cdef Contact* pick_from_list(
        self, const ReachedHop* hop, size_t older, size_t max_depth
    ) noexcept nogil:
        """The newest hop before this one that meets the forward side. NULL on giving up."""
        cdef ContactList* list = self.adjacency.list_of(hop.vertex, IN)
        cdef int result = NO_RING
        while older and result == NO_RING:
            older -= 1
            result = self.try_before(hop, contact_in(list, older), max_depth)
        if result != RING:
            return NULL
        return contact_in(list, older)

    cdef Contact* pick_from_pairs(self, const ReachedHop* hop, size_t max_depth) noexcept nogil:
        """The same, at a hub. It looks only at the pairs from vertices of the forward side."""
        cdef ContactList* list = self.adjacency.list_of(hop.vertex, IN)
        cdef PackedStamp stamp, own = self.last_stamp if hop.depth == 0 else hop.contact.stamp
        cdef Contact* best = NULL
        cdef Contact* contact
        cdef size_t index, older, pair
        cdef Vertex source
        cdef int result
        for index in range(self.forward.size()):
            source = self.forward[index].vertex
            if self.forward[index].depth > max_depth or self.forward[index].earlier != NONE:
                continue
            pair = self.links.pairs.find(Edge(source, hop.vertex))
            if pair == NONE or source == hop.vertex:
                continue
            older, result = self.links.interactions.stored(pair), NO_RING
            if self.is_ordered:
                older = self.links.interactions.lower_bound(pair, own)
            while older and result == NO_RING:
                older -= 1
                stamp = self.links.interactions.stamp_at(pair, older)
                if best != NULL and not self.adjacency.precedes(best, stamp, source):
                    break
                contact = contact_in(list, self.adjacency.place_of(list, stamp, source))
                result = self.try_before(hop, contact, max_depth)
            if result == GAVE_UP:
                return NULL
            if result == RING:
                best = contact
        return best

    cdef inline int try_before(
        self, const ReachedHop* hop, Contact* contact, size_t max_depth
    ) noexcept nogil:
        if not self.visit():
            return GAVE_UP
        if not self.is_usable(hop, contact, IN):
            return NO_RING
        cdef ReachedHop before = self.reached_by(contact, NONE, hop.depth + 1)
        return self.meets_forward(&before, max_depth)

    cdef inline ReachedHop reached_by(
        self, Contact* contact, uint32_t parent, uint32_t depth
    ) noexcept nogil:
        cdef Stamp stamp = self.adjacency.stamps.unpack(contact.stamp)
        cdef double amount = contact.amount if self.has_tolerance else 0
        return ReachedHop(contact.other, parent, NONE, depth, stamp, amount, contact)

    cdef void forget(self, vector[ReachedHop]& reached, int side) noexcept nogil:
        cdef size_t index
        for index in range(1, reached.size()):
            self.latest_at(reached[index].vertex, side)[0] = NONE
            reached[index].contact.is_seen = False
        drain(reached)
