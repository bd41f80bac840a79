"""Gathers the edges that a reader finds into one batch."""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.string cimport string
from libcpp.unordered_map cimport unordered_map
from libcpp.unordered_set cimport unordered_set
from libcpp.utility cimport pair

from scc_consumer.engine.store.actions cimport (
    ADD, ADD_MORE, ADD_PAIR, EMPTY_LINK, REMOVE, REMOVE_PAIR, TICK,
)
from scc_consumer.engine.store.copying cimport copy_array
from scc_consumer.engine.store.ids.packed cimport MAX_DIGITS, Text, spell
from scc_consumer.engine.strength.sums cimport Amount
from scc_consumer.formats.conditions.numbers cimport amount_in

import numpy as np

from scc_consumer.engine.batch import EdgeBatch
from scc_consumer.formats.malformed import MalformedError
from scc_consumer.formats.times import latest_time, too_far_ahead

ctypedef struct Collected:
    uint64_t src, dst, link, low_amount, high_amount, item
    int64_t time
    uint8_t action


@cython.final
cdef class Collector:
    def __cinit__(self, fields):
        self.ids = IdBuffer()
        self.links = IdBuffer()
        self.is_changing = fields.is_changing
        self.has_window = fields.window is not None
        self.has_links = fields.has_links
        self.has_amounts, self.ignored = bool(fields.amount_paths), fields.ignored
        self.has_items = fields.has_rings and bool(fields.rules)
        if self.has_window:
            self.max_future = fields.future_limit
            self.latest_time = self.latest_by_wall_clock = latest_time(self.max_future)

    cdef int reserve(self, size_t count) except -1:
        self.ids.keys.reserve(2 * count)
        self.times.reserve(count)
        self.rows.reserve(count)
        return 0

    cdef void truncate(self, Extent extent) noexcept:
        self.ids.keys.resize(2 * extent.count)
        self.ids.text.resize(extent.id_text)
        self.times.resize(extent.count)
        self.rows.resize(extent.count)
        self.actions.resize(extent.count if self.is_changing else 0)
        self.amounts.resize(2 * extent.count if self.has_amounts else 0)
        self.items.resize(extent.count if self.has_items else 0)
        self.links.keys.resize(extent.count if self.has_links else 0)
        self.links.text.resize(extent.link_text)
        self.link_start = extent.link_text

    cdef int join_end(self, size_t count, size_t text_start) except -1:
        """Make one id of the last ids, whose text starts there, as `joined_ids.join_id` does."""
        cdef char digits[MAX_DIGITS]
        cdef string joined
        cdef Text part
        cdef size_t index, at, first = self.ids.keys.size() - count
        for index in range(first, self.ids.keys.size()):
            part = spell(self.ids.keys[index], self.ids.text.data(), digits)
            for at in range(part.size):
                if part.start[at] == c"%":
                    joined.append(b"%25")
                elif part.start[at] == c"/":
                    joined.append(b"%2F")
                else:
                    joined.push_back(part.start[at])
            joined.push_back(c"/")
        self.ids.keys.resize(first)
        self.ids.text.resize(text_start)
        return self.ids.add_text(Text(joined.data(), joined.size() - 1))

    cdef int add_amount(self, const Number* number) except -1:
        """Returns False if the number is too large to be one."""
        cdef Amount amount
        if not amount_in(number, &amount):
            return False
        self.amounts.push_back(amount.low)
        self.amounts.push_back(amount.middle)
        return True

    cdef int end_update(self, uint8_t action, int64_t time, int64_t row) except -1:
        """Follows the two ids, the link's fields and the amount, if the action needs them."""
        if self.has_window and time > self.latest_time:
            is_by_timestamp = self.latest_time < self.latest_by_wall_clock
            timestamp = self.latest_time - self.max_future if is_by_timestamp else None
            problem = too_far_ahead(time, self.max_future, timestamp)
            raise MalformedError(f"{problem}. Correct it, or raise input.max_future")
        self.ids.keys.resize(2 * self.rows.size() + 2, 0)
        if self.has_amounts:
            self.amounts.resize(2 * self.rows.size() + 2, 0)
        if self.links.keys.size() > self.rows.size():
            self.links.join_last(self.links.keys.size() - self.rows.size(), self.link_start)
            self.link_start = self.links.text.size()
        elif self.has_links:
            self.links.keys.push_back(0)
            action = ADD_PAIR if action == ADD else REMOVE_PAIR if action == REMOVE else action
        if self.has_items:
            self.items.push_back(self.item)
        self.actions.push_back(action)
        return self.end_edge(time, row)

    cdef int join_links(self, size_t first) except -1:
        """What one record adds under one link is that link's content, with the latest time.

        The record starts at `first`. Each addition moves up behind the first under its link,
        unless a removal of the link lies between.
        """
        cdef unordered_map[string, size_t] leaders
        cdef vector[pair[size_t, size_t]] order  # (the leader, the place)
        cdef vector[Collected] moved
        cdef char digits[MAX_DIGITS]
        cdef size_t at, leader, place
        cdef Text link
        cdef bint empties_a_link = False
        if self.rows.size() - first < 2:
            return 0
        for at in range(first, self.rows.size()):
            link, leader = spell(self.links.keys[at], self.links.text.data(), digits), at
            if self.actions[at] == REMOVE:
                leaders.erase(string(link.start, link.size))
            elif self.actions[at] == ADD:
                if not leaders.count(string(link.start, link.size)):
                    leaders[string(link.start, link.size)] = at
                leader = leaders[string(link.start, link.size)]
                self.times[leader] = max(self.times[leader], self.times[at])
            empties_a_link |= self.actions[at] == EMPTY_LINK
            order.push_back(pair[size_t, size_t](leader, at))
        if empties_a_link:
            self.keep_added_links(first)
        sort(order.begin(), order.end())
        for at in range(order.size()):
            leader, place = order[at].first, order[at].second
            moved.push_back(
                Collected(
                    self.ids.keys[2 * place],
                    self.ids.keys[2 * place + 1],
                    self.links.keys[place],
                    self.amounts[2 * place] if self.has_amounts else 0,
                    self.amounts[2 * place + 1] if self.has_amounts else 0,
                    self.items[leader] if self.has_items else 0,
                    self.times[leader],
                    self.actions[place] if place == leader else ADD_MORE,
                )
            )
        for at in range(moved.size()):
            place = first + at
            self.ids.keys[2 * place], self.ids.keys[2 * place + 1] = moved[at].src, moved[at].dst
            self.links.keys[place], self.times[place] = moved[at].link, moved[at].time
            self.actions[place] = moved[at].action
            if self.has_amounts:
                self.amounts[2 * place] = moved[at].low_amount
                self.amounts[2 * place + 1] = moved[at].high_amount
            if self.has_items:
                self.items[place] = moved[at].item
        return 0

    cdef int keep_added_links(self, size_t first) except -1:
        """An edge that is left out does not empty a link under which the record adds others."""
        cdef unordered_set[string] added
        cdef char digits[MAX_DIGITS]
        cdef size_t at
        cdef Text link
        for at in range(first, self.rows.size()):
            link = spell(self.links.keys[at], self.links.text.data(), digits)
            if self.actions[at] == ADD:
                added.insert(string(link.start, link.size))
        for at in range(first, self.rows.size()):
            link = spell(self.links.keys[at], self.links.text.data(), digits)
            if self.actions[at] == EMPTY_LINK and added.count(string(link.start, link.size)):
                self.actions[at] = TICK
        return 0

    cdef object more_follows(self):
        items = copy_array(self.items.data(), 8 * self.items.size(), np.uint64)
        follows = np.zeros(len(items), np.uint8)
        follows[:len(items) - 1] = items[1:] == items[:len(items) - 1]
        return follows

    cdef object to_batch(self):
        actions = copy_array(self.actions.data(), self.actions.size(), np.uint8)
        amounts = None
        if self.has_amounts:
            amounts = copy_array(self.amounts.data(), 8 * self.amounts.size(), np.uint64)
        return EdgeBatch(
            self.ids.to_ids((-1, 2)),
            copy_array(self.times.data(), 8 * self.times.size(), np.int64),
            copy_array(self.rows.data(), 8 * self.rows.size(), np.int64),
            actions if self.is_changing else None,
            self.links.to_ids((-1,)) if self.has_links else None,
            None if amounts is None else amounts.reshape(-1, 2),
            self.more_follows() if self.has_items else None,
        )
