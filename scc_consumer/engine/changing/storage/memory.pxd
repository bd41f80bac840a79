# Memory that can grow and shrink without being copied, and that goes back to the system when freed.

cdef extern from * nogil:
    """
    #include <algorithm>
    #include <cstdlib>
    #include <cstring>
    #include <new>
    #if defined(__linux__) && !defined(SCC_SANITIZED)
    #include <sys/mman.h>
    #define SCC_CAN_REMAP 1
    #endif
    #ifdef __GLIBC__
    #include <malloc.h>
    #define SCC_TRIM_HEAP() malloc_trim(0)
    #else
    #define SCC_TRIM_HEAP()
    #endif

    #define SCC_LARGE_BYTES (size_t(1) << 20)

    static inline void scc_release(void* start, size_t size) {
    #ifdef SCC_CAN_REMAP
        if (size >= SCC_LARGE_BYTES) return (void)munmap(start, size);
    #endif
        std::free(start);
    }

    static inline void* scc_resize(void* start, size_t old_size, size_t size) {
        void* moved;
    #ifdef SCC_CAN_REMAP
        if (size >= SCC_LARGE_BYTES) {
            int use = PROT_READ | PROT_WRITE, kind = MAP_PRIVATE | MAP_ANONYMOUS;
            bool was_large = old_size >= SCC_LARGE_BYTES;
            moved = was_large ? mremap(start, old_size, size, MREMAP_MAYMOVE)
                              : mmap(nullptr, size, use, kind, -1, 0);
            if (moved == MAP_FAILED) throw std::bad_alloc();
            if (size >= 16 * SCC_LARGE_BYTES) madvise(moved, size, MADV_HUGEPAGE);
            if (was_large) return moved;
        } else if (old_size >= SCC_LARGE_BYTES) {
            moved = std::malloc(size);
            if (!moved) throw std::bad_alloc();
        } else
    #endif
        {
            moved = std::realloc(start, size);
            if (!moved) throw std::bad_alloc();
            return moved;
        }
        if (old_size) std::memcpy(moved, start, std::min(size, old_size));
        scc_release(start, old_size);
        return moved;
    }

    static inline void* scc_allocate(size_t size) {
        void* start = std::malloc(size);
        if (!start) throw std::bad_alloc();
        return start;
    }
    """
    # Like malloc, but raises MemoryError.
    void* allocate_on_heap "scc_allocate"(size_t size) except +
    # From this size on, memory comes straight from the system, and resizing it copies nothing.
    const size_t LARGE_BYTES "SCC_LARGE_BYTES"
    # Like realloc. `size` is not 0. After a failure, the old memory is intact.
    void* resize_memory "scc_resize"(void* start, size_t old_size, size_t size) except +
    void release_memory "scc_release"(void* start, size_t size)
    # Returns the heap's free pages to the system.
    void trim_heap "SCC_TRIM_HEAP"()

# An array of plain values that only grows. Unlike a vector, a large one is never copied.
cdef extern from * nogil:
    """
    template <class T> struct scc_array {
        T* items = nullptr;
        size_t count = 0, capacity = 0;
        scc_array() = default;
        scc_array(const scc_array&) = delete;
        ~scc_array() { scc_release(items, capacity * sizeof(T)); }
        size_t size() const { return count; }
        T& operator[](size_t index) {
    #ifdef SCC_SANITIZED
            if (index >= count) std::abort();
    #endif
            return items[index];
        }
        void extend(size_t wanted, const T& value) {
            if (wanted > capacity) {
                size_t room = wanted + wanted / 2;
                items = (T*)scc_resize(items, capacity * sizeof(T), room * sizeof(T));
                capacity = room;
            }
            while (count < wanted) items[count++] = value;
        }
    };
    """
    cdef cppclass GrowingArray "scc_array"[T]:
        size_t size()
        T& operator[](size_t index)
        # Appends copies of the value until it has that many.
        void extend(size_t count, const T& value) except +
