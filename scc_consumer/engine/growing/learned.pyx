"""The learned inserts of Deng et al. (section 3.1): a timeline over the predicted order of edges.

Read `timeline.pyx` first. This module keeps its order true to the edges that really arrive.

The idea
--------
The timeline finds the merges of any order, and is cheap as long as the order holds. So before
walking it over a batch, we make its next times equal to that batch. A good prediction needs few
changes, which seldom cross the deadline of a large segment. An edge is live while its ends lie in
different components. For each batch:

1. Classify. A row is an arrival (an expected edge), a surprise (a new live edge that was not
   expected), or it changes nothing (a repeat, or an edge inside a component).
2. Repair, once. The live arrivals that have due times take the next times, in their true order. The
   edges that they overtook shift later, in their old order. Each deadline that was crossed goes.
3. Walk. Advance the timeline over those times, and record each merge at its row.
4. Restart, if the walk meets a surprise that is still live. The plan knows no cycle through it, so
   plan anew from today's components, with the rest of the batch before the rest of the prediction.

    Here                  In the paper
    a repair              the update of sigma-hat, for a whole batch, and the search for the LCA
    the walk              building the path down to t, and the final merge of labels
    a surprise, restart   an edge that is not in sigma-hat, and starting over (section 2.1)
    giving up, patience   removing edges that are late by the threshold tau (section 2.1)
    `max_error`           eta, but over the distinct live edges that were predicted and came

A restart costs a pass over the whole graph, however small the prediction. So in mode `auto` it must
be earned. Each predicted edge is taken to be worth log m visits, as in the budget, times the trust
that the prediction has won: its hits less its misses, over both. One that misses more often than it
hits earns nothing, and is dropped at its first surprise.

Invariants
----------
Between batches, beside the timeline's own:

1. Every live edge of the graph is numbered, and has ARRIVED.
2. The timeline was planned on every edge that has ARRIVED or is EXPECTED. A live one with no due
   time is on no cycle of them all, so it can arrive at any point without a repair.
3. A live edge with a due time is due by `now` if and only if it has ARRIVED.

Why a repair is right
---------------------
It only exchanges times after `now`, so the merges so far stand. An edge that is already inside a
component keeps its time, since whether and when it comes changes no component. The number of times
up to a deadline is fixed, so an edge leaves them only if another enters. And only arrivals move
earlier. So `last_stale_deadline`, which looks at arrivals alone, misses no stale deadline. Once
those are erased, the timeline's invariants hold for the new order. That order starts with the true
one, so the walk finds the true merges, whatever was predicted.

An example
----------
Take the timeline's example as the prediction. a>b comes as predicted, and then one batch brings
a>c and c>a. They take times 2 and 3, and overtake b>c and c>d:

    time        1  |  2     3     4     5     6          `now` is 1
    before     a>b | b>c   c>a   c>d   a>c   d>c
    after      a>b | a>c   c>a   b>c   c>d   d>c

    before         [] 2    [ab bc ca] (ac) 3: 3..3    [cd dc] 6: 4..6
    erase 2, 3     [ab bc ca ac cd dc] 6: 2..6        a>c crossed both, from time 5 to time 2
    divide at 3    [ca ac] 3: 2..3    [ab bc cd dc] 6: 4..6
    divide at 2    [] 2    [ca ac] 3: 3..3    [ab bc cd dc] 6: 4..6
    time 3         a and c merge, without b

The edge that was redundant has closed the cycle. The first division is at the batch's end, not at
the middle, 4. The overtaken edges are late, so the next batch will probably reorder the times just
ahead: we call those unsettled, and put no deadline there. The rebuild cost is 8: the two times by
which the batch reached ahead, and six edges visited again on their top level.

`docs/algorithms.md` lists where this departs from the paper, and which bounds are proved.
"""

cimport cython
from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from scc_consumer.engine.growing.timeline cimport MERGING, OVER_BUDGET, Outcome, Segment, Timeline
from scc_consumer.engine.store.base cimport NONE, PREFETCH_DISTANCE, Edge, Vertex, refill
from scc_consumer.engine.store.copying cimport copy_array
from scc_consumer.engine.store.edge_set cimport EdgeSet
from scc_consumer.engine.store.graph cimport Graph, edge_at

import numpy as np

