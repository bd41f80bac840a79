# Types and helpers that all kernels share.

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint32_t, uint64_t

ctypedef uint32_t Vertex

ctypedef struct Edge:
    Vertex src
    Vertex dst

# One row of `arrays.Merges.table`.
ctypedef struct MergeRow:
    uint32_t row
    Edge edge
    Vertex component
    uint32_t size
    uint32_t absorbed_end

# One row of `arrays.Splits.table`.
ctypedef struct SplitRow:
    uint32_t place
    Edge edge
    Vertex was
    Vertex component
    uint32_t size
    uint32_t is_expiry
    uint32_t pieces_end

cdef extern from "<stdint.h>" nogil:
    const uint32_t NONE "UINT32_MAX"
    # The most vertices, or edges, that one table numbers.
    const uint32_t MAX_ENTRIES "INT32_MAX"
    # As in `engine.batch`.
    const int64_t NO_TIME "INT64_MIN"

cdef extern from * nogil:
    """
    /* Without the asm, GCC deletes a function that only prefetches, as having no effect. */
    #define SCC_PREFETCH(address) ({ __builtin_prefetch(address); __asm__ volatile(""); })
    """
    void prefetch_address "SCC_PREFETCH"(const void* address)
    int leading_zeros "__builtin_clzll"(uint64_t value)

# Cython declares these three as unable to throw, so a failed allocation would abort the process.
cdef extern from * nogil:
    """
    #define SCC_REFILL(items, count, value) (items).assign(count, value)
    #define SCC_COPY_INTO(target, source) ((target) = (source))
    #define SCC_ENQUEUE(queue, item) (queue).push(item)
    """
    void refill "SCC_REFILL"(...) except +
    void copy_into "SCC_COPY_INTO"(...) except +
    void enqueue "SCC_ENQUEUE"(...) except +

# Empties a scratch vector. One that a rare large task has stretched gives its memory back.
cdef extern from * nogil:
    """
    #define SCC_DRAIN(items) \
        ((items).clear(), (items).capacity() > 65536 ? (items).shrink_to_fit() : (void)0)
    """
    void drain "SCC_DRAIN"(...)

# Like `resize`, but a vector that becomes much shorter gives its memory back.
cdef extern from * nogil:
    """
    template <class Items, class Item>
    void scc_resize_to_fit(Items& items, size_t count, const Item& value) {
        bool shrinks = count < items.size() / 2;
        items.resize(count, value);
        if (shrinks) items.shrink_to_fit();
    }
    """
    void resize_to_fit "scc_resize_to_fit"(...) except +

# The allocator of an array that grows with a graph and is read at random. On ordinary pages, most
# such reads also miss the processor's cache of page addresses. It costs up to 2 MiB an array, so
# `HugePages` starts at 8 MiB. `EarlyHugePages` starts at 2 MiB, for arrays that are mostly full.
cdef extern from * nogil:
    """
    #include <cstdint>
    #include <memory>
    #if defined(__linux__) && !defined(SCC_SANITIZED)
    #include <sys/mman.h>
    template <class T, size_t least_pages = 4> struct scc_huge_pages {
        using value_type = T;
        static constexpr size_t page = 2 << 20;
        static constexpr size_t least = least_pages * page;
        template <class Other> struct rebind { using other = scc_huge_pages<Other, least_pages>; };
        scc_huge_pages() = default;
        template <class Other> scc_huge_pages(const scc_huge_pages<Other, least_pages>&) {}
        bool operator==(const scc_huge_pages&) const { return true; }
        bool operator!=(const scc_huge_pages&) const { return false; }
        static size_t mapped(size_t count) { return (count * sizeof(T) + page - 1) & -page; }
        T* allocate(size_t count) {
            if (count * sizeof(T) < least) return std::allocator<T>().allocate(count);
            size_t size = mapped(count);
            int use = PROT_READ | PROT_WRITE, kind = MAP_PRIVATE | MAP_ANONYMOUS;
            char* start = (char*)mmap(nullptr, size + page, use, kind, -1, 0);
            if (start == MAP_FAILED) throw std::bad_alloc();
            size_t lead = -(uintptr_t)start & (page - 1);
            if (lead) munmap(start, lead);
            munmap(start + lead + size, page - lead);
            madvise(start + lead, count * sizeof(T), MADV_HUGEPAGE);
            return (T*)(start + lead);
        }
        void deallocate(T* start, size_t count) {
            if (count * sizeof(T) < least) std::allocator<T>().deallocate(start, count);
            else munmap(start, mapped(count));
        }
    };
    template <class T> using scc_early_huge_pages = scc_huge_pages<T, 1>;
    #else
    template <class T> using scc_huge_pages = std::allocator<T>;
    template <class T> using scc_early_huge_pages = std::allocator<T>;
    #endif
    """
    cdef cppclass HugePages "scc_huge_pages"[T]:
        pass
    cdef cppclass EarlyHugePages "scc_early_huge_pages"[T]:
        pass

# Puts the first `count` of a vector in place, by a function that needs an object's address.
cdef extern from * nogil:
    """
    #include <algorithm>
    template <class Items, class Precedes>
    void scc_sort_first_by(Items& items, size_t count, Precedes precedes, void* context) {
        auto in_order = [&](auto a, auto b) { return precedes(context, a, b); };
        if (count == items.size()) std::sort(items.begin(), items.end(), in_order);
        else std::partial_sort(items.begin(), items.begin() + count, items.end(), in_order);
    }
    """
    void sort_first_by "scc_sort_first_by"(...)

cdef enum:
    # How many items ahead a loop asks for the memory that it will need.
    PREFETCH_DISTANCE = 16


cdef inline bytes copy_bytes(const void* start, size_t size):
    return PyBytes_FromStringAndSize(<const char*>start, size)