cdef enum Standing:
    EXPECTED
    IN_BATCH  # until the walk has passed it, or has stopped before it
    ARRIVED
    GIVEN_UP  # so overdue that it would be a surprise

cdef enum:
    MIN_PATIENCE = 1000
    ASSUMED_HITS = 8  # so that a few misses at the start do not condemn a prediction

ctypedef struct Arrival:
    uint32_t row
    uint32_t number


@cython.final
cdef class Learned:
    cdef Graph graph
    cdef Timeline timeline
    cdef EdgeSet numbered  # the live edges at the start, then the prediction, then the surprises
    cdef uint32_t first_predicted, first_surprise  # the numbers at which those two parts begin
    cdef vector[uint8_t] standing  # by number
    cdef size_t awaited  # predicted edges that have neither arrived nor been given up
    cdef size_t predicted_arrivals  # predicted edges that have arrived
    cdef readonly uint64_t unpredicted_edges  # the surprises that restarts have taken in
    cdef readonly uint64_t max_error
    cdef readonly bint exhausted  # a surprise came, and nothing still expected can matter
    cdef readonly bint cannot_pay  # a surprise came, and a restart would cost more than it can save
    cdef bint weighs_misses

    # The current batch
    cdef vector[Arrival] arrivals  # its expected edges
    cdef vector[Arrival] due_arrivals  # those of them that have a due time and are still live
    cdef vector[uint32_t] new_times  # the repair's: for `due_arrivals`, then for `overtaken`
    cdef vector[uint32_t] overtaken  # the numbers of the edges that the repair moves later
    cdef vector[uint32_t] surprises  # rows
    cdef size_t passed  # how many of `due_arrivals` the walk has behind it
    cdef uint64_t unsettled_until  # the next batch is likely to reorder the times before this
    cdef bint is_at_surprise  # the walk stopped for a surprise, not for the budget

    def __cinit__(self, Graph graph not None, prediction):
        cdef const Vertex[:, ::1] edges = prediction
        cdef uint32_t number
        graph.check_interned(prediction.reshape(-1))
        self.graph = graph
        self.timeline = Timeline(graph.components)
        self.numbered = EdgeSet(graph.live.limit)
        with nogil:
            self.number_edges(edges)
            self.replan()
            # The first plan has visited each predicted edge once.
            for number in range(self.first_predicted, self.first_surprise):
                self.timeline.visits[number].speculative = 1
            self.timeline.speculative_visits = self.awaited

    @property
    def size(self):
        """Live plus predicted edges, when the prediction was taken up."""
        return self.first_surprise

    @property
    def work(self):
        return self.timeline.work

    @property
    def rebuild_cost(self):
        return self.timeline.rebuild_cost

    def limit_rebuilds(self, uint64_t budget):
        """From now on, it also refuses a restart that cannot pay."""
        self.weighs_misses = True
        self.timeline.budget = max(budget, self.timeline.rebuild_cost)

    def insert(self, const Vertex[:, ::1] edges not None, size_t start):
        """Insert from row `start`, and return the row reached.

        Short of the end, the budget or the prediction has run out, and this object is spent.
        """
        cdef size_t stop
        with nogil:
            self.timeline.tarjan.grow(self.graph.rank.size())
            stop = self.insert_until_surprise(edges, start)
            if stop < <size_t>edges.shape[0] and self.restart(edges, stop):
                # The rest of the batch is now predicted, so it holds no second surprise.
                stop = self.insert_until_surprise(edges, stop)
            self.graph.keep_rows(edges, start, stop)
        return stop

    def remaining(self):
        """The predicted edges that are still awaited, in order."""
        cdef vector[Edge] edges
        cdef size_t number
        for number in range(self.first_predicted, self.first_surprise):
            if self.standing[number] == EXPECTED:
                edges.push_back(self.numbered.edges[number])
        return copy_array(edges.data(), edges.size() * sizeof(Edge), np.uint32).reshape(-1, 2)

    def check_invariants(self):
        """Raise AssertionError if the schedule contradicts itself. O(m); for tests."""
        cdef size_t at
        cdef uint32_t number
        cdef Segment earlier, later
        assert self.timeline.rebuild_cost <= self.timeline.budget
        for at in range(1, self.timeline.schedule.size()):
            number = self.timeline.schedule[at]
            assert self.timeline.due[number] == at
            if not self.graph.components.is_inside(self.numbered.edges[number]):
                assert (self.standing[number] == ARRIVED) == (at <= self.timeline.now)
        for at in range(1, self.timeline.segments.size()):
            earlier, later = self.timeline.segments[at], self.timeline.segments[at - 1]
            assert earlier.deadline < later.deadline and earlier.redundant_end <= later.end
        assert self.awaited == len(self.remaining())

    cdef int number_edges(self, const Vertex[:, ::1] prediction) except -1 nogil:
        """The graph's live edges, and then the predicted ones that would be new and live."""
        cdef size_t at, count = prediction.shape[0]
        cdef Edge edge
        for at in range(self.graph.live.edges.size()):
            if not self.graph.components.is_inside(self.graph.live.edges[at]):
                self.numbered.edges.push_back(self.graph.live.edges[at])
        self.first_predicted = self.numbered.edges.size()
        self.numbered.edges.reserve(self.first_predicted + count)
        self.numbered.reindex(self.first_predicted + count)
        for at in range(count):
            if at + PREFETCH_DISTANCE < count:
                self.numbered.prefetch(edge_at(prediction, at + PREFETCH_DISTANCE))
            edge = edge_at(prediction, at)
            if self.graph.components.is_inside(edge):
                continue
            if not self.numbered.is_full():
                self.numbered.add(edge)
            elif self.numbered.find(edge) == NONE:
                self.numbered.append(edge)
        self.first_surprise = self.numbered.edges.size()
        self.awaited = self.first_surprise - self.first_predicted
        refill(self.standing, self.first_predicted, ARRIVED)
        self.standing.resize(self.first_surprise, EXPECTED)
        return 0

    cdef int replan(self) except -1 nogil:
        """Plan what has arrived, then `arrivals`, then what is still expected."""
        cdef size_t at, count = self.numbered.edges.size()
        cdef size_t planned_before = max(self.timeline.visits.size(), self.first_surprise)
        cdef uint32_t number
        cdef bint has_arrived
        self.timeline.clear(count)
        self.timeline.work += count
        for number in range(planned_before, count):
            # A surprise starts on the lowest level, so that every visit to it is a rebuild.
            self.timeline.visits[number].level = 0
        for at in range(self.arrivals.size()):
            number = self.arrivals[at].number
            self.timeline.add(self.numbered.edges[number], number, False)
        for number in range(count):
            has_arrived = self.standing[number] == ARRIVED
            if has_arrived or self.standing[number] == EXPECTED:
                self.timeline.add(self.numbered.edges[number], number, has_arrived)
        return self.timeline.plan()

    cdef size_t insert_until_surprise(
        self, const Vertex[:, ::1] edges, size_t start
    ) except? 0 nogil:
        """Steps 1 to 3. Returns the row at which a surprise or the budget stops them."""
        cdef size_t at, goal, stop = start
        cdef bint repaired = False
        self.classify(edges, start)
        self.surprises.push_back(edges.shape[0])  # the walk's last goal
        for at in range(self.surprises.size()):
            goal = self.surprises[at]
            # The repair waits until the walk needs it, as a restart would make it useless.
            if not repaired and not self.due_arrivals.empty() and self.due_arrivals[0].row < goal:
                repaired = self.repair()
                if not repaired:
                    break
            stop = self.walk(edges, goal)
            if stop < goal or stop == <size_t>edges.shape[0]:
                break
            # A merge earlier in this batch may have put the surprise inside a component.
            if not self.graph.components.is_inside(edge_at(edges, stop)):
                self.is_at_surprise = True
                break
        self.end_arrivals(stop)
        return stop

    cdef int classify(self, const Vertex[:, ::1] edges, size_t start) except -1 nogil:
        """Fill `arrivals`, `due_arrivals` and `surprises`. Any other row changes nothing."""
        cdef size_t row, count = edges.shape[0]
        cdef uint32_t number = NONE  # one more wraps round to 0
        cdef Edge edge
        self.arrivals.clear()
        self.due_arrivals.clear()
        self.surprises.clear()
        self.passed = 0
        self.is_at_surprise = False
        for row in range(start, count):
            edge = edge_at(edges, row)
            # While the prediction holds, each edge follows the last, and needs no look-up.
            number += 1
            if not self.numbered.holds_at(number, edge):
                self.numbered.prefetch(edge_at(edges, min(row + PREFETCH_DISTANCE, count - 1)))
                number = self.numbered.find(edge)
            if number == NONE or self.standing[number] == GIVEN_UP:
                if not self.graph.components.is_inside(edge):
                    self.surprises.push_back(row)
            elif self.standing[number] == EXPECTED:
                self.standing[number] = IN_BATCH
                self.arrivals.push_back(Arrival(row, number))
                if self.timeline.due[number] != NONE and not self.graph.components.is_inside(edge):
                    self.due_arrivals.push_back(Arrival(row, number))
        return 0

    cdef int repair(self) except -1 nogil:
        """Give `due_arrivals` the next times; shift what they overtook. False if over budget."""
        cdef size_t at, count = self.due_arrivals.size()
        cdef uint32_t number, due, time = self.timeline.now
        cdef uint32_t furthest = 0  # the latest time at which any of them was due
        cdef uint32_t last_moved = 0  # no time after this changes hands
        self.new_times.clear()
        self.overtaken.clear()

        # 1. Find the times that they take.
        for at in range(count):
            time += 1
            while not self.is_live_at(time):
                time += 1
            self.new_times.push_back(time)
            due = self.timeline.due[self.due_arrivals[at].number]
            furthest = max(furthest, due)
            if due != time:
                last_moved = furthest
        # The overtaken edges are late, so expect disorder for one more batch past `furthest`.
        self.unsettled_until = 0
        if furthest > time:
            self.unsettled_until = <uint64_t>furthest + time - self.timeline.now
        if last_moved == 0:
            return True

        # 2. Pay for the shift, and erase the deadlines that it makes stale.
        if not self.timeline.charge(furthest - time):
            return False
        self.timeline.work += furthest - time
        self.timeline.erase_deadlines(self.last_stale_deadline(), last_moved)

        # 3. Deal out the times up to `furthest`: to the arrivals, then to the edges overtaken.
        for time in range(self.timeline.now + 1, furthest + 1):
            if self.is_live_at(time):
                if time > self.new_times[count - 1]:
                    self.new_times.push_back(time)
                if self.standing[self.timeline.schedule[time]] == EXPECTED:
                    self.overtaken.push_back(self.timeline.schedule[time])
        for at in range(self.new_times.size()):
            number = self.due_arrivals[at].number if at < count else self.overtaken[at - count]
            self.timeline.due[number] = self.new_times[at]
            self.timeline.schedule[self.new_times[at]] = number
        return True

    cdef inline bint is_live_at(self, uint32_t time) noexcept nogil:
        """Whether the edge that is due then is still live."""
        cdef uint32_t number = self.timeline.schedule[time]
        return not self.graph.components.is_inside(self.numbered.edges[number])

    cdef uint32_t last_stale_deadline(self) noexcept nogil:
        """A deadline is stale if an edge that was due after it now comes by it."""
        cdef size_t at = 0, depth = self.timeline.segments.size()
        cdef uint32_t deadline, furthest = 0, stale = 0
        while depth > 0:
            depth -= 1
            deadline = self.timeline.segments[depth].deadline
            while at < self.due_arrivals.size() and self.new_times[at] <= deadline:
                furthest = max(furthest, self.timeline.due[self.due_arrivals[at].number])
                at += 1
            if furthest > deadline:
                stale = deadline
        return stale

    cdef size_t walk(self, const Vertex[:, ::1] edges, size_t goal) except? 0 nogil:
        """Record the merges before row `goal`. Returns it, or the row where the budget ended."""
        cdef size_t row, ahead = self.passed
        cdef Outcome outcome
        while ahead < self.due_arrivals.size() and self.due_arrivals[ahead].row < goal:
            ahead += 1
        while self.passed < ahead:
            outcome = self.timeline.advance(
                self.new_times[ahead - 1],
                self.new_times[self.due_arrivals.size() - 1],
                self.unsettled_until,
            )
            while self.passed < ahead and self.new_times[self.passed] <= self.timeline.now:
                self.passed += 1
            if outcome == MERGING:
                row = self.due_arrivals[self.passed - 1].row
                if self.graph.certificate is not None:
                    self.offer_merging_edges()
                self.graph.merge(self.timeline.merging, edge_at(edges, row), row)
            elif outcome == OVER_BUDGET:
                return self.due_arrivals[self.passed].row
        return goal

    cdef int offer_merging_edges(self) except -1 nogil:
        cdef size_t at
        cdef uint32_t number
        for at in range(self.timeline.merging_start, self.timeline.merging_end):
            if self.timeline.is_joining(at):
                number = self.timeline.planned[at].number
                self.graph.certificate.offered.push_back(self.numbered.edges[number])
        return 0

    cdef void end_arrivals(self, size_t stop) noexcept nogil:
        """Count the arrivals before row `stop`; the others are expected again."""
        cdef size_t at, place
        cdef uint32_t number
        for at in range(self.arrivals.size()):
            number = self.arrivals[at].number
            self.standing[number] = ARRIVED if self.arrivals[at].row < stop else EXPECTED
            if self.standing[number] == ARRIVED and number < self.first_surprise:
                self.timeline.confirm(number)
                place = number - self.first_predicted
                self.max_error = max(
                    self.max_error,
                    max(place, self.predicted_arrivals) - min(place, self.predicted_arrivals),
                )
                self.predicted_arrivals += 1
                self.awaited -= 1
        self.arrivals.clear()

    cdef int restart(self, const Vertex[:, ::1] edges, size_t start) except -1 nogil:
        """Plan anew, so that the rest of the batch is predicted exactly. False if we cannot."""
        cdef size_t row
        cdef uint32_t number
        cdef uint64_t cost = self.numbered.edges.size() + edges.shape[0] - start
        if not self.is_at_surprise:
            return False
        self.exhausted = self.awaited == 0
        if self.exhausted or not self.timeline.can_afford(cost):
            return False
        cdef bint pays = not self.weighs_misses or self.can_pay(cost, edges, start)
        if pays:
            self.timeline.charge(cost)
        self.exhausted = not self.give_up_overdue()
        self.cannot_pay = not (pays or self.exhausted)
        if self.exhausted or self.cannot_pay:
            return False
        for row in range(start, <size_t>edges.shape[0]):
            if not self.graph.components.is_inside(edge_at(edges, row)):
                number = self.number_of(edge_at(edges, row))
                if self.standing[number] == EXPECTED:
                    self.standing[number] = IN_BATCH
                    self.arrivals.push_back(Arrival(row, number))
        self.replan()
        self.end_arrivals(start)  # none is before it, so all are now expected, and due next
        return True

    cdef bint can_pay(self, uint64_t cost, const Vertex[:, ::1] edges, size_t start) noexcept nogil:
        """Whether a restart at row `start` is within what the prediction can earn."""
        cdef double hits = self.predicted_arrivals + ASSUMED_HITS, misses = self.unpredicted_edges
        cdef size_t row
        cdef uint32_t number
        for row in range(start, <size_t>edges.shape[0]):
            if not self.graph.components.is_inside(edge_at(edges, row)):
                number = self.numbered.find(edge_at(edges, row))
                misses += number == NONE or self.standing[number] == GIVEN_UP
                hits += number != NONE and self.standing[number] == EXPECTED
        cdef double trust = (hits - misses) / (hits + misses)
        cdef double worth = (self.first_surprise - self.first_predicted) * log2(self.first_surprise)
        return self.timeline.rebuild_cost + cost <= trust * worth

    cdef uint32_t number_of(self, Edge edge) except NONE nogil:
        """The edge's number, which a surprise gets here."""
        cdef uint32_t number = self.numbered.find(edge)
        if number == NONE:
            number = self.numbered.edges.size()
            self.numbered.append(edge)
            self.standing.push_back(EXPECTED)
            self.unpredicted_edges += 1
        elif self.standing[number] == GIVEN_UP:
            self.standing[number] = EXPECTED
            self.awaited += 1
            self.unpredicted_edges += 1
        return number

    cdef bint give_up_overdue(self) noexcept nogil:
        """Stop waiting for edges that are later than our patience. True if a live one is left."""
        cdef size_t patience = max((self.first_surprise - self.first_predicted) // 2, MIN_PATIENCE)
        cdef size_t number, arrived = self.predicted_arrivals + self.unpredicted_edges
        cdef bint useful = False
        for number in range(self.first_predicted, self.first_surprise):
            if self.standing[number] != EXPECTED:
                continue
            if number - self.first_predicted + patience < arrived:
                self.standing[number] = GIVEN_UP
                self.awaited -= 1
            elif not self.graph.components.is_inside(self.numbered.edges[number]):
                useful = True
        return useful
